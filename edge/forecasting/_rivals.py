"""What each provider said by itself, for the scoreboard."""

from typing import NamedTuple

import numpy as np

from edge._outside import Outside
from edge.config import Site
from edge.forecasting._providers import Providers
from edge.forecasting.roof._blend import Opinion
from edge.forecasting.roof.window import TYPICAL_ROOF, Window
from edge.forecasting.situation import Situation
from edge.series import Floats, SlotSeries, Weather
from edge.times import SLOT_S, SLOTS_PER_DAY


class Rival(NamedTuple):
    """A PV forecast as it came, or a weather model's irradiance turned into watts by the roof's history."""

    is_weather: bool
    power_w: Floats
    """The slots of our own forecast; NaN where the provider had none."""


def rival_forecasts(
    site: Site, issued_s: float, history: SlotSeries, outside: Weather | None, days: int = 2
) -> dict[str, Rival]:
    """Return each provider's forecast as it was known at this time."""
    if not outside:
        return {}
    situation = Situation.at(site, issued_s, history, None)
    window = Window.around(site, situation.history, situation.start_s, days=days)
    first = (situation.start_s - window.start_s) // SLOT_S
    rivals = {}
    for provider in Providers.of(Outside.of(outside), window.start_s).all:
        opinion = Opinion(provider, window, int(issued_s), site.capacity_w, TYPICAL_ROOF)
        power_w = opinion.own_forecast_w(np.array(TYPICAL_ROOF.trust_by_lead))
        power_w = power_w[first : first + days * SLOTS_PER_DAY]
        if np.isfinite(power_w).any():
            rivals[provider.name] = Rival(provider.is_weather, power_w)
    return rivals
