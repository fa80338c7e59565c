"""Lower a forecast for snow that is expected to lie on the panels."""

import numpy as np

from edge._outside import IRRADIANCE, SNOWFALL
from edge.forecasting._snow import snow_loss
from edge.forecasting.situation import Situation
from edge.series import Floats, SlotSeries
from edge.times import DAY_S, SLOT_S

LIES_AT_MOST_S = 10 * DAY_S
"""Older snow shows in the roof's own history, which the forecast follows anyway."""
BELIEF = (0.8, 1.0, 0.3)
"""How much of the loss the mean, P10 and P90 take: forecast snow may not fall, or not stick."""
CLEAR_SHARE = 0.15
"""Of capacity. A roof that gave this much was not under snow, whatever had been forecast."""


def under_snow(watts: Floats, situation: Situation, trust: Floats) -> Floats:
    """Return the rows of mean, P10 and P90, each less its share of the loss."""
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
