"""Spikes and stuck values become gaps. Clipping at an inverter's limit and snow are real, and stay."""

import numpy as np

from edge.config import Site
from edge.series import Bools, Floats, Ints
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, SLOT_S
from trainer.reading.intervals import Intervals
from trainer.reading.power.nights import DARK_DEG

SPIKE_CAPACITIES = 1.3
"""Power above this multiple of capacity is a spike. Chosen to allow for cloud-edge peaks."""
_ABSURD_CAPACITIES = 10
"""Power above this multiple of capacity is a spike even if it lasts. Chosen."""
FAR_BELOW, BURST = -0.05, 0.05
"""Shares of capacity, both chosen: the lowest that standby draw explains, and the highest at night."""
_NOISE = 0.01
"""Standby draw and sensor offsets stay below this share of capacity."""
_COLLAPSE, _MORNING_S = 0.7, 8 * HOUR_S
"""Output has collapsed if it is below this share of its peak in the hours before."""
_HABIT_DAYS = 14
"""Flat output within this many days either side counts as the same throttling. Chosen."""


def spikes(power_w: Floats, capacity_w: float, rows: Ints | int = 1) -> Bools:
    """Mark values above what the site can deliver. If many are, and not singly, capacity_w is too low.

    `rows`, here and below, is how many readings each value stands for.
    """
    over = power_w > SPIKE_CAPACITIES * capacity_w
    padded = np.pad(np.nan_to_num(power_w), 1)
    certain = over & (power_w > 2 * np.maximum(padded[:-2], padded[2:]))
    certain |= power_w > _ABSURD_CAPACITIES * capacity_w
    sustained_w = power_w[over & ~certain]
    if len(sustained_w) <= max(np.sum((power_w > 0) * rows) / 50, 12):
        return over
    return certain & (power_w > SPIKE_CAPACITIES * float(np.quantile(sustained_w, 0.9)))


def stuck(intervals: Intervals, capacity_w: float, rows: Ints | int = 1) -> Bools:
    """Mark the repeats of a value that stands still for hours."""
    power_w = intervals.values
    changes = (power_w[1:] != power_w[:-1]) | (intervals.starts_s[1:] - intervals.ends_s[:-1] > HOUR_S)
    edges = np.flatnonzero(np.concatenate([[True], changes, [True]]))
    repeated = (np.diff(edges) >= 4) & (power_w[edges[:-1]] > _NOISE * capacity_w)
    firsts, stops = edges[:-1][repeated], edges[1:][repeated]
    lengths_s = intervals.ends_s[stops - 1] - intervals.starts_s[firsts]
    marked = np.zeros(len(power_w), dtype=bool)
    if not np.any(lengths_s >= 2 * HOUR_S):
        return marked
    levels = np.unique(power_w[(power_w > 0) & (rows == 1)])
    coarse = len(levels) > 2 and np.diff(levels).min() > _NOISE * capacity_w
    shortest_s = np.where(stops - firsts >= 8, 2 * HOUR_S, 3 * HOUR_S) if not coarse else 8 * HOUR_S
    ceiling_w = 0.97 * min(float(np.quantile(power_w[power_w > 0], 0.995)), 0.95 * capacity_w)
    plateaus = firsts[lengths_s >= HOUR_S]
    throttled = _throttled(intervals, firsts, lengths_s >= HOUR_S)
    for run in np.flatnonzero(lengths_s >= shortest_s):
        level_w = power_w[firsts[run]]
        alike = plateaus[np.abs(power_w[plateaus] - level_w) <= level_w / 200]
        recurs = len(np.unique(intervals.starts_s[alike] // DAY_S)) >= 3  # an export limit
        if lengths_s[run] > 12 * HOUR_S or not (level_w >= ceiling_w or recurs or throttled[run]):
            marked[firsts[run] + 1 : stops[run]] = True
    return marked


def _throttled(intervals: Intervals, firsts: Ints, flat: Bools) -> Bools:
    """Mark flat runs that follow a sharp drop in output, where that happens on several days.

    A logger that hangs keeps its last value, whereas a roof whose battery is full drops to the house's
    load.
    """
    starts_s, power_w = intervals.starts_s[firsts], intervals.values
    earlier = np.searchsorted(intervals.starts_s, starts_s - _MORNING_S)
    collapsed = flat.copy()
    for run in np.flatnonzero(flat):
        before_w = np.nanmax(power_w[earlier[run] : firsts[run]], initial=0)
        collapsed[run] = power_w[firsts[run]] < _COLLAPSE * before_w
    days = np.unique(starts_s[collapsed] // DAY_S)
    first, stop = (np.searchsorted(days, starts_s // DAY_S + side) for side in (-_HABIT_DAYS, _HABIT_DAYS))
    short = np.ptp(intervals.starts_s) < 4 * DAY_S
    return collapsed & (stop - first >= (2 if short else 3))


def in_the_dark(intervals: Intervals, site: Site, rows: Ints | int = 1) -> Bools:
    """Mark brief, rare bursts of power at night. Frequent ones are left to the check of the clock."""
    high = intervals.values > BURST * site.capacity_w
    firsts, stops = np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2).T
    starts_s, ends_s = intervals.starts_s[firsts], intervals.ends_s[stops - 1]
    around_deg = np.maximum(elevation_deg(site, starts_s - SLOT_S), elevation_deg(site, ends_s + SLOT_S))
    bursts = (ends_s - starts_s <= HOUR_S) & (around_deg < DARK_DEG)
    marked = np.zeros(len(intervals), dtype=bool)
    for first, stop in zip(firsts[bursts], stops[bursts], strict=True):
        marked[first:stop] = True
    return marked if np.sum(marked * rows) <= np.sum(high * rows) / 20 else np.zeros_like(marked)
