"""Stored slots as arrays: what each source gave, before anything is derived from it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.series import Bools, SlotSeries
from edge.store.schema import Flag, Slot
from edge.times import SLOT_S

ROW = np.dtype(
    [("start_s", "i8"), ("power_w", "f8"), ("flags", "i4"), ("measured", "?"), ("covered_s", "i4")]
)
NOT_COVERED = -1
"""The `covered_s` of an imported row."""

SlotRows = NDArray[Any]
"""One source's slots as `ROW`s, in order of time. A gap has no row."""
Records = Mapping[str, SlotRows]
"""Rows by the name of their source."""

NO_ROWS: SlotRows = np.empty(0, ROW)
VOID = int(Flag.WRONG_TIME | Flag.WRONG_UNIT | Flag.FROZEN)
"""The flags by which the daemon marks a row as wrong. Any other value may replace such a row."""
DISBELIEVED = VOID | int(Flag.NOT_SOLAR)
"""The flags with which the daemon sets a row aside. `history restore` clears them."""
HIDDEN = DISBELIEVED | int(Flag.IGNORED)
"""The flags that make a row read as a gap everywhere."""


def imported_rows(series: SlotSeries, limited: Bools | None = None) -> SlotRows:
    """Return a row for each slot of the series that has a value."""
    known = np.isfinite(series.values)
    rows = np.zeros(int(known.sum()), ROW)
    rows["start_s"], rows["power_w"] = series.starts_s[known], series.values[known]
    rows["covered_s"] = NOT_COVERED
    if limited is not None:
        rows["flags"] = limited[known] * int(Flag.LIMITED)
    return rows


def with_slots(records: Records, source: str, slots: Iterable[Slot]) -> Records:
    """Return the records with these slots, which are not stored yet, added to one source's rows."""
    new = np.array([(s.start_s, s.power_w, s.flags, True, s.covered_s) for s in slots], ROW)
    return {**records, source: overlaid(records.get(source, NO_ROWS), without(new, VOID))}


def overlaid(rows: SlotRows, newer: SlotRows) -> SlotRows:
    """Merge two sets of rows in order of time. Where both have a slot, `newer` wins."""
    both = np.concatenate([rows, newer])
    both = both[np.argsort(both["start_s"], kind="stable")]
    return np.compress(np.diff(both["start_s"], append=-1) != 0, both)


def without(rows: SlotRows, flags: int) -> SlotRows:
    """Return the rows that have none of these flags."""
    return np.compress(rows["flags"] & flags == 0, rows)


def between(rows: SlotRows, start_s: int, end_s: int) -> SlotRows:
    """Return the rows that start in this span."""
    return rows[slice(*np.searchsorted(rows["start_s"], (start_s, end_s)))]


def span_of(tables: Iterable[SlotRows]) -> tuple[int, int]:
    """Return the start of the first row and the end of the last; two zeros if there is none."""
    ends = [(int(rows["start_s"][0]), int(rows["start_s"][-1]) + SLOT_S) for rows in tables if len(rows)]
    return min((first for first, _ in ends), default=0), max((last for _, last in ends), default=0)


def on_grid(rows: SlotRows, start_s: int, end_s: int, column: str = "power_w") -> SlotSeries:
    """Return a column for exactly these slots, with NaN where there is no row."""
    rows = between(rows, start_s, end_s)
    values = np.full(max((end_s - start_s) // SLOT_S, 0), np.nan)
    values[(rows["start_s"] - start_s) // SLOT_S] = rows[column]
    return SlotSeries(start_s, values)


def total(parts: Iterable[SlotSeries], start_s: int, end_s: int) -> SlotSeries:
    """Add up series of these slots. A slot is a gap only if it is one in all of them."""
    values = on_grid(NO_ROWS, start_s, end_s).values
    for part in parts:
        values = np.where(np.isnan(values), part.values, values + np.nan_to_num(part.values))
    return SlotSeries(start_s, values)
