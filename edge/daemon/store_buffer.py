"""The daemon's view of the database: the recent past in memory, and writes that wait out any failure."""

import math
from collections.abc import Callable

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.daemon.home_buffer import HomeBuffer
from edge.forecasting.forecaster import HISTORY_S
from edge.history.capacity import grow_capacities
from edge.history.succession import Swap, stored_swaps
from edge.history.view import LOOKBACK_S, view
from edge.home import LOAD, HomeHistory
from edge.series import History, SlotSeries
from edge.store.database import BusyStoreError, CorruptStoreError, ForeignStoreError, StoreError, drop_journal
from edge.store.edits import disbelieve
from edge.store.forecasts import DayForecast, read_forecasts, save_forecasts
from edge.store.history import Store, add_measured, mark_wrong_time
from edge.store.records import HIDDEN, NO_ROWS, Records, SlotRows, with_slots, without
from edge.store.repair import repair
from edge.store.schema import SCHEMA, Flag, Slot
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

FORECAST_DAYS = 32
"""Days of past day-ahead forecasts held in memory: the track record's 30, with a margin."""
MAX_WAITING_SLOTS = 90 * DAY_S // SLOT_S
"""Slots of each source held in memory while the database cannot be written: 90 days (chosen)."""
_WINDOW_S = max(HISTORY_S, FORECAST_DAYS * DAY_S) + 3 * DAY_S
_AHEAD_S = DAY_S
"""Seconds past the present that are read too. Stored slots there show that the clock is behind."""
MOST_STRAYS = 7 * SLOTS_PER_DAY
"""The most measured slots dated in the future that are read: a week's worth (chosen)."""
_LOCK_WAIT_S = 0.5
_RETRY_S = 60
_RETRY_WHEN_BUSY_S = 5
_BUSY_IS_NORMAL_S = 300
"""Seconds for which another process, such as an import, may lock the file before that is reported."""


class StoreBuffer:
    """The recent history in memory, and the writes that wait for the database.

    Its cost does not grow with the history, but for one check of the whole file a day.
    """

    def __init__(self, config: Config, clock: Clock) -> None:
        self._directory = directory = config.storage.directory
        self._clock = clock
        self.config = config
        """The site's config. It is replaced whenever a guessed capacity grows."""
        names = [source.name for source in config.listed_sources]
        self._store = Store(directory, timeout_s=_LOCK_WAIT_S, sources=names)
        self._first_name = names[0]
        self.history = History.of(SlotSeries.empty())
        """The site's history up to the slot in progress, unstored slots included. Replaced when changed."""
        self.records: Records = {}
        """The rows that `history` was made from, and any rows of the next 24 hours."""
        self.swaps: list[Swap] = []
        """The replaced inverters that the whole store shows, and that the config does not state."""
        self.edits = 0
        """The number of times that another process was seen to have changed the file."""
        self.forecasts: dict[int, DayForecast] = {}
        """Recent day-ahead forecasts by the start of their day."""
        self.newest_measured_s: int | None = None
        """The start of the newest measured slot, if it is not before the slot in progress; else None."""
        self.measured_ahead_s: list[int] = []
        """The starts of up to `MOST_STRAYS` measured slots from the present one on, the newest first."""
        self.waiting: dict[int, Slot] = {}
        """The first source's finished slots that are not in the database yet."""
        self.waiting_by_source = {self._first_name: self.waiting}
        self.home_rows = HomeBuffer(config)
        """The home's rows, which are written in the same transaction as solar power."""
        self._stored: Records = {}
        self._waiting_forecasts: dict[int, DayForecast] = {}
        self._waiting_wrong: dict[str | None, set[int]] = {}
        self._waiting_spans: list[tuple[str, int, int, int]] = []
        self._is_upgraded = False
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

    @property
    def home(self) -> HomeHistory:
        """The home's last `HISTORY_S`, ending with `history`. It is the same object until it changes."""
        return self.home_rows.history

    @property
    def waiting_count(self) -> int:
        return sum(map(len, self.waiting_by_source.values())) + len(self.home_rows.waiting.get(LOAD, ()))

    @property
    def was_edited(self) -> bool:
        """Whether the file has changed since `sync`, as by an import or `history ignore`."""
        return self._seen != self._signature()

    def refuse_foreign_file(self) -> None:
        """Raise if the database is newer or not ours. Other failures are no reason not to start."""
        try:
            self._store.series(0, 0)
        except ForeignStoreError:
            raise
        except StoreError:
            return

    def rows(self, source: str) -> SlotRows:
        """Return a source's rows in memory, without those that are set aside."""
        return without(self.records.get(source, NO_ROWS), HIDDEN)

    def add(self, slot: Slot, source: str = "") -> None:
        waiting = self.waiting_by_source.setdefault(source or self._first_name, {})
        if slot.start_s not in waiting or not slot.flags & Flag.WRONG_TIME:
            waiting[slot.start_s] = slot
        if len(waiting) > MAX_WAITING_SLOTS:
            del waiting[next(iter(waiting))]
        self._due = -math.inf

    def add_home(self, slot: Slot, quantity: str) -> None:
        """Queue a slot of one of the home's quantities."""
        self.home_rows.add(slot, quantity)
        self._due = -math.inf

    def withdraw_home(self, starts_s: list[int]) -> None:
        """Turn the home's slots that were recorded under a wrong time into gaps."""
        self.home_rows.withdraw(starts_s)
        self._due = -math.inf

    def add_forecast(self, day: DayForecast) -> None:
        self.forecasts[day.start_s] = self._waiting_forecasts[day.start_s] = day
        for days in (self.forecasts, self._waiting_forecasts):
            if len(days) > FORECAST_DAYS + 1:
                del days[next(iter(days))]
        self._due = -math.inf

    def withdraw(self, starts_s: list[int], source: str | None = None) -> None:
        """Turn slots that were recorded under a wrong time into gaps: one source's, or else those of all."""
        queues = [waiting for name, waiting in self.waiting_by_source.items() if source in (None, name)]
        for start_s in starts_s:
            unstored = [waiting.pop(start_s, None) for waiting in queues]
            if not any(unstored):
                self._waiting_wrong.setdefault(source, set()).add(start_s)
        if source is None:
            self.home_rows.withdraw(starts_s)
        self._due = -math.inf

    def disbelieve(self, source: str, start_s: int, end_s: int, flag: int) -> None:
        """Set aside a source's measured output in this span, which has since proved to be false."""
        self._waiting_spans.append((source, start_s, end_s, flag))
        self._due = -math.inf

    def sync(self, slot_s: int, *, clock_is_right: bool) -> None:
        """Write what waits and read the recent past, if the slot or the file changed. Never raises."""
        now = self._clock.monotonic()
        was_edited = self.was_edited
        if slot_s == self.history.end_s and not was_edited and now < self._due:
            if self.home_rows.has_offers:
                self.home_rows.refresh(self.records, slot_s)
            return
        self.edits += was_edited
        error = self._attempt(self._check_daily) or self._attempt(lambda: self._write(clock_is_right))
        unread = self._attempt(lambda: self._read(slot_s))
        self.records = self._stored
        for source, waiting in self.waiting_by_source.items():
            if waiting:
                self.records = with_slots(self.records, source, waiting.values())
        self.config = grow_capacities(self.config, self.records)
        history = self._view(slot_s - _WINDOW_S, slot_s)
        if slot_s != self.history.end_s or not _are_equal(history, self.history):
            self.history = history
        self.home_rows.refresh(self.records, slot_s)
        self._note_outcome(error or unread, now)

    def close(self, *, clock_is_right: bool) -> None:
        """Try once more to write what waits, and leave the database as one file."""
        self._due = -math.inf
        self.sync(self.history.end_s, clock_is_right=clock_is_right)
        drop_journal(self._store.path)

    def _view(self, start_s: int, end_s: int) -> History:
        return view(self.config, self.records, start_s, end_s, self.swaps)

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
        if self._clock.monotonic() >= self._check_due or self.was_edited:
            self._check_due = -math.inf  # Until it passes, nothing is written.
            self._store.check()
            self._check_due = self._clock.monotonic() + DAY_S
            self._forecasts_read_s = None
            self.home_rows.forget()

    def _write(self, clock_is_right: bool) -> None:
        if not self._is_upgraded or not self._store.path.exists():
            self._store.upgrade()
            self._is_upgraded = True
        has_flags = self._waiting_wrong or self._waiting_spans
        if has_flags or any(self.waiting_by_source.values()) or self.home_rows.is_waiting:
            self._write_slots(clock_is_right)
        if self._waiting_forecasts:
            save_forecasts(self._directory, self._waiting_forecasts.values(), timeout_s=_LOCK_WAIT_S)
            self._waiting_forecasts.clear()

    def _write_slots(self, clock_is_right: bool) -> None:
        """Write all sources' and the home's slots in one transaction, which spares the SD card."""
        with self._store.changing(keep_journal=True) as tables:
            for name, starts_s in self._waiting_wrong.items():
                mark_wrong_time(tables, starts_s, name)
            for source, waiting in self.waiting_by_source.items():
                if waiting:
                    add_measured(tables, source, waiting.values(), clock_is_right=clock_is_right)
            for span in self._waiting_spans:
                disbelieve(tables, *span)
            self.home_rows.write(tables, clock_is_right=clock_is_right)
        self._waiting_wrong.clear()
        self._waiting_spans.clear()
        for waiting in self.waiting_by_source.values():
            waiting.clear()
        self.home_rows.written()

    def _read(self, slot_s: int) -> None:
        self._seen = self._signature()
        self._stored = self._store.records(slot_s - _WINDOW_S - LOOKBACK_S, slot_s + _AHEAD_S + SLOT_S)
        self.swaps = stored_swaps(self.config, self._store)
        self.home_rows.read(self._store, slot_s)
        self.measured_ahead_s = self._store.last_measured_s(slot_s, MOST_STRAYS)
        self.newest_measured_s = next(iter(self.measured_ahead_s), None)
        if self._forecasts_read_s is None or not 0 <= slot_s - self._forecasts_read_s < DAY_S:
            span = (slot_s - FORECAST_DAYS * DAY_S, slot_s + SLOT_S)
            stored = read_forecasts(self._directory, *span, timeout_s=_LOCK_WAIT_S)
            self.forecasts = {day.start_s: day for day in stored} | self._waiting_forecasts
            self._forecasts_read_s = slot_s

    def _repair(self) -> None:
        outcome = repair(self._store.path, SCHEMA)
        self.home_rows.forget()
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


def _are_equal(first: History, second: History) -> bool:
    names = ("values", "measured_w", "limited", "estimated")
    return all(np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True) for name in names)
