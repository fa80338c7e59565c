"""Run every check of a history of solar power, in the order in which they depend on each other."""

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality import counters, dropouts, frozen, night, ranges, units
from edge.quality.fault import Fault, Kind
from edge.series import Bools, Ints
from edge.times import HOUR_S

_COUNTER_FROZEN_S = 6 * HOUR_S
"""Seconds for which a counter may rise at one rate. Chosen: its few digits repeat by chance more often."""


def solar_faults(
    readings: Intervals,
    site: Site,
    *,
    counted: bool = False,
    rows: Ints | int = 1,
    limited: Bools | None = None,
    frozen_after_s: float | None = None,
) -> list[Fault]:
    """Return the faults that were found. No reading is marked by more than one.

    `site` has the capacity of the one source that the readings are of. `counted` says that they are the
    changes of an energy counter. `rows` is how many readings each value stands for. A value may stand
    still where it is `limited`, and elsewhere for `frozen_after_s` or the usual time.
    """
    found: list[Fault] = []
    capacity_w = site.capacity_w

    def drop(kind: Kind, marked: Bools, what: str) -> None:
        nonlocal readings
        if (marked := marked & ~np.isnan(readings.values)).any():
            found.append(Fault(kind, marked, what))
            readings = readings.with_values(np.where(marked, np.nan, readings.values))

    drop("negative", readings.values < ranges.FAR_BELOW * capacity_w, "values far below zero")
    readings = readings.with_values(np.maximum(readings.values, 0))
    drop("too-large", units.too_large(readings, site), "values of days that are many times too large")
    drop("kilowatts", units.kilowatts(readings, site), "values a thousand times too small")
    if counted:
        drop("counter", counters.miscounts(readings, site), "values that the counter counted twice or late")
    if counted and counters.coarse_step_wh(readings, capacity_w):
        return found  # Its steps look like spikes, dropouts and stuck values.
    drop("impossible", ranges.spikes(readings.values, capacity_w, rows), "spikes")
    after_s = _COUNTER_FROZEN_S if counted else frozen_after_s
    # A counter that sums up a stuck power rises by the same amount each hour, but for rounding.
    compared = readings.with_values(readings.values.round(2)) if counted else readings
    stuck = frozen.stuck(compared, capacity_w, rows, site=site, after_s=after_s)
    drop("frozen", stuck if limited is None else stuck & ~limited, "stuck values")
    drop("zero", dropouts.habitual_dropouts(readings, capacity_w, rows), "stray zeros in sunshine")
    drop("night", night.in_the_dark(readings, site, rows), "spikes in the night")
    return found
