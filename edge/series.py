"""Values on the 30-minute grid. A gap is NaN, never 0."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.times import SLOT_S

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

WEATHER_COLUMNS = ("ghi_wm2", "temp_c", "cloud_pct", "humidity_pct", "wind_ms", "precip_mm")


@dataclass(frozen=True, eq=False)
class SlotSeries:
    """One mean for each consecutive slot from `start_s`; watts unless its name says otherwise.

    An hourly source repeats its value in both slots. Interpolating would move the next hour's
    measurement into the past.
    """

    start_s: int
    values: Floats

    @classmethod
    def empty(cls) -> "SlotSeries":
        return cls(0, np.empty(0))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def end_s(self) -> int:
        """The end of the last slot."""
        return self.start_s + len(self) * SLOT_S

    @property
    def starts_s(self) -> Ints:
        return np.arange(self.start_s, self.end_s, SLOT_S, dtype=np.int64)

    def between(self, start_s: int, end_s: int) -> "SlotSeries":
        """Return a copy of exactly these slots, with NaN where this series has none."""
        values = np.full(max((end_s - start_s) // SLOT_S, 0), np.nan)
        offset = (self.start_s - start_s) // SLOT_S
        first, last = max(offset, 0), min(offset + len(self), len(values))
        if first < last:
            values[first:last] = self.values[first - offset : last - offset]
        return SlotSeries(start_s, values)

    def trimmed(self) -> "SlotSeries":
        """Return the series without its leading and trailing gaps."""
        known = np.flatnonzero(~np.isnan(self.values))
        if not len(known):
            return SlotSeries.empty()
        return SlotSeries(self.start_s + int(known[0]) * SLOT_S, self.values[known[0] : known[-1] + 1])


Weather = Mapping[str, SlotSeries]
"""A weather forecast: `ghi_wm2`, any other of `WEATHER_COLUMNS`, and `snow_cm`. Falls are per hour."""
