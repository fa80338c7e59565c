"""Power from an energy counter, daily or lifetime, through resets and glitches."""

from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.counters import with_standstills
from edge.quality.ranges import SPIKE_CAPACITIES
from edge.series import Bools, Floats, Ints
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S
from trainer.reading.intervals import LONGEST_STEP_S
from trainer.reading.power.nights import LOW_SUN_DEG, pieces_by_sun

_LITTLE = 0.05
"""A mean power, as a share of capacity, so low that its timing within a long gap hardly matters. Chosen."""


@dataclass(frozen=True, eq=False)
class _Counter:
    """Readings of an energy counter, with the highest plausible power and the counter's resolution."""

    times_s: Ints
    total_wh: Floats
    top_w: float
    tick_wh: float

    def possible(self, rise_wh: Floats, wait_s: Ints) -> Bools:
        return (rise_wh >= 0) & (rise_wh <= self.top_w * np.maximum(wait_s, 300) / HOUR_S + self.tick_wh)

    def without_glitches(self) -> "_Counter":
        """Drop readings that jump away and soon return, such as a 0 or yesterday's total at start-up."""
        breaks = np.flatnonzero(~self.possible(np.diff(self.total_wh), np.diff(self.times_s)))
        kept = np.ones(len(self.times_s), dtype=bool)
        before, after = breaks[:-1], breaks[1:] + 1
        away_s = self.times_s[after - 1] - self.times_s[before + 1]
        returns = self.possible(
            self.total_wh[after] - self.total_wh[before], self.times_s[after] - self.times_s[before]
        )
        leaps = self.total_wh[after] - self.total_wh[after - 1]
        opposite = np.sign(self.total_wh[before + 1] - self.total_wh[before]) != np.sign(leaps)
        # A lifetime counter that reads 0 at night leaps up and back too, but counts while it is up.
        counting = (leaps < 0) & (away_s > HOUR_S) & (self.total_wh[after - 1] > self.total_wh[before + 1])
        strays = returns & opposite & ~counting & (away_s < DAY_S - HOUR_S)
        resumed = 0
        for first, last in np.column_stack([before, after])[strays].tolist():
            if first >= resumed:
                kept[first + 1 : last], resumed = False, last
        return _Counter(self.times_s[kept], self.total_wh[kept], self.top_w, self.tick_wh)


def counter_power(
    times_s: Ints, total_wh: Floats, site: Site, *, on_change: bool
) -> tuple[Intervals, list[str]]:
    """Return the mean watts between readings, and notes on the resets and glitches that were repaired."""
    known = ~np.isnan(total_wh)
    counter = _counter(times_s[known], total_wh[known], site).without_glitches()
    starts_s, ends_s = counter.times_s[:-1], counter.times_s[1:]
    before_wh, after_wh, wait_s = counter.total_wh[:-1], counter.total_wh[1:], ends_s - starts_s
    rise_wh = after_wh - before_wh
    rise_wh[(rise_wh < 0) & (rise_wh >= -np.minimum(counter.tick_wh, before_wh / 1000))] = 0  # rounding
    resets = np.flatnonzero(rise_wh < 0)
    # What was counted before a reset in daylight is lost. At night the new value is all there is.
    sunlit = np.minimum(*(elevation_deg(site, t[resets]) for t in (starts_s, ends_s))) > LOW_SUN_DEG
    lost = (sunlit & (wait_s[resets] < 6 * HOUR_S)) | (after_wh[resets] > 0.9 * before_wh[resets])
    rise_wh[resets] = np.where(lost, np.nan, after_wh[resets])
    jumps = ~counter.possible(rise_wh, wait_s) & ~np.isnan(rise_wh)
    rise_wh[with_standstills(rise_wh, jumps)] = np.nan
    power_w = rise_wh / wait_s * HOUR_S
    long = np.flatnonzero(wait_s > LONGEST_STEP_S)
    longest_s = (3 if on_change else 1) * DAY_S
    spread = [
        _spread(int(starts_s[i]), int(ends_s[i]), rise_wh[i], site, counter.top_w)
        for i in long
        if wait_s[i] <= longest_s
    ]
    short = wait_s <= LONGEST_STEP_S
    counts = {
        "resets": len(resets),
        "impossible jumps": jumps.sum(),
        "stray readings": known.sum() - len(wait_s) - 1,
    }
    mended = ", ".join(f"{what}: {count:,}" for what, count in counts.items() if count > 0)
    intervals = Intervals(starts_s[short], ends_s[short], power_w[short]).joined(spread)
    return intervals, [f"the counter was followed through {mended}"] if mended else []


def _counter(times_s: Ints, total_wh: Floats, site: Site) -> _Counter:
    rises_wh, waits_s = np.diff(total_wh), np.diff(times_s)
    rising = rises_wh > 0
    tick_wh = min(float(np.quantile(rises_wh[rising], 0.05)), 2 * site.capacity_w) if rising.any() else 0.0
    hourly = rising & (waits_s >= 300) & (rises_wh > 2 * tick_wh)
    usual_w = np.quantile(rises_wh[hourly] / waits_s[hourly] * HOUR_S, 0.9) if hourly.sum() > 50 else 0
    top_w = max(SPIKE_CAPACITIES * site.capacity_w, 1.5 * float(usual_w))  # capacity_w may be set too low
    return _Counter(times_s, total_wh, top_w, 1.01 * tick_wh)


def _spread(start_s: int, end_s: int, energy_wh: float, site: Site, top_w: float) -> Intervals:
    """Spread the energy of a long gap between readings over its daylight, by the sun's elevation.

    The daylight stays a gap unless it is short or the energy is small.
    """
    pieces = pieces_by_sun(site, start_s, end_s)
    weights = np.maximum(pieces.values, 0)
    daylight_h = pieces.lengths_s[weights > 0].sum() / HOUR_S
    bright_h = pieces.lengths_s[weights > LOW_SUN_DEG].sum() / HOUR_S
    if not daylight_h:
        return pieces.with_values(np.zeros(len(pieces)))
    power_w = energy_wh * HOUR_S * weights / (weights @ pieces.lengths_s)
    placed = bright_h <= 1 or energy_wh <= _LITTLE * site.capacity_w * min(daylight_h, 8)
    placed = placed and power_w.max() <= top_w
    return pieces.with_values(np.where(weights > 0, power_w if placed else np.nan, 0))
