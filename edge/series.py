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
"""The usual columns of a weather forecast. Each name ends in its unit."""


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
"""The columns of one weather forecast: `ghi_wm2`, any other of `WEATHER_COLUMNS`, and `snow_cm`.

Rain and snow are amounts per hour. It has no provider and no issue time; `edge.issued` adds those.
"""


@dataclass(frozen=True, eq=False)
class History(SlotSeries):
    """A site's past power in watts, with flags that say which slots were not simply measured.

    `values` is the power that the whole site could have given: measured where possible, and estimated
    elsewhere.
    """

    measured_w: Floats
    """The power of the sources that reported. In an estimated slot it is a lower bound on `values`."""
    limited: Bools
    """Whether the inverter curtailed the panels in each slot."""
    estimated: Bools
    """Whether each slot is an estimate, after curtailment or a silent source. Such slots are not scored."""
    plausible_w: Floats
    """`values`, but with each estimate replaced by one seeded draw of what the truth may have been.

    An estimate is smoother than the truth, and a band that was calibrated on it would be too narrow.
    """

    @classmethod
    def of(cls, series: SlotSeries) -> "History":
        """Return a history as it is, and any other series as one that was measured throughout."""
        if isinstance(series, History):
            return series
        never = np.zeros(len(series), dtype=bool)
        return cls(series.start_s, series.values, series.values, never, never, series.values)

    def between(self, start_s: int, end_s: int) -> "History":
        def cut(values: Floats | Bools) -> Floats:
            return SlotSeries(self.start_s, values).between(start_s, end_s).values  # type: ignore[arg-type]

        limited, estimated = cut(self.limited) == 1, cut(self.estimated) == 1
        return History(
            start_s, cut(self.values), cut(self.measured_w), limited, estimated, cut(self.plausible_w)
        )

    def trimmed(self) -> "History":
        span = super().trimmed()
        return self.between(span.start_s, span.end_s)


AnyHistory = History | SlotSeries
"""What an entry point accepts. It calls `History.of` in its first line, and passes on only the result."""
