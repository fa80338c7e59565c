"""From history, weather and a bundle, or from whichever of them there is, to a forecast."""

import functools

import numpy as np

from edge.config import Site
from edge.forecasting.band_check import CHECKED_DAYS, BandCheck
from edge.forecasting.bands import Bands, typical_bands
from edge.forecasting.bundle import Bundle
from edge.forecasting.forecast import Forecast
from edge.forecasting.situation import LOOKBACK_S, Situation
from edge.series import Floats, SlotSeries, Weather
from edge.times import DAY_S

HISTORY_S = LOOKBACK_S + (CHECKED_DAYS + 2) * DAY_S
"""How much history and past weather a forecast reads."""

SUN_ESTIMATE = "sun-estimate"
SITE_ESTIMATE = "site-estimate"


class Forecaster:
    """The daemon, `forecast` and `backtest` all forecast through this.

    Its first forecast costs four weeks of them, to check the band, so keep one for as long as its bundle.
    """

    def __init__(self, site: Site, bundle: Bundle | None, *, check_band: bool = True, days: int = 2) -> None:
        self._days = days
        self._issue = functools.partial(_issue, site, bundle)
        self._check = BandCheck(site, self._issue) if check_band else None

    def forecast(self, issued_s: float, history: SlotSeries, weather: Weather | None = None) -> Forecast:
        """Return the 96 slots from the one that holds `issued_s`. Later history is never read."""
        forecast = self._issue(int(issued_s), history, weather or {})
        if self._check is None:
            return forecast
        return self._check.adjusted(forecast, history, weather if weather and forecast.uses_weather else {})


def _issue(
    site: Site, bundle: Bundle | None, issued_s: int, history: SlotSeries, weather: Weather
) -> Forecast:
    """Forecast with the band as training calibrated it."""
    if bundle is None:
        return _estimate(issued_s, Situation.at(site, issued_s, history, weather))
    situation = bundle.situation(site, issued_s, history, weather)
    model, history_only = bundle.models[0], bundle.models[-1]
    slots = _with_band(model.predict(situation), model.bands, situation)
    notes = []
    if (lacks_weather := np.isnan(slots[0])).any():
        fallback = _with_band(history_only.predict(situation), history_only.bands, situation)
        slots = np.where(lacks_weather, fallback, slots)
        if lacks_weather[situation.sun.daylight].all():
            model = history_only
            notes.append("No usable weather forecast: using the history-only model.")
        else:
            notes.append(
                f"No usable weather for {lacks_weather.sum()} slots: using the history-only model there."
            )
    if situation.sun.daylight.any() and situation.outlook.days_known < 1:
        notes.append("There are no readings from the last two months, so the band is wide.")
    entry = model.entry
    return _forecast(issued_s, entry.method, slots, model.bands, entry.uses_weather, " ".join(notes))


def _estimate(issued_s: int, situation: Situation) -> Forecast:
    """Forecast with no trained model: the outlook's baseline, which starts from a typical roof."""
    outlook = situation.outlook
    by_weather = outlook.baseline(with_weather=True)
    has_weather = np.isfinite(by_weather)
    brightness = np.where(has_weather, by_weather, outlook.baseline(with_weather=False))
    bands = typical_bands(with_weather=bool(has_weather.all()))
    slots = _with_band(situation.spread(brightness * outlook.ceiling_w), bands, situation)
    if days := round(outlook.days_known):
        method, source = SITE_ESTIMATE, f"{days} day{'s' * (days > 1)} of this roof's history"
    else:
        method, source = SUN_ESTIMATE, "sun position and capacity"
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
