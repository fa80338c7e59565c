"""The home's part of the daemon's store buffer: its recent rows in memory, and those not yet written."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from edge.config import Config
from edge.forecasting.forecaster import HISTORY_S
from edge.history.home import LOOKBACK_S, home_view
from edge.history.home_advice import home_problem, remember_wiring, wired_since_s
from edge.home import BATTERY, CHARGE, HomeHistory
from edge.store.history import Store, add_measured, mark_wrong_time
from edge.store.imports import Batch, store_site_import
from edge.store.records import NO_ROWS, VOID, Records, between, overlaid, with_slots, without
from edge.store.schema import Flag, Slot
from edge.store.tables import Tables
from edge.times import DAY_S, SLOT_S

MAX_WAITING_SLOTS = 90 * DAY_S // SLOT_S
"""Slots of each quantity held in memory while the database cannot be written: 90 days, as for solar power."""
_REREAD_S = 3 * DAY_S
"""After the daemon's own writes, only this many seconds of rows are read again. Chosen."""
_MAX_OFFERS = 4
"""Offers that wait for a write (chosen). Each repeats the last day, so an older one adds nothing."""


class HomeBuffer:
    """Holds the home's recent history. `StoreBuffer` decides when it is written and read."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.history = HomeHistory()
        """The last `HISTORY_S` up to the slot in progress, unstored slots included. Replaced when changed."""
        self.records: Records = {}
        """The rows that `history` was made from."""
        self.problem = ""
        """The cause and remedy if the latest load is faulty."""
        self.had_battery = False
        """Whether a battery's power or charge was recorded in the last week."""
        self.waiting: dict[str, dict[int, Slot]] = {}
        """Finished slots that are not in the database yet, by quantity and start."""
        self._stored: Records = {}
        self._read_to_s: int | None = None
        self._wired_s: int | None = None
        self._wrongly_timed: set[int] = set()
        self._offers: deque[Sequence[Batch]] = deque(maxlen=_MAX_OFFERS)
        self._taken: deque[Sequence[Batch]] = deque(maxlen=_MAX_OFFERS)

    @property
    def has_offers(self) -> bool:
        """Whether `offer` was called since the last `refresh`."""
        return bool(self._offers)

    @property
    def is_waiting(self) -> bool:
        """Whether there is anything to write."""
        return bool(self._wrongly_timed or any(self.waiting.values()) or self._taken)

    def add(self, slot: Slot, quantity: str) -> None:
        """Queue a measured slot."""
        waiting = self.waiting.setdefault(quantity, {})
        if slot.start_s not in waiting or not slot.flags & Flag.WRONG_TIME:
            waiting[slot.start_s] = slot
        if len(waiting) > MAX_WAITING_SLOTS:
            del waiting[next(iter(waiting))]

    def offer(self, batches: Sequence[Batch]) -> None:
        """Take rows that may fill gaps, from any thread. They are written with the next slot."""
        self._offers.append(batches)

    def withdraw(self, starts_s: Sequence[int]) -> None:
        """Turn slots that were recorded under a wrong time into gaps."""
        for start_s in starts_s:
            unstored = [waiting.pop(start_s, None) for waiting in self.waiting.values()]
            if not any(unstored):
                self._wrongly_timed.add(start_s)

    def write(self, tables: Tables, *, clock_is_right: bool) -> None:
        """Write all that waits. Call `written` once the transaction is committed."""
        if self.waiting and self._wired_s is not None:
            remember_wiring(self._config, tables, self._wired_s)
        if self._wrongly_timed:
            mark_wrong_time(tables.home, self._wrongly_timed, None)
        for quantity, waiting in self.waiting.items():
            add_measured(tables.home, quantity, waiting.values(), clock_is_right=clock_is_right)
        for batches in self._taken:
            store_site_import(tables, (), batches, replace="nothing", label=None)

    def written(self) -> None:
        """Forget what `write` has stored."""
        firsts_s = [min(waiting) for waiting in self.waiting.values() if waiting]
        firsts_s += [batch.rows["start_s"][0] for batches in self._taken for batch in batches]
        if self._wrongly_timed or any(first_s < (self._read_to_s or 0) - _REREAD_S for first_s in firsts_s):
            self.forget()
        self.waiting.clear()
        self._wrongly_timed.clear()
        self._taken.clear()

    def forget(self) -> None:
        """Have the next `read` take the whole span again, as the file may have changed anywhere."""
        self._read_to_s = None

    def read(self, store: Store, slot_s: int) -> None:
        """Bring the stored rows in memory up to date. Raises StoreError."""
        if self._wired_s is None:
            with store.looking() as tables:
                self._wired_s = wired_since_s(self._config, tables, slot_s)
        first_s = from_s = slot_s - HISTORY_S - LOOKBACK_S
        if self._read_to_s is not None and self._read_to_s <= slot_s:
            from_s = max(self._read_to_s - _REREAD_S, first_s)
        fresh = store.home_records(from_s, slot_s + SLOT_S)
        kept = {name: between(rows, first_s, from_s) for name, rows in self._stored.items()}
        self._stored = {
            name: np.concatenate([kept.get(name, NO_ROWS), fresh.get(name, NO_ROWS)])
            for name in {**kept, **fresh}
        }
        self._read_to_s = slot_s

    def refresh(self, solar: Records, slot_s: int) -> None:
        """Make `records` and `history` anew, from the stored rows and those that wait."""
        while self._offers:
            self._taken.append(self._offers.popleft())
        records = self._stored
        for name, offered, _ in (batch for batches in self._taken for batch in batches):
            records = {**records, name: overlaid(offered, without(records.get(name, NO_ROWS), VOID))}
        for name, waiting in self.waiting.items():
            records = with_slots(records, name, waiting.values())
        self.records = records
        self.had_battery = any(
            len(between(records.get(name, NO_ROWS), slot_s - 7 * DAY_S, slot_s)) for name in (BATTERY, CHARGE)
        )
        self.problem = home_problem(self._config, records, solar, slot_s, self._wired_s or 0)
        history = home_view(self._config, records, solar, slot_s - HISTORY_S, slot_s)
        if not _are_equal(history, self.history):
            self.history = history


def _are_equal(first: HomeHistory, second: HomeHistory) -> bool:
    one, other = first.recorded, second.recorded
    return one.keys() == other.keys() and all(
        one[name].start_s == other[name].start_s
        and np.array_equal(one[name].values, other[name].values, equal_nan=True)
        for name in one
    )
