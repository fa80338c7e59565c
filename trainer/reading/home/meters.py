"""Power from a counter that runs by night too: of the house, the grid or a battery."""

import numpy as np

from edge.series import Floats, Ints
from edge.times import DAY_S, HOUR_S
from trainer.reading.intervals import LONGEST_STEP_S, Intervals

_JUMP = 20
"""A rise this many times faster than the counter's 95th percentile is a glitch. Chosen."""


def meter_power(times_s: Ints, total: Floats, *, on_change: bool) -> Intervals:
    """Return a counter's rise per hour between its readings. What cannot be placed in time is a gap."""
    known = ~np.isnan(total)
    times_s, total = times_s[known], total[known]
    rises, waits_s = np.diff(total), np.diff(times_s)
    rates = rises * HOUR_S / np.maximum(waits_s, 300)
    if np.any(rises > 0):
        tick = np.quantile(rises[rises > 0], 0.05, method="lower")
        fastest = _JUMP * np.quantile(rates[rises > 0], 0.95, method="lower")
    else:
        tick = fastest = 0.0
    rises[(rises < 0) & (rises >= -np.minimum(tick, total[:-1] / 1000))] = 0  # Rounding.
    resets = np.flatnonzero(rises < 0)
    # After a reset the new value is what was counted since. A reading of 0 hides what came just before it,
    # and a counter that falls and comes back was never reset.
    since = total[resets + 1]
    rises[resets] = np.where((since > 0) & (since < total[resets] / 2), since, np.nan)
    rates = rises * HOUR_S / waits_s
    rates[rises * HOUR_S / np.maximum(waits_s, 300) > fastest] = np.nan
    for jump in np.flatnonzero(np.isnan(rates) & (rises > 0)):  # A frozen counter catches up.
        moving = np.flatnonzero(rises[:jump] != 0)
        rates[moving[-1] + 1 if len(moving) else 0 : jump] = np.nan
    # A counter that is written only on change stood still until shortly before its next row.
    resting = (rises <= (3 * tick if on_change else 0)) & (waits_s <= DAY_S)
    rates[(waits_s > LONGEST_STEP_S) & ~resting] = np.nan
    return Intervals(times_s[:-1], times_s[1:], rates)
