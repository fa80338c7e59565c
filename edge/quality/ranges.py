"""Power that a roof cannot give: far above its capacity, or far below zero."""

import numpy as np

from edge.series import Bools, Floats, Ints

CEILING = 1.5
"""The highest believable single reading, as a multiple of the source's capacity.

Chosen: cloud edges and a hybrid's DC side exceed the rating, but not by this much.
"""
SPIKE_CAPACITIES = 1.3
"""In a history, rare power above this multiple of capacity is a spike. Chosen to allow for cloud edges."""
_ABSURD_CAPACITIES = 10
"""Power above this multiple of capacity is a spike even if it lasts. Chosen."""
FAR_BELOW = -0.05
"""The lowest power that standby draw explains, as a share of capacity. Chosen."""
_LOW_SUN_SHARE, _LOW_SUN_SLOPE = 0.15, 5.0
"""No roof gives more of its capacity than this share, plus this multiple of the sine of the sun's elevation.

Chosen to be above what upright panels give when they face a low sun.
"""


def most_share(sun_deg: Floats) -> Floats:
    """Return the highest share of its capacity that any roof gives with the sun at this elevation."""
    by_sun = _LOW_SUN_SHARE + _LOW_SUN_SLOPE * np.sin(np.radians(np.maximum(sun_deg, 0)))
    return np.asarray(np.minimum(by_sun, CEILING))


def spikes(power_w: Floats, capacity_w: float, rows: Ints | int = 1) -> Bools:
    """Mark values above what the site can deliver. If many are, and not singly, capacity_w is too low.

    `rows`, here and in the other checks, is how many readings each value stands for.
    """
    over = power_w > SPIKE_CAPACITIES * capacity_w
    padded = np.pad(np.nan_to_num(power_w), 1)
    certain = over & (power_w > 2 * np.maximum(padded[:-2], padded[2:]))
    certain |= power_w > _ABSURD_CAPACITIES * capacity_w
    sustained_w = power_w[over & ~certain]
    if len(sustained_w) <= max(np.sum((power_w > 0) * rows) / 50, 12):
        return over
    return certain & (power_w > SPIKE_CAPACITIES * float(np.quantile(sustained_w, 0.9)))
