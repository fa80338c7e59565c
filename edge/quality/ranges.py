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
