"""Take a car's metered charging out of the load, if the load meter sees it at all."""

import numpy as np

from edge.series import Floats
from edge.times import SLOTS_PER_DAY

CHARGING_W = 500.0
"""A wallbox that draws more than this is charging. Chosen: the least that a car takes is about 1,400 W."""
MIN_RISE = 0.5
"""The load meter sees the car if load rises by this share of the car's power. Chosen as halfway."""
METER_TOLERANCE = 0.8
"""A meter that sees the car shows at least this share of its power. Chosen, for timing and meter error."""
MAX_SHORT_SHARE = 0.25
"""The share of charging slots that may show less all the same. Chosen."""


def meter_sees_car(load_w: Floats, car_w: Floats) -> bool | None:
    """Tell whether the load includes the car's charging. None if it has not charged while both were known.

    The arrays hold the same consecutive slots. A wallbox is often wired ahead of the load meter, and
    subtracting it then would leave no load at all.
    """
    charging = np.isfinite(load_w) & (car_w > CHARGING_W)
    if not charging.any():
        return None
    idle = np.isfinite(load_w) & ~(car_w > CHARGING_W)
    time_of_day = np.arange(len(load_w)) % SLOTS_PER_DAY
    total_w = np.bincount(time_of_day[idle], load_w[idle], SLOTS_PER_DAY)
    count = np.bincount(time_of_day[idle], minlength=SLOTS_PER_DAY)
    # The whole day's mean stands in at a time of day when the car always charges.
    usual_w = (total_w + total_w.sum() / max(count.sum(), 1)) / (count + 1)
    rise = (load_w - usual_w[time_of_day])[charging].sum() / car_w[charging].sum()
    is_short = load_w[charging] < METER_TOLERANCE * car_w[charging]
    return bool(rise > MIN_RISE and is_short.mean() <= MAX_SHORT_SHARE)


def without_car(load_w: Floats, car_w: Floats) -> Floats:
    """Return the load less the car's power, for a meter that sees the car.

    A gap in the car's power counts as no charging, since many wallboxes are silent while idle. Where
    nothing would be left the two meters disagree, and the slot becomes a gap.
    """
    charge_w = np.where(car_w > 0, car_w, 0)
    return np.where((charge_w > 0) & (charge_w >= load_w), np.nan, load_w - charge_w)
