"""Arrange slots by the local clock, which people and timers follow when it changes to summer time."""

from datetime import datetime, tzinfo

import numpy as np

from edge.series import Floats, Ints, SlotSeries
from edge.times import SLOT_S, SLOTS_PER_DAY

_EPOCH_WEEKDAY = 3
"""1 January 1970 was a Thursday, where Monday is 0."""


class ClockTable:
    """A table with a row for each 24 hours of the local clock, and a column for each half hour.

    Every row begins at the issue's time of day. Row `past_days` begins with the slot of the issue, so a
    column is both a time of day and a lead.
    """

    def __init__(self, zone: tzinfo, start_s: int, past_days: int, days: int) -> None:
        """Cover `past_days` before the slot at `start_s`, and `days` times 48 slots from it."""
        self.past_days = past_days
        self._first_s = start_s - (past_days * SLOTS_PER_DAY + 2) * SLOT_S
        self._end_s = start_s + days * SLOTS_PER_DAY * SLOT_S
        clock = _clock_slots(zone, np.arange(self._first_s, self._end_s, SLOT_S))
        issue = (start_s - self._first_s) // SLOT_S
        first = int(clock[issue]) - past_days * SLOTS_PER_DAY
        self._cells = clock - first
        self.coming_cells: Ints = np.maximum(self._cells[issue:] - past_days * SLOTS_PER_DAY, 0)
        """For each slot from the issue's on, its cell counted from the start of row `past_days`."""
        self.coming_days = int(self.coming_cells.max()) // SLOTS_PER_DAY + 1
        cells = np.arange((past_days + self.coming_days) * SLOTS_PER_DAY).reshape(-1, SLOTS_PER_DAY)
        self.weekday: Ints = ((first + cells) // SLOTS_PER_DAY + _EPOCH_WEEKDAY) % 7
        """Each cell's day of the week, where Monday is 0."""

    def arrange(self, series: SlotSeries) -> Floats:
        """Return the series as the table. An hour that clocks skip is NaN; one that repeats is averaged."""
        values = series.between(self._first_s, self._end_s).values
        known = np.isfinite(values) & (self._cells >= 0)
        cells, size = self._cells[known], self.weekday.size
        total, count = np.bincount(cells, values[known], size), np.bincount(cells, minlength=size)
        return np.asarray(total / np.where(count, count, np.nan)).reshape(self.weekday.shape)

    def cells(self, start_s: int, end_s: int) -> Ints:
        """Return the cell of each slot of a span, counted through the whole table."""
        return self._cells[(start_s - self._first_s) // SLOT_S : (end_s - self._first_s) // SLOT_S]


def _clock_slots(zone: tzinfo, starts_s: Ints) -> Ints:
    """Return what the local clock shows at each time, as slots since 1970."""

    def offset_s(time_s: int) -> int:
        offset = datetime.fromtimestamp(max(time_s, 0), zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    # Asking the zone is slow, so it is asked slot by slot only on a day that ends with another offset.
    offsets_s = np.empty_like(starts_s)
    for first in range(0, len(starts_s), SLOTS_PER_DAY):
        day = starts_s[first : first + SLOTS_PER_DAY].tolist()
        is_steady = (at_first_s := offset_s(day[0])) == offset_s(day[-1])
        offsets_s[first : first + len(day)] = at_first_s if is_steady else [offset_s(t) for t in day]
    return (starts_s + offsets_s) // SLOT_S
