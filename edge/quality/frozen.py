"""A value that stands still because its sender has stopped measuring.

An inverter can also hold its output steady, by clipping or at an export limit. Such a plateau is real.
"""

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.fault import NOISE_SHARE, marked_stretches
from edge.series import Bools, Floats, Ints
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S

PATIENCE_S = 2 * HOUR_S
"""Seconds for which solar power may stand still, if it is read every 15 minutes or more often. Chosen."""
_SLOW_PATIENCE_S = 3 * HOUR_S
"""The same for rarer readings. On a real half-hourly meter a value stood for two hours by chance."""
_COARSE_PATIENCE_S = 8 * HOUR_S
"""The same for values in steps of over 1 % of capacity, which can stand through a dull day. Chosen."""
_FEWEST_REPEATS = 4
"""Fewer equal readings in a row than this may be chance, however long they last. Chosen."""
_LONGEST_PLATEAU_S = 12 * HOUR_S
"""No inverter holds its output steady for longer than this many seconds. Assumed."""
_COLLAPSE, _MORNING_S = 0.7, 8 * HOUR_S
"""Output has collapsed if it is below this share of its peak in so many seconds before. Chosen."""
_HABIT = 3
"""A plateau that returns at the same level on this many days is a setting, and no fault. Chosen."""
_HABIT_DAYS = 14
"""Flat output within this many days either side counts as the same curtailment. Chosen."""


def patience_s(step_s: float, *, is_coarse: bool = False) -> float:
    """Return the seconds for which solar power may stand still, if a new value is due every `step_s`."""
    if is_coarse:
        return _COARSE_PATIENCE_S
    return PATIENCE_S if 8 * step_s <= PATIENCE_S else max(_SLOW_PATIENCE_S, _FEWEST_REPEATS * step_s)


def has_coarse_steps(power_w: Floats, capacity_w: float) -> bool:
    """Return whether these values lie on a grid with steps of more than 1 % of the capacity."""
    power_w = power_w[power_w > 0]
    if len(levels_w := np.unique(power_w)) < 3:
        return False
    if np.mean(power_w % 10 ** np.ceil(np.log10(NOISE_SHARE * capacity_w * 1.001)) == 0) > 0.8:
        return True
    steps = np.diff(levels_w) / (step_w := np.diff(levels_w).min())
    return bool(step_w > NOISE_SHARE * capacity_w and np.abs(steps - steps.round()).max() < 0.1)


def equal_runs(readings: Intervals) -> tuple[Ints, Ints]:
    """Return the first index and the stop of each run of equal values. A hole of an hour ends a run."""
    values = readings.values
    changes = (values[1:] != values[:-1]) | (readings.starts_s[1:] - readings.ends_s[:-1] > HOUR_S)
    edges = np.flatnonzero(np.concatenate([[True], changes, [True]])) if len(values) else np.zeros(1, int)
    return edges[:-1], edges[1:]


def stuck(
    intervals: Intervals,
    capacity_w: float,
    rows: Ints | int = 1,
    *,
    site: Site | None = None,
    after_s: float | None = None,
    ceiling_w: float | None = None,
) -> Bools:
    """Mark the repeats of a solar power that stands still for hours, unless the inverter holds it there.

    `after_s` replaces the usual `patience_s`. `ceiling_w` is the power from which a plateau counts as
    clipping; by default it is just under the highest output. With a `site`, no plateau outlasts the sun.
    """
    power_w = intervals.values
    firsts, stops = equal_runs(intervals)
    repeated = (stops - firsts >= (2 if after_s else _FEWEST_REPEATS)) & (
        power_w[firsts] > NOISE_SHARE * capacity_w
    )
    firsts, stops = firsts[repeated], stops[repeated]
    lengths_s = intervals.ends_s[stops - 1] - intervals.starts_s[firsts]
    long = np.flatnonzero(lengths_s >= (after_s or PATIENCE_S))
    if not len(long):
        return np.zeros(len(power_w), dtype=bool)
    is_coarse = has_coarse_steps(power_w[np.broadcast_to(rows == 1, len(power_w))], capacity_w)
    if ceiling_w is None:
        ceiling_w = 0.97 * min(float(np.quantile(power_w[power_w > 0], 0.995)), 0.95 * capacity_w)
    is_plateau = lengths_s >= min(HOUR_S, after_s or HOUR_S)
    throttled = _throttled(intervals, firsts, is_plateau)
    ends_s = intervals.ends_s[stops - 1]
    # Times within a run, and an hour from its end, since a file's clock may be off by that much.
    inside_s = np.array([ends_s - np.minimum(lengths_s, HOUR_S), ends_s - lengths_s // 2])
    is_dark = elevation_deg(site, inside_s).min(axis=0) < 0 if site else np.zeros(len(firsts), dtype=bool)
    frozen = np.zeros(len(firsts), dtype=bool)
    for run in long:
        level_w, length_s = power_w[firsts[run]], lengths_s[run]
        usual_s = patience_s(length_s / (stops[run] - firsts[run]), is_coarse=is_coarse)
        if (is_coarse or not after_s) and length_s < usual_s:
            continue
        alike = is_plateau & (np.abs(power_w[firsts] - level_w) <= level_w / 200)
        if is_dark[run]:  # Night after night, it is a battery that feeds a fixed power.
            frozen[run] = np.sum(alike & is_dark) < _HABIT or length_s >= DAY_S
        else:
            is_export_limit = len(np.unique(intervals.starts_s[firsts[alike]] // DAY_S)) >= _HABIT
            is_held = level_w >= ceiling_w or is_export_limit or throttled[run]
            frozen[run] = not is_held or length_s > _LONGEST_PLATEAU_S
    return marked_stretches(len(power_w), firsts[frozen] + 1, stops[frozen])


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
    return collapsed & (stop - first >= (2 if short else _HABIT))
