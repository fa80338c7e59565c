"""`Archive`: the daemon's store buffer as earlier releases built it, from a directory alone."""

from dataclasses import replace
from pathlib import Path

from edge.clock import Clock
from edge.config import Config, Site
from edge.daemon.store_buffer import StoreBuffer
from edge.series import History
from edge.store.records import on_grid

_NO_SITE = Config(Site(name="unknown", latitude=0, longitude=0, timezone="UTC", capacity_w=1000))
"""Supplies the one unnamed source. Its place and capacity are never read."""


class Archive(StoreBuffer):
    """Without `config` it knows no site, and its history is the first source's slots as they are stored."""

    def __init__(self, directory: Path, clock: Clock, *, config: Config | None = None) -> None:
        self._knows_site = config is not None
        config = config or _NO_SITE
        super().__init__(replace(config, storage=replace(config.storage, directory=directory)), clock)

    def _view(self, start_s: int, end_s: int) -> History:
        if self._knows_site:
            return super()._view(start_s, end_s)
        return History.of(on_grid(self.rows(self._first_name), start_s, end_s))
