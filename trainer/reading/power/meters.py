"""Power from a counter that runs by night too: of the house, the grid or a battery."""

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.counters import with_standstills
from edge.series import Floats, Ints
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S
from trainer.reading.intervals import LONGEST_STEP_S

_JUMP = 20
"""A rise this many times faster than the counter's 95th percentile is a glitch. Chosen."""


def resets_like_a_meter(times_s: Ints, values: Floats, site: Site) -> bool:
    """Return whether a column that rises and then drops is a counter, which resets at one time of the night.

    A battery's energy per interval also rises and drops, but whenever the battery is full or empty.
    """
    times_s, values = times_s[~np.isnan(values)], values[~np.isnan(values)]
    drops = np.flatnonzero(values[1:] < values[:-1] / 2)
    is_lifetime = np.median(values) > 50 * np.quantile(np.abs(np.diff(values)), 0.9) if len(drops) else True
    if is_lifetime or len(drops) < 2:
        return True
    drops_s = times_s[drops + 1]
    alike = abs(np.mean(np.exp(2j * np.pi * drops_s / DAY_S))) > 0.9
    return bool(alike and np.median(elevation_deg(site, drops_s)) < 15)


def meter_power(times_s: Ints, total: Floats, *, on_change: bool) -> Intervals:
    """Return a counter's rise per hour between its readings. What cannot be placed in time is a gap."""
    known = ~np.isnan(total)
    times_s, total = times_s[known], total[known]
    rises, waits_s = np.diff(total), np.diff(times_s)
    rates = rises * HOUR_S / np.maximum(waits_s, 300)
    tick = fastest = 0.0
    if np.any(rises > 0):
        tick = float(np.quantile(rises[rises > 0], 0.05, method="lower"))
        fastest = _JUMP * float(np.quantile(rates[rises > 0], 0.95, method="lower"))
    rises[(rises < 0) & (rises >= -np.minimum(tick, total[:-1] / 1000))] = 0  # Rounding.
    resets = np.flatnonzero(rises < 0)
    # After a reset the new value is what was counted since. A reading of 0 hides what came just before it,
    # and a counter that falls and comes back was never reset.
    since = total[resets + 1]
    rises[resets] = np.where((since > 0) & (since < total[resets] / 2), since, np.nan)
    rates = rises * HOUR_S / waits_s
    rates[with_standstills(rises, rises * HOUR_S / np.maximum(waits_s, 300) > fastest)] = np.nan
    # A counter that is written only on change stood still until shortly before its next row.
    resting = (rises <= (3 * tick if on_change else 0)) & (waits_s <= DAY_S)
    rates[(waits_s > LONGEST_STEP_S) & ~resting] = np.nan
    return Intervals(times_s[:-1], times_s[1:], rates)
