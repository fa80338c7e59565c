"""The daemon's copy in memory of the stored runs that a forecast still reads."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from edge.config import Config
from edge.forecasting.forecaster import HISTORY_S
from edge.issued import POWER, IssuedForecasts, Run
from edge.providers.archive import REACH_S, RunArchive, main_column
from edge.providers.retention import is_held, is_kept
from edge.store.columns import Packed, are_same
from edge.store.database import CorruptStoreError, StoreError
from edge.store.repair import repair
from edge.store.weather import SCHEMA
from edge.times import DAY_S, SLOTS_PER_DAY

IN_FULL_S = 2 * DAY_S
"""A run is held in full for this long after the next one, since it may fill gaps in newer runs."""
OTHER_SLOTS = 3 * SLOTS_PER_DAY
"""Older runs are packed: irradiance is kept whole, and only this many slots of each other column."""
TIMEOUT_S = 2
"""How long the daemon waits for a locked weather database. It is short because the loop waits too."""

_log = logging.getLogger(__name__)


class RunCache:
    """The recent runs, and those that wait to be stored. It is thread-safe, and no method raises."""

    def __init__(self, config: Config) -> None:
        self.outside = IssuedForecasts()
        """Replaced whenever something changes."""
        self.is_loaded = False
        self._site = config.site
        self._archive = RunArchive(config, TIMEOUT_S)
        self._unstored: list[Run] = []
        self._trouble = ""
        self._lock = threading.RLock()

    @property
    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def load(self, now_s: int) -> None:
        """Replace the cached runs with those in the database, and those that still wait to be stored."""

        def read() -> None:
            with suppress(StoreError):  # A file that cannot be written may still be read.
                self._archive.upgrade()
            stored = self._archive.runs(now_s - HISTORY_S, now_s + REACH_S)
            held = {(run.provider, run.issued_s): run for run in self.outside.runs}
            # Each copy of a held run is dropped at once, so memory never has the archive twice.
            runs = [
                old
                if (old := held.get((run.provider, run.issued_s))) and are_same(old.columns, run.columns)
                else run
                for run in self._thinned(chain(stored, self._unstored), now_s)
            ]
            if set(runs) != set(self.outside.runs):
                self.outside = IssuedForecasts(runs)
            self.is_loaded = True

        with self._lock:
            self._try(read)

    def newest(self, provider: str, now_s: int) -> Run | None:
        """Return the last run of another PV forecast."""
        name, runs = provider.casefold(), (run for run in reversed(self.outside.runs) if POWER in run.columns)
        return next(
            (run for run in runs if run.provider.casefold() == name and _issued_s(run) <= now_s), None
        )

    def add(self, runs: list[Run], now_s: int) -> None:
        """Take runs that have just been issued."""
        with self._lock:
            self.outside = IssuedForecasts(
                self._thinned(IssuedForecasts([*self.outside.runs, *runs]).runs, now_s)
            )
            self._unstored = list(self._kept([*self._unstored, *runs], now_s))

    def store(self) -> None:
        """Write the runs that wait. If that fails, forecasts go on, but later training lacks these runs."""
        with self._lock:
            if self._unstored and self._try(lambda: self._archive.add(self._unstored)):
                self._unstored = []

    def _try(self, job: Callable[[], None]) -> bool:
        try:
            try:
                job()
            except CorruptStoreError:
                repair(self._archive.path, SCHEMA)
                job()
        except StoreError as error:
            if str(error) != self._trouble:
                _log.warning("Outside forecasts are held only in memory. %s", error)
            self._trouble = str(error)
            return False
        self._trouble = ""
        return True

    def _kept(self, runs: list[Run], now_s: int) -> Iterator[Run]:
        """Yield what the archive would keep of the last days' runs."""
        for run, next_s in _with_next(runs):
            if next_s is None or (next_s > now_s - IN_FULL_S and is_kept(self._site, _issued_s(run), next_s)):
                yield run

    def _thinned(self, runs: Iterable[Run], now_s: int) -> Iterator[Run]:
        """Yield the runs that a forecast still reads, with the older ones packed to save memory."""
        for run, next_s in _with_next(runs):
            issued_s = _issued_s(run)
            if main_column(run).end_s <= now_s - HISTORY_S:
                continue
            if next_s is None or not issued_s <= next_s <= now_s:  # The newest, also if the clock fell back.
                yield run
            elif not is_kept(self._site, issued_s, next_s):
                continue
            elif next_s > now_s - IN_FULL_S:
                yield run
            elif is_held(self._site, issued_s, next_s):
                is_packed = isinstance(run.columns, Packed)
                yield run if is_packed else replace(run, columns=Packed(run.columns, OTHER_SLOTS))


def _issued_s(run: Run) -> int:
    return run.issued_s or 0


def _with_next(runs: Iterable[Run]) -> Iterator[tuple[Run, int | None]]:
    """Yield each run with the issue time of its provider's next, holding back only one a provider."""
    last: dict[tuple[str, bool], Run] = {}
    for run in runs:
        key = run.provider.casefold(), POWER in run.columns
        if key in last:
            yield last[key], _issued_s(run)
        last[key] = run
    yield from ((run, None) for run in last.values())
