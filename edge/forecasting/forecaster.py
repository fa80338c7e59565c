"""From history, weather and a bundle, or from whichever of them there is, to a forecast."""

import numpy as np

from edge.config import Site
from edge.forecasting.bands import Bands, typical_bands
from edge.forecasting.bundle import Bundle
from edge.forecasting.forecast import Forecast
from edge.forecasting.situation import HISTORY_S, Situation
from edge.series import Floats, SlotSeries, Weather

__all__ = ["HISTORY_S", "Forecaster"]

SUN_ESTIMATE = "sun-estimate"
SITE_ESTIMATE = "site-estimate"


class Forecaster:
    """The daemon, `forecast` and `backtest` all forecast through this."""

    def __init__(self, site: Site, bundle: Bundle | None) -> None:
        self._site = site
        self._bundle = bundle

    def forecast(self, issued_s: float, history: SlotSeries, weather: Weather | None = None) -> Forecast:
        """Return the 96 slots from the one that holds `issued_s`. Later history is never read."""
        situation = Situation.at(self._site, issued_s, history, weather)
        if self._bundle is None:
            return self._estimate(int(issued_s), situation)
        main, history_only = self._bundle.models[0], self._bundle.models[-1]
        slots = _with_band(main.predict(situation), main.bands, situation)
        lacks_weather = np.isnan(slots[0])
        if not lacks_weather.any():
            return _forecast(int(issued_s), main.entry.method, slots, main.bands, main.entry.uses_weather)
        fallback = _with_band(history_only.predict(situation), history_only.bands, situation)
        if lacks_weather[situation.sun.daylight].all():
            note = "No usable weather forecast: using the history-only model."
            return _forecast(
                int(issued_s), history_only.entry.method, fallback, history_only.bands, False, note
            )
        note = f"No usable weather for {lacks_weather.sum()} slots: using the history-only model there."
        slots = np.where(lacks_weather, fallback, slots)
        return _forecast(int(issued_s), main.entry.method, slots, main.bands, True, note)

    def _estimate(self, issued_s: int, situation: Situation) -> Forecast:
        """Forecast with no trained model: the outlook's baseline, which starts from a typical roof."""
        outlook = situation.outlook
        has_weather = bool(situation.weather) & np.isfinite(outlook.weather_baseline)
        brightness = np.where(has_weather, outlook.weather_baseline, outlook.baseline)
        bands = typical_bands()
        slots = _with_band(situation.spread(brightness * outlook.ceiling_w), bands, situation)
        days = int(outlook.days_known)
        method, source = (
            (SITE_ESTIMATE, f"{days} day{'s' * (days > 1)} of this roof's history")
            if days
            else (SUN_ESTIMATE, "sun position and capacity")
        )
        note = f"No trained model yet: this is an estimate from {source}."
        return _forecast(issued_s, method, slots, bands, bool(has_weather.any()), note)


def _with_band(power_w: Floats, bands: Bands, situation: Situation) -> Floats:
    """Return power, P10 and P90 as rows: within 0…capacity, and 0 while the sun is down."""
    capacity_w = situation.site.capacity_w
    power_w = np.where(situation.sun.daylight, np.clip(power_w, 0, capacity_w), 0.0)
    return np.array([power_w, *bands.around(power_w, situation)]).clip(0, capacity_w)


def _forecast(
    issued_s: int, method: str, slots: Floats, bands: Bands, uses_weather: bool, note: str = ""
) -> Forecast:
    below, above = bands.total_shrink
    return Forecast(issued_s, method, slots[0], slots[1], slots[2], uses_weather, note, (below, above))
