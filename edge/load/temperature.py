"""The air temperature that was forecast at an issue time, from all weather models together."""

import numpy as np

from edge.config import Site
from edge.forecasting.as_known import Providers
from edge.issued import TEMPERATURE, IssuedForecasts
from edge.series import SlotSeries
from edge.sun import solar_midnight


def known_temperature(
    site: Site, issued: IssuedForecasts, issued_s: int, start_s: int, end_s: int
) -> SlotSeries:
    """Return the models' mean temperature in °C over a span, as it was known at `issued_s`."""
    midnight_s = solar_midnight(site, issued_s)
    models = Providers.of(issued, midnight_s).with_temperature
    if not models:
        return SlotSeries.empty()
    temps_c = np.array(
        [model.known(issued_s, start_s, midnight_s, end_s)[0][TEMPERATURE] for model in models]
    )
    count = np.isfinite(temps_c).sum(axis=0)
    return SlotSeries(start_s, np.nansum(temps_c, axis=0) / np.where(count, count, np.nan))
