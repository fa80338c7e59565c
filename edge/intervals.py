"""Readings of any length and spacing, before they are averaged over half-hour slots."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from edge.series import Floats, Ints, SlotSeries
from edge.times import SLOT_S

_BATCH = 200_000
"""Rows that are processed at once, which bounds the temporary arrays. Chosen."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """Time intervals in order and without overlap, each with its mean value. NaN marks a known gap."""

    starts_s: Ints
    ends_s: Ints
    values: Floats

    @classmethod
    def of(cls, series: SlotSeries) -> "Intervals":
        """Return an interval for each slot of the series, gaps included."""
        return cls(series.starts_s, series.starts_s + SLOT_S, series.values)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def lengths_s(self) -> Ints:
        return self.ends_s - self.starts_s

    @property
    def middles_s(self) -> Ints:
        return self.starts_s + self.lengths_s // 2

    def at(self, times_s: Ints) -> Floats:
        """Return the value at each time, or NaN where no interval covers it."""
        if not len(self):
            return np.full(len(times_s), np.nan)
        rows = np.searchsorted(self.starts_s, times_s, side="right") - 1
        return np.where((rows >= 0) & (times_s < self.ends_s[rows]), self.values[rows], np.nan)

    def with_values(self, values: Floats) -> "Intervals":
        return replace(self, values=values)

    def known(self) -> "Intervals":
        kept = ~np.isnan(self.values)
        return self if kept.all() else Intervals(self.starts_s[kept], self.ends_s[kept], self.values[kept])

    def between(self, start_s: int, end_s: int) -> "Intervals":
        """Return what lies within a span."""
        rows = slice(np.searchsorted(self.ends_s, start_s, "right"), np.searchsorted(self.starts_s, end_s))
        starts_s, ends_s = np.maximum(self.starts_s[rows], start_s), np.minimum(self.ends_s[rows], end_s)
        return Intervals(starts_s, ends_s, self.values[rows])

    def joined(self, others: list["Intervals"]) -> "Intervals":
        """Return these intervals merged in order with others, which must not overlap them."""
        if not others:
            return self
        parts = [self, *others]
        starts_s = np.concatenate([part.starts_s for part in parts])
        order = np.argsort(starts_s, kind="stable")
        ends_s, values = (np.concatenate([getattr(p, name) for p in parts]) for name in ("ends_s", "values"))
        return Intervals(starts_s[order], ends_s[order], values[order])

    def means(self, start_s: int, count: int, width_s: int = SLOT_S) -> Floats:
        """Return time-weighted means over `count` periods of `width_s` seconds from `start_s`.

        A period is NaN unless more than half of its time has a value.
        """
        sums, shares = np.zeros(count), np.zeros(count)
        known = self.known()
        for at in range(0, len(known), _BATCH):
            starts_s, ends_s = (
                times_s[at : at + _BATCH] - start_s for times_s in (known.starts_s, known.ends_s)
            )
            first, last = np.maximum(starts_s // width_s, 0), np.minimum((ends_s - 1) // width_s, count - 1)
            pieces = np.maximum(last - first + 1, 0).astype(np.intp)  # a 32-bit numpy counts in int32
            rows = np.repeat(np.arange(len(pieces)), pieces)
            cells = first[rows] + np.arange(len(rows)) - (np.cumsum(pieces) - pieces)[rows]
            seconds = np.minimum(ends_s[rows], (cells + 1) * width_s) - np.maximum(
                starts_s[rows], cells * width_s
            )
            sums += np.bincount(cells.astype(np.intp), seconds / width_s * known.values[at + rows], count)
            shares += np.bincount(cells.astype(np.intp), seconds / width_s, count)
        return sums / np.where(shares > 0.5 + 1e-9, shares, np.nan)

    @functools.cached_property
    def slots(self) -> SlotSeries:
        """The mean of every half-hour slot from the first interval to the last."""
        if not len(self):
            return SlotSeries.empty()
        first, stop = int(self.starts_s[0]) // SLOT_S, -(-int(self.ends_s[-1]) // SLOT_S)
        return SlotSeries(first * SLOT_S, self.means(first * SLOT_S, stop - first))
