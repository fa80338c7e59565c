"""Brief zeros between bright readings, which a gateway sends when it has missed the inverter's reply."""

import numpy as np

from edge.intervals import Intervals
from edge.quality.fault import marked_stretches, stretches
from edge.series import Bools, Ints
from edge.times import HOUR_S

BRIGHT_SHARE = 0.03
"""No cloud takes output from this share of capacity to exactly 0 W and back within minutes. Chosen."""
LONGEST_S = 1260
"""Zeros that last longer than this many seconds are a real stop. Chosen as two of the slowest polls."""
FEWEST = 3
"""This many dropouts are a habit of the sender. Fewer may be real trips of the inverter. Chosen."""
_HABIT_SHARE = 0.005
"""In a history, dropouts are a habit if they are this share of the bright readings. Chosen.

Of 18 real sites, the one with the most has a share of 0.0001.
"""


def dropouts(readings: Intervals, capacity_w: float) -> Bools:
    """Mark each single zero, or run of zeros of up to `LONGEST_S`, that lies between two bright readings."""
    firsts, stops = stretches(readings.values == 0).T
    inner = (firsts > 0) & (stops < len(readings))
    firsts, stops = firsts[inner], stops[inner]
    is_bright = np.minimum(readings.values[firsts - 1], readings.values[stops]) >= BRIGHT_SHARE * capacity_w
    own_s = readings.ends_s[stops - 1] - readings.starts_s[firsts]
    hole_s = readings.starts_s[stops] - readings.ends_s[firsts - 1]
    is_brief = (hole_s <= LONGEST_S) | ((stops - firsts == 1) & (hole_s == own_s) & (own_s <= HOUR_S))
    return marked_stretches(len(readings), firsts[is_bright & is_brief], stops[is_bright & is_brief])


def habitual_dropouts(readings: Intervals, capacity_w: float, rows: Ints | int = 1) -> Bools:
    """Mark the `dropouts` of a history if there are too many of them to be real trips of the inverter."""
    # Values in coarse steps flicker between 0 and the first step at dawn.
    step_w = np.min(readings.values, where=readings.values > 0, initial=capacity_w / 10)
    marked = dropouts(readings, max(capacity_w, 2.5 * float(step_w) / BRIGHT_SHARE))
    bright = np.sum((readings.values >= BRIGHT_SHARE * capacity_w) * rows)
    return marked & (len(stretches(marked)) >= max(FEWEST, _HABIT_SHARE * bright))
