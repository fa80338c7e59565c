"""A grid meter that records only what is drawn, so that free export looks like none.

When the battery fills in a home that may not export, the inverter brings its power down to the house's load.
If the power goes on following the sun instead, the surplus goes somewhere that the meter does not show.
"""

import numpy as np

from edge.config import Site
from edge.quality.fault import solar_day_of
from edge.series import Bools, Floats, Ints
from edge.sun import SlotSun, clear_sky_wm2, direction, reference_output
from edge.times import HOUR_S

_HIGH_SUN = 0.2
"""Only times with this share of capacity as clear-sky output count: at dusk any roof meets the load."""
_BEFORE_S, _AFTER_S = (-1.5 * HOUR_S, -0.25 * HOUR_S), (0.5 * HOUR_S, 2 * HOUR_S)
"""The spans that are compared, in seconds from when the battery fills. Charging tapers off in between."""
_KEEPS_UP = 0.62
"""Power follows the sun if it keeps this share of its ratio to clear-sky output when the battery fills.

18 real roofs keep 0.80 or more beside a simulated battery, and 0.43 or less if they also may not export.
"""
_FEWEST_DAYS = 2
"""The fewest days that show it. On one day, clouds may just have cleared. Chosen."""
_MOST_READINGS = 50_000
"""Longer histories are thinned to about this many readings, to bound time and memory."""


def kept_share(site: Site, times_s: Ints, power_w: Floats, seems_limited: Bools) -> float:
    """Return how much of its ratio to clear-sky output the power keeps when a limit seems to begin.

    It is the median over the days, and NaN if too few days show it.
    """
    rows = np.flatnonzero(power_w > 0)
    rows = rows[:: len(rows) // _MOST_READINGS + 1]
    east, north, up = direction(site, times_s[rows])
    reference = reference_output(site, SlotSun(east, north, up, clear_sky_wm2(up), up > 0))
    rows, reference = rows[reference >= _HIGH_SUN], reference[reference >= _HIGH_SUN]
    times_s, is_limited, brightness = times_s[rows], seems_limited[rows], power_w[rows] / reference
    limited_s = times_s[is_limited]
    shares = []
    for begin_s in limited_s[np.diff(solar_day_of(site, limited_s), prepend=-1) > 0]:
        before, after = (slice(*times_s.searchsorted(begin_s + np.array(s))) for s in (_BEFORE_S, _AFTER_S))
        # A value that stands still is no sign of the sun.
        if len(brightness[before]) and np.ptp(power_w[rows[after]][is_limited[after]].tolist() or 0) > 0:
            shares.append(brightness[after][is_limited[after]].mean() / brightness[before].mean())
    return sorted(shares)[(len(shares) - 1) // 2] if len(shares) >= _FEWEST_DAYS else np.nan


def exports_unseen(site: Site, times_s: Ints, power_w: Floats, seems_limited: Bools) -> bool:
    """Return whether the power follows the sun where battery and grid suggest a limit of zero export."""
    return kept_share(site, times_s, power_w, seems_limited) >= _KEEPS_UP
