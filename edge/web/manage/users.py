"""Tell Home Assistant's administrators from its other users, all of whom ingress lets through."""

import threading
import time
from dataclasses import replace
from pathlib import Path

from edge.config.layers import Layers
from edge.config.outputs import HomeAssistantConfig
from edge.config.overlay import Overlay
from edge.errors import UserError

USER_HEADER = "x-remote-user-id"
"""The Supervisor sets it, and removes any that the browser sent."""
KEPT_S = 60
"""Seconds for which the list of users is kept. Chosen."""
_REPLY_S = 5
_ADMINISTRATORS = "system-admin"


class Users:
    """The users of the Home Assistant that the config file names. The page cannot point this elsewhere."""

    def __init__(self, config_path: Path) -> None:
        self._config_path = config_path
        self._restricted: set[str] = set()
        self._asked_s = -float("inf")
        self._lock = threading.Lock()

    def is_restricted(self, user_id: str | None) -> bool:
        """Return whether Home Assistant lists this user as no administrator.

        If it cannot be asked, its last answer holds. Ingress has checked the user's login in any case.
        """
        if not user_id:
            return False
        with self._lock:
            if time.monotonic() - self._asked_s >= KEPT_S:
                self._ask()
                self._asked_s = time.monotonic()
            return user_id in self._restricted

    def _ask(self) -> None:
        from edge.homeassistant.client import Client
        from edge.homeassistant.login import Login

        try:
            file_alone = replace(Layers.read(self._config_path), overlay=Overlay())
            with Client(Login.of(file_alone.section(HomeAssistantConfig, "homeassistant"))) as client:
                users = client.ask("config/auth/list", within_s=_REPLY_S)
            self._restricted = {
                user["id"] for user in users if not (user["is_owner"] or _ADMINISTRATORS in user["group_ids"])
            }
        except (UserError, LookupError, TypeError):
            return
