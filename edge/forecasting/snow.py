"""Snow on the panels, from forecast snowfall.

The model is that of Marion et al. (2013, Solar Energy 97) as pvlib.snow gives it: a fall covers the
panels, and the cover slides off while air and sun together are warm enough. It departs from that in
three ways, each because only a forecast is at hand:

- Snow that adds up slowly also covers. Weather models smear a shower over hours, and seldom reach
  the reference's centimetre in one.
- The depth of snow is not given, so it is kept here: what fell, less what melted. When none is
  left the panels are clear, which is all that ever clears a flat roof.
- Global horizontal irradiance stands in for that on the panels.
"""

import numpy as np

from edge.config import Site
from edge.forecasting.situation import Situation
from edge.issued import IRRADIANCE, SNOWFALL
from edge.series import Floats, SlotSeries
from edge.sun import roof_tilt_deg
from edge.times import DAY_S, HOUR_S, SLOT_S

COVERING_CM = 1.0
"""More fresh snow than this covers the panels: the reference's threshold for an hour."""
WARMING_WM2_PER_C = 80.0
"""Snow can slide once the air is above 0 °C less a degree for this much sun (Marion)."""
SLIDE_PER_H = 0.197
"""The share of an upright panel's height that then comes clear in an hour (Marion)."""
MELT_CM_PER_C_H = 0.15
"""A degree-day factor of 3.6 mm of water, in fresh snow a tenth as dense."""
UNKNOWN_TEMP_C = 1.0
"""The assumed air temperature where none is forecast. It is just thawing, so that snow clears."""

_SLOT_H = SLOT_S / HOUR_S

LIES_AT_MOST_S = 10 * DAY_S
"""Snowfall is followed for this many seconds. Older snow shows in the roof's own history."""
BELIEF = (0.8, 1.0, 0.3)
"""The share of the loss that is taken off the mean, P10 and P90. Chosen: forecast snow may not settle."""
CLEAR_SHARE = 0.15
"""A roof that gave this share of its capacity was free of snow, whatever was forecast. Chosen."""


def snow_loss(site: Site, snow_cm: Floats, temp_c: Floats, ghi_wm2: Floats) -> Floats:
    """Return the share of output that snow takes in each of these consecutive slots, from 0 to 1.

    `snow_cm` is the fall per hour. The panels start clear, so begin some days before the slots
    that matter. A gap is no snow and no sun. The loss is the covered share, as the wiring is unknown.
    """
    falls_cm = np.maximum(np.nan_to_num(snow_cm, posinf=0), 0) * _SLOT_H
    loss = np.zeros(len(falls_cm))
    if falls_cm.sum() <= COVERING_CM * _SLOT_H:
        return loss
    slide = SLIDE_PER_H * float(np.sin(np.radians(roof_tilt_deg(site)))) * _SLOT_H
    warmth_c = np.nan_to_num(temp_c, nan=UNKNOWN_TEMP_C) + np.nan_to_num(ghi_wm2) / WARMING_WM2_PER_C
    cover = depth_cm = fresh_cm = 0.0
    for slot, (fall_cm, warm_c) in enumerate(zip(falls_cm.tolist(), warmth_c.tolist(), strict=True)):
        melt_cm = MELT_CM_PER_C_H * max(warm_c, 0) * _SLOT_H
        depth_cm = max(depth_cm + fall_cm - melt_cm, 0)
        fresh_cm = max(fresh_cm + fall_cm - melt_cm, 0)
        if fall_cm > COVERING_CM * _SLOT_H or fresh_cm > COVERING_CM:
            cover, fresh_cm = 1.0, 0.0
        elif not depth_cm:
            cover = 0.0
        elif warm_c > 0:
            cover = max(cover - slide, 0)
        loss[slot] = cover
    return loss


def under_snow(watts: Floats, situation: Situation, trust: Floats) -> Floats:
    """Return the rows of mean, P10 and P90 in watts, each reduced by its share of the loss to snow."""
    weather = situation.outlook.weather
    if SNOWFALL not in weather:
        return watts
    recent = situation.history.between(situation.start_s - LIES_AT_MOST_S, situation.start_s)
    clear = np.flatnonzero(recent.values > CLEAR_SHARE * situation.site.capacity_w)
    start_s = recent.start_s + int(clear.max(initial=-1) + 1) * SLOT_S
    snow_cm, temp_c, ghi_wm2 = (
        weather.get(name, SlotSeries.empty()).between(start_s, situation.end_s).values
        for name in (SNOWFALL, "temp_c", IRRADIANCE)
    )
    loss = snow_loss(situation.site, snow_cm, temp_c, ghi_wm2)[-situation.slots :] * trust
    return np.asarray(watts * (1 - np.array(BELIEF)[:, None] * loss))
