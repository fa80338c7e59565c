"""Start the app whatever its options hold. What went wrong is shown on the page, where it can be mended.

If the options make no working config, the last good one goes on. With none, the option at fault is left out.
If that fails too, the page alone is served, and offers the guided set-up.
"""

import json
import math
import os
import tempfile
import time
from contextlib import suppress
from datetime import date
from pathlib import Path

from edge.config.overlay import FILE_NAME, SERVICES, Overlay, Table, address_of, read_overlay
from edge.config.text import read_toml
from edge.config.writer import write_file
from edge.console import note
from edge.container import app
from edge.errors import UserError
from edge.homeassistant.client import HomeAssistantError

FIRST_PATIENCE_S = 20
"""Seconds that a first start waits for Home Assistant before it serves the page and waits on. Chosen."""
_AGAIN_S = 60
"""Seconds before Home Assistant is asked again after it has refused. Chosen."""
_NAMED = {"name": "roof"}


class Start:
    """One start of the app. `options` is the error if they could not be read."""

    def __init__(self, volume: Path, options: Table | UserError, token: str) -> None:
        self.config_path = volume / app.CONFIG_FILE
        self.notices = Path(tempfile.mkdtemp(prefix="morrowatt-"), "notices")
        """The file from which the daemon shows the problems."""
        self._volume = volume
        self._options = options
        self._login, self._services = app.service_tables(volume, token)
        self._found: app.Found | None = None
        self._lasting: list[str] = []

    def write_config(self, patience_s: float = FIRST_PATIENCE_S) -> bool:
        """Write the best config that can be had. Return False while Home Assistant has not answered."""
        problems, has_answered = [], True
        try:
            self._found = app.find_site(self._volume, self._login, patience_s)
        except HomeAssistantError as error:
            problems, has_answered = [f"{error} The app keeps trying."], False
        except Exception as error:  # noqa: BLE001 - nothing may keep the page from starting
            problems = [_in_words(error)]
        problems += [*self._settle(), *self._lasting]
        for problem in problems:
            note(problem)
        write_file(self.notices, "\n".join(" ".join(each.split()) for each in problems).encode(), 0o600)
        return has_answered

    def keep_trying(self) -> None:
        """Wait for Home Assistant in a process of its own. The daemon takes up the config when it changes."""
        if os.fork():
            return
        try:
            while not self.write_config(math.inf):
                time.sleep(_AGAIN_S)
        finally:
            os._exit(0)

    def _settle(self) -> list[str]:
        """Write the first config that works, and return what the owner should know."""
        options = {} if isinstance(self._options, UserError) else self._options
        fault = self._options if isinstance(self._options, UserError) else self._attempt(options)
        if fault is None:
            return []
        until = f"{_in_words(fault)} The options are on the app's Configuration tab. For now it runs"
        if (last := self._last_config()) and self._install(last) is None:
            return [f"{until} on its last good settings."]
        for left_out in [
            *([key] for key in sorted(options, key=lambda key: key != "advanced")),
            list(options),
        ]:
            if self._attempt({key: options[key] for key in options if key not in left_out}) is None:
                return [
                    f"{until} without {'the option ' + left_out[0] if len(left_out) == 1 else 'its options'}."
                ]
        self._write({"site": _NAMED | self._found[0] if self._found else {}} | self._services)
        return [f"{_in_words(fault)} You can also set it up on this page."] if self._found else []

    def _attempt(self, options: Table) -> Exception | None:
        """Put these options to use, or return why they make no working config."""
        place, sources = self._found or ({}, [])
        try:
            if self._page_has_the_sources():
                tables = app.option_tables(self._services, options)
                tables["site"] = _NAMED | place | tables["site"]
                tables["site"].pop("capacity_w", None)
            else:
                tables = app.config_tables(self._services, options, (place, sources))
        except Exception as error:  # noqa: BLE001 - `advanced` may hold any shape
            return error
        return self._install(tables)

    def _install(self, tables: Table) -> Exception | None:
        try:
            config = app.checked(self._volume, tables)
        except Exception as error:  # noqa: BLE001 - `advanced` may hold any shape
            return error
        self._write(tables)
        app.catch_up(self._volume, config)
        return None

    def _write(self, tables: Table) -> None:
        try:
            write_file(self.config_path, (app.HEADER + _as_toml(tables)).encode(errors="replace"), 0o600)
        except OSError:  # The volume is full. The daemon copes with that, but needs a config.
            self.config_path = self.notices.with_name(app.CONFIG_FILE)
            write_file(self.config_path, (app.HEADER + _as_toml(tables)).encode(errors="replace"), 0o600)

    def _page_has_the_sources(self) -> bool:
        """Return whether the owner listed the sources on the page. They then stay as listed."""
        changes, last = self._overlay().changes, self._last_config()
        has_own = "sources" in changes or "capacity_w" in (changes.get("site") or {})
        return has_own and ("capacity_w" not in last.get("site", {}) or changes.get("inverter", {}) is None)

    def _last_config(self) -> Table:
        """Return the config of the last start, with this start's secrets for the Supervisor's services."""
        try:
            tables = read_toml(self._volume / app.CONFIG_FILE)
        except UserError:
            return {}
        for section in SERVICES:
            if address_of(section, tables) == address_of(section, self._services):
                tables[section] = tables.get(section, {}) | self._services[section]
        return tables | {"web": tables.get("web", {}) | {"ingress": self._services["web"]["ingress"]}}

    def _overlay(self) -> Overlay:
        """Return the settings made on the page. Any that cannot be read are set aside."""
        path = self._volume / app.STATE_FOLDER / FILE_NAME
        try:
            return read_overlay(path.parent)
        except UserError as error:
            with suppress(OSError):
                path.replace(path.with_suffix(".unread"))
                self._lasting.append(f"{error.cause}, and were set aside. Make them again under Settings.")
            return Overlay()


def _in_words(error: Exception) -> str:
    if isinstance(error, UserError):
        return str(error)
    return f"The app's settings cannot be used ({type(error).__name__}). Check its option Further settings."


def _as_toml(tables: Table) -> str:
    """Return tables as TOML. `render_config` cannot, since the page's settings may be what completes them."""
    lines = []
    for name, section in tables.items():
        for table in section if isinstance(section, list) else [section]:
            lines += ["", f"[[{name}]]" if isinstance(section, list) else f"[{name}]"]
            lines += [f"{key} = {_literal(value)}" for key, value in table.items()]
    return "\n".join([*lines, ""])


def _literal(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_literal(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
