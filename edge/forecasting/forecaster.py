"""Make a forecast from whatever there is of history, outside forecasts and a trained bundle."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from edge.config import Site
from edge.forecast import Forecast
from edge.forecasting.band_check import CHECKED_DAYS, BandCheck
from edge.forecasting.bands import typical_bands
from edge.forecasting.bundle import Bundle, Model
from edge.forecasting.roof.column_inputs import column_of
from edge.forecasting.situation import LOOKBACK_S, Situation
from edge.forecasting.snow import under_snow
from edge.issued import AnyForecasts, IssuedForecasts
from edge.series import WEATHER_COLUMNS, AnyHistory, Floats, History
from edge.times import DAY_S, HORIZON_SLOTS, SLOT_S, SLOTS_PER_DAY

HISTORY_S = LOOKBACK_S + (CHECKED_DAYS + 2) * DAY_S
"""How many seconds of history and past weather a forecast reads."""

SUN_ESTIMATE = "sun-estimate"
"""The method's name when there is neither a bundle nor a history."""
SITE_ESTIMATE = "site-estimate"
"""The method's name when there is a history but no bundle."""
USUAL_BELOW_TRUST = 0.1
"""A day whose outside forecasts have less trust than this is labelled as the season's usual. Chosen."""


class Forecaster:
    """The solar forecaster of one site and bundle, as the daemon, `forecast` and `backtest` all use it.

    Its first forecast also repeats those of the last four weeks, to check the band, so keep the object for as
    long as its bundle.
    """

    def __init__(self, site: Site, bundle: Bundle | None, *, check_band: bool = True, days: int = 2) -> None:
        """Set the length to `days` times 48 slots. A longer forecast does not change the earlier slots."""
        self._issue = functools.partial(_issue, site, bundle)
        self._check = BandCheck(site, self._issue) if check_band else None
        self._days = days

    def forecast(self, issued_s: float, history: AnyHistory, weather: AnyForecasts = None) -> Forecast:
        """Return the slots from the one that holds `issued_s`. Nothing that came later is read."""
        history, issued = History.of(history), IssuedForecasts.of(weather)
        forecast = self._issue(int(issued_s), history, issued, max(self._days, 2))
        if self._check is not None:
            forecast = self._check.adjusted(forecast, history, issued if forecast.uses_weather else None)
        return forecast.first(self._days * SLOTS_PER_DAY)


def _issue(
    site: Site, bundle: Bundle | None, issued_s: int, history: History, issued: IssuedForecasts, days: int = 2
) -> Forecast:
    """Return a forecast with the band as training calibrated it.

    It is a weighted mean of two: one from history alone, and one that treats the outside forecasts as fresh.
    The weight of the second is their trust, from 0 to 1.
    """
    if bundle is None:
        situation, history_only, informed = Situation.at(site, issued_s, history, issued, days), None, None
    else:
        situation, history_only = bundle.situation(site, issued_s, history, issued, days), bundle.models[-1]
        informed = bundle.models[0] if bundle.models[0].entry.uses_weather else None
    informed_w = _predict(informed, situation, with_weather=True)
    trust = np.where(np.isnan(informed_w), 0, situation.spread(situation.outlook.trust))
    power_w = _mixed(
        lambda: _predict(history_only, situation, with_weather=False), lambda: informed_w, trust, situation
    )

    history_only_bands = history_only.bands if history_only else typical_bands()
    informed_bands = informed.bands if informed else typical_bands(with_weather=True)
    # The share of the variance that a forecast explains goes with the square of its trust.
    p10_w, p90_w = _mixed(
        lambda: np.array(history_only_bands.around(power_w, situation)),
        lambda: np.array((informed.band if informed else informed_bands.around)(power_w, situation)),
        trust**2,
        situation,
    )
    power_w, p10_w, p90_w = under_snow(np.array([power_w, p10_w, p90_w]), situation, trust)

    uses_weather = bool(trust[:HORIZON_SLOTS].any())
    model = informed if informed and uses_weather else history_only
    bands = informed_bands if uses_weather else history_only_bands
    last_informed = int(np.flatnonzero(trust >= USUAL_BELOW_TRUST).max(initial=0))
    usual = np.flatnonzero(
        situation.sun.daylight & (np.arange(situation.slots) > max(last_informed, HORIZON_SLOTS - 1))
    )
    estimate = SITE_ESTIMATE if round(situation.outlook.days_known) else SUN_ESTIMATE
    return Forecast(
        issued_s,
        model.entry.method if model else estimate,
        power_w,
        p10_w,
        p90_w,
        uses_weather,
        " ".join(_notes(bundle, situation, trust)),
        (bands.total_shrink[0], bands.total_shrink[1]),
        usual_from_s=situation.start_s + int(usual[0]) * SLOT_S if len(usual) else None,
        shape=bands.shape_of(power_w, situation).astype(np.float32),
        capacity_w=site.capacity_w,
    )


def _predict(model: Model | None, situation: Situation, *, with_weather: bool) -> Floats:
    """Return a model's watts, and the baseline's where it does not reach or there is no model."""
    if with_weather and not np.any(situation.outlook.trust):
        return np.full(situation.slots, np.nan)
    reached_w = model.predict(situation) if model else np.empty(0)
    if len(reached_w) < situation.slots:
        outlook = situation.outlook
        baseline_w = situation.spread(outlook.baseline(with_weather) * outlook.ceiling_w)
        reached_w = np.concatenate([reached_w, baseline_w[len(reached_w) :]])
    return np.clip(reached_w, 0, situation.site.capacity_w)


def _mixed(
    history_only: Callable[[], Floats], informed: Callable[[], Floats], share: Floats, situation: Situation
) -> Floats:
    """Return `share` of the informed watts plus the rest from history, within 0…capacity and 0 at night.

    A side whose share is 0 throughout is not computed.
    """
    daylight = situation.sun.daylight
    watts = np.where(share > 0, informed(), 0) * share if share.any() else 0.0
    if not share.any() or (share[daylight] < 1).any():
        watts = watts + history_only() * (1 - share)
    return np.where(daylight, np.clip(watts, 0, situation.site.capacity_w), 0.0)


def _notes(bundle: Bundle | None, situation: Situation, trust: Floats) -> Iterator[str]:
    """Yield a sentence for each input that the next two days' forecast had to do without."""
    outlook = situation.outlook
    if bundle is None:
        days = round(outlook.days_known)
        unit = "day" if days == 1 else "days"
        source = f"{days} {unit} of this roof's history" if days else "sun position and capacity"
        yield f"No trained model yet: this is an estimate from {source}."
        return
    main = bundle.models[0].entry
    if main.uses_weather:
        lacking = int(((trust == 0) & (situation.sun.up > 0))[:HORIZON_SLOTS].sum())
        trained_with = [name for name in WEATHER_COLUMNS if name in main.inputs]
        trained_with += filter(None, map(column_of, main.inputs))
        given = _given(situation)
        absent = [name for name in dict.fromkeys(trained_with) if name not in given]
        if lacking and not trust[:HORIZON_SLOTS].any():
            yield "No usable weather forecast: using the history-only model."
        elif lacking:
            yield f"No usable weather for {lacking} slots: using the history-only model there."
        if absent and trust.any():
            yield f"The model was trained with {', '.join(absent)}, which no forecast gives now."
    if situation.sun.daylight.any() and outlook.days_known < 1:
        yield "There are no readings from the last two months, so the band is wide."


def _given(situation: Situation) -> list[str]:
    """Return the weather columns that have a value for the next two days."""
    span_s = (situation.start_s, situation.start_s + HORIZON_SLOTS * SLOT_S)
    return [n for n, c in situation.outlook.weather.items() if np.isfinite(c.between(*span_s).values).any()]
