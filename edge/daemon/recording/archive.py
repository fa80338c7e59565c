"""The daemon's view of the database: the recent past in memory, and writes that wait out any failure."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edge.clock import Clock
from edge.forecasting.forecaster import HISTORY_S
from edge.series import SlotSeries
from edge.store.database import BusyStoreError, CorruptStoreError, ForeignStoreError, StoreError, drop_journal
from edge.store.forecasts import DayForecast, read_forecasts, save_forecasts
from edge.store.history import Store
from edge.store.repair import repair
from edge.store.schema import SCHEMA, Flag, Slot
from edge.times import DAY_S, SLOT_S

FORECAST_DAYS = 32
MAX_WAITING_SLOTS = 90 * DAY_S // SLOT_S
_WINDOW_S = max(HISTORY_S, FORECAST_DAYS * DAY_S) + 3 * DAY_S
_LOCK_WAIT_S = 0.5
_RETRY_S = 60
_RETRY_WHEN_BUSY_S = 5
_BUSY_IS_NORMAL_S = 300


class Archive:
    """Its cost does not grow with the history, but for one check of the whole file a day."""

    def __init__(self, directory: Path, clock: Clock) -> None:
        self._directory = directory
        self._clock = clock
        self._store = Store(directory, timeout_s=_LOCK_WAIT_S)
        self.history = SlotSeries.empty()
        """Up to the slot in progress, with slots that still wait. A new object whenever it changes."""
        self.forecasts: dict[int, DayForecast] = {}
        """Recent day-ahead forecasts by the start of their day."""
        self.newest_measured_s: int | None = None
        """None unless it lies at or after the slot in progress."""
        self.waiting: dict[int, Slot] = {}
        """Finished slots that are not in the database yet."""
        self._waiting_forecasts: dict[int, DayForecast] = {}
        self._waiting_wrong: set[int] = set()
        self._failure = ""
        self._failing_since: float | None = None
        self._repair_note = ("", -math.inf)
        self._due = self._check_due = -math.inf
        self._forecasts_read_s: int | None = None
        self._seen: tuple[int, ...] | None = None

    @property
    def problem(self) -> str:
        note, until = self._repair_note
        return self._failure or (note if self._clock.monotonic() < until else "")

    def refuse_foreign_file(self) -> None:
        """Raise if the database is newer or not ours. Other failures are no reason not to start."""
        try:
            self._store.series(0, 0)
        except ForeignStoreError:
            raise
        except StoreError:
            return

    def add(self, slot: Slot) -> None:
        earlier = self.waiting.get(slot.start_s)
        if earlier is None or not slot.flags & Flag.WRONG_TIME:
            self.waiting[slot.start_s] = slot
        if len(self.waiting) > MAX_WAITING_SLOTS:
            del self.waiting[next(iter(self.waiting))]
        self._due = -math.inf

    def add_forecast(self, day: DayForecast) -> None:
        self.forecasts[day.start_s] = self._waiting_forecasts[day.start_s] = day
        for days in (self.forecasts, self._waiting_forecasts):
            if len(days) > FORECAST_DAYS + 1:
                del days[next(iter(days))]
        self._due = -math.inf

    def withdraw(self, starts_s: list[int]) -> None:
        """Turn slots that were recorded under a wrong time into gaps."""
        for start_s in starts_s:
            if self.waiting.pop(start_s, None) is None:
                self._waiting_wrong.add(start_s)
        self._due = -math.inf

    def sync(self, slot_s: int, *, clock_is_right: bool) -> None:
        """Write what waits and read the recent past, if the slot or the file changed. Never raises."""
        now = self._clock.monotonic()
        is_current = slot_s == self.history.end_s and self._seen == self._signature()
        if is_current and now < self._due:
            return
        history = self.history.between(slot_s - _WINDOW_S, slot_s)
        error = self._attempt(self._check_daily) or self._attempt(lambda: self._write(clock_is_right))
        unread = self._attempt(lambda: self._read(history))
        for slot in self.waiting.values():
            if history.start_s <= slot.start_s < slot_s and not slot.flags & Flag.WRONG_TIME:
                history.values[(slot.start_s - history.start_s) // SLOT_S] = slot.power_w
        if slot_s != self.history.end_s or not np.array_equal(history.values, self.history.values, True):
            self.history = history
        self._note_outcome(error or unread, now)

    def close(self, *, clock_is_right: bool) -> None:
        """Try once more to write what waits, and leave the database as one file."""
        self._due = -math.inf
        self.sync(self.history.end_s, clock_is_right=clock_is_right)
        drop_journal(self._store.path)

    def _attempt(self, step: Callable[[], None]) -> StoreError | None:
        try:
            try:
                step()
            except CorruptStoreError:
                self._repair()
                step()
        except StoreError as error:
            return error.with_traceback(None)
        return None

    def _check_daily(self) -> None:
        # A file that someone else changed is checked too, before anything is written into it.
        if self._clock.monotonic() >= self._check_due or self._seen != self._signature():
            self._check_due = -math.inf  # Until it passes, nothing is written.
            self._store.check()
            self._check_due = self._clock.monotonic() + DAY_S
            self._forecasts_read_s = None

    def _write(self, clock_is_right: bool) -> None:
        if self._waiting_wrong:
            self._store.mark_wrong_time(self._waiting_wrong)
            self._waiting_wrong.clear()
        if self.waiting or not self._store.path.exists():
            self._store.add_measured(self.waiting.values(), clock_is_right=clock_is_right)
            self.waiting.clear()
        if self._waiting_forecasts:
            save_forecasts(self._directory, self._waiting_forecasts.values(), timeout_s=_LOCK_WAIT_S)
            self._waiting_forecasts.clear()

    def _read(self, history: SlotSeries) -> None:
        self._seen = self._signature()
        slot_s = history.end_s
        history.values[:] = self._store.series(history.start_s, slot_s).values
        self.newest_measured_s = self._store.newest_measured_s(slot_s)
        if self._forecasts_read_s is None or not 0 <= slot_s - self._forecasts_read_s < DAY_S:
            span = (slot_s - FORECAST_DAYS * DAY_S, slot_s + SLOT_S)
            stored = read_forecasts(self._directory, *span, timeout_s=_LOCK_WAIT_S)
            self.forecasts = {day.start_s: day for day in stored} | self._waiting_forecasts
            self._forecasts_read_s = slot_s

    def _repair(self) -> None:
        outcome = repair(self._store.path, SCHEMA)
        note = (
            f"The history database was damaged and is set aside as {outcome.set_aside}; "
            f"{outcome.rows['slots']:,} slots were saved. Import what is missing, and check the SD card."
        )
        self._repair_note = (note, self._clock.monotonic() + DAY_S)

    def _note_outcome(self, error: StoreError | None, now: float) -> None:
        if error is None:
            self._failure, self._failing_since, self._due = "", None, math.inf
            return
        self._failing_since = now if self._failing_since is None else self._failing_since
        is_brief = isinstance(error, BusyStoreError) and now - self._failing_since < _BUSY_IS_NORMAL_S
        self._due = now + (_RETRY_WHEN_BUSY_S if is_brief else _RETRY_S)
        if not is_brief:
            self._failure = f"{error} Forecasts go on, and new slots are stored once this is mended."

    def _signature(self) -> tuple[int, ...]:
        try:
            found = self._store.path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_size, found.st_mtime_ns
