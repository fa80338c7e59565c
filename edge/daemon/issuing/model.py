"""The live bundle: a new one is picked up, and a bad one never displaces a good one."""

import logging
import math
import os
from contextlib import suppress
from pathlib import Path

from edge.clock import Clock
from edge.config import Site
from edge.errors import BundleError
from edge.forecasting.bundle import Bundle, load_bundle
from edge.forecasting.manifest import ENSEMBLE_FILE, MANIFEST_FILE
from edge.forecasting.swap import previous_directory
from edge.memory import release_freed, release_unused_code
from edge.times import iso

LOOK_EVERY_S = 2
"""Seconds between checks of the bundle's files (chosen)."""

log = logging.getLogger(__name__)


class LiveModel:
    """Watches the model directory. `bundle` is the last trained model that loaded, or None."""

    def __init__(self, directory: Path, site: Site, clock: Clock, *, runtime: str = "onnxruntime") -> None:
        self._runtime = runtime
        self._directory = directory
        self._site = site
        self._clock = clock
        self._key_files = [str(directory / name) for name in ("", MANIFEST_FILE, ENSEMBLE_FILE)]
        self.bundle: Bundle | None = None
        self.problem = ""
        self._looked = -math.inf
        self._seen: list[tuple[int, ...]] | None = None

    def look(self) -> None:
        """Load the bundle if its files changed. Never raises."""
        now = self._clock.monotonic()
        if now - self._looked < LOOK_EVERY_S:
            return
        self._looked = now
        if self._seen == _signature(self._all_files() if self.problem else self._key_files):
            return
        # Taken before loading, so that a copy that ends meanwhile is seen as a change. After a failure
        # any file may be the one that was missing.
        if_good, if_bad = _signature(self._key_files), _signature(self._all_files())
        self.problem = self._load()
        self._seen = if_bad if self.problem else if_good

    def _load(self) -> str:
        try:
            self._use(self._directory)
        except BundleError as error:
            if self.bundle is None:
                with suppress(BundleError):
                    self._use(previous_directory(self._directory))
            if self.bundle is not None:
                return f"{error} The last good model stays in use."
            return str(error) if len(self._all_files()) > 1 else ""
        return ""

    def _use(self, directory: Path) -> None:
        release_freed()  # The daemon's memory peaks while a bundle loads.
        release_unused_code()
        self.bundle = load_bundle(directory, self._site, self._runtime)
        release_freed()
        release_unused_code()
        manifest = self.bundle.manifest
        trained = iso(manifest.trained_s, self._site.zone)
        log.info("Loaded the model in %s: %s, trained %s.", directory, manifest.method, trained)

    def _all_files(self) -> list[str]:
        found = (f"{folder}/{name}" for folder, _, names in os.walk(self._directory) for name in names)
        return [str(self._directory), *sorted(found)]


def _signature(paths: list[str]) -> list[tuple[int, ...]]:
    signature: list[tuple[int, ...]] = []
    for path in paths:
        try:
            found = os.stat(path)  # noqa: PTH116 - this runs every two seconds
        except OSError:
            signature.append(())
        else:
            signature.append((found.st_ino, found.st_size, found.st_ctime_ns))
    return signature
