"""Show the settings, and save them so that a bad change leaves the last good ones running."""

import hashlib
import json
import logging
import threading
from dataclasses import replace
from http import HTTPStatus
from typing import Any

from edge.config import Site
from edge.config.layers import Layers
from edge.config.overlay import Table
from edge.config.writer import write_file
from edge.errors import UserError
from edge.place import place_doubt
from edge.setup.fields import form_fields
from edge.setup.form import drafted, secrets_set, values_of
from edge.setup.mistakes import FormError, locate
from edge.web.front import Running
from edge.web.server import RefusedError
from firmware_bridge.makes import SUNSPEC_MAKERS
from firmware_bridge.ports import serial_ports

log = logging.getLogger(__name__)


class Settings:
    """The settings of the running site, as the form reads and writes them."""

    def __init__(self, running: Running) -> None:
        self._running = running
        self._saving = threading.Lock()

    def layers(self) -> Layers:
        return Layers.read(self._running.config_path)

    def show(self) -> dict[str, Any]:
        """Return the form's fields, the values that hold, and those that the config file gives."""
        layers, config = self.layers(), self._running.config
        return {
            "revision": _revision(layers),
            "fields": [field.as_json() for field in form_fields()],
            "values": values_of(layers.tables),
            "file_values": values_of(layers.file),
            "file": str(layers.path),
            "secrets": secrets_set(layers.tables),
            "guessed_w": {s.name: s.capacity_w for s in config.listed_sources if s.is_guessed}
            if config
            else {},
            "ports": [port.name for port in serial_ports()],
            "makers": [maker._asdict() for maker in SUNSPEC_MAKERS.values()],
        }

    def check_place(self, values: object) -> dict[str, Any]:
        """Check `[site]` alone, and return any doubt about the place. Raises FormError."""
        site = drafted(self.layers(), values, only=["site"]).tables["site"]
        doubt = place_doubt(Site(**site | {"capacity_w": 1000}))
        meant = doubt and doubt.corrected
        return {
            "doubt": doubt and doubt.cause,
            "meant": meant and {"latitude": meant.latitude, "longitude": meant.longitude},
        }

    def save(self, client: str, body: Table) -> None:
        """Store the form and restart the daemon on it. Raises FormError, having changed nothing."""
        with self._saving:
            before = self.layers()
            if body.get("revision") != _revision(before):
                raise RefusedError(
                    HTTPStatus.CONFLICT, "The settings have changed elsewhere. Reload the page to see them."
                )
            draft = drafted(before, body.get("values"))
            try:
                # The file is written once the new daemon runs, so a power cut cannot keep a bad change.
                self._running.switch_to(draft, lambda: _write(draft))
            except UserError as error:
                raise FormError([locate(error, values_of(draft.tables))]) from None
            log.info("The settings were changed from %s.", client)

    def finish_guide(self) -> None:
        """Note that the guided set-up need not be offered again."""
        with self._saving:
            layers = self.layers()
            overlay = replace(layers.overlay, guided=True, config=str(layers.path.resolve()))
            _write(replace(layers, overlay=overlay))


def _write(layers: Layers) -> None:
    try:
        write_file(layers.overlay_path, layers.overlay.to_bytes(), 0o600)
    except OSError as error:
        raise UserError(
            f"The settings cannot be written to {layers.directory} ({error.strerror})",
            "Check the free space and the folder's permissions.",
        ) from None


def _revision(layers: Layers) -> str:
    """Return a mark of the values that the form was filled with. No secret goes into it."""
    return hashlib.sha256(json.dumps(values_of(layers.tables)).encode()).hexdigest()
