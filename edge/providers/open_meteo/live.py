"""Fetch the weather models' present forecasts."""

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.issued import IRRADIANCE, Run
from edge.providers.open_meteo.client import UNKNOWN_MODEL, cleaned_wm2, live_server, models_in, request
from edge.providers.open_meteo.replies import NEAR_VARIABLES, REQUESTED, WeatherError
from edge.providers.spreading import spread_by_sun
from edge.series import SlotSeries
from edge.store.columns import as_stored
from edge.sun import slot_sun
from edge.times import DAY_S, slot_start

NEAR_S = 3 * DAY_S
"""How far ahead `NEAR_VARIABLES` are kept: the networks' two days, and a day for which a run may be used."""
SPARE_DAYS = 2
"""Extra days to request. Open-Meteo counts days from midnight UTC, and a run may be used for a day."""


def live_weather(config: Config) -> dict[str, dict[str, SlotSeries]]:
    """Return the forecast of each model that has one, as it was sent. Raises WeatherError."""
    days = {"forecast_days": str(config.forecast.days + SPARE_DAYS)}
    reply = request(config, live_server(config), REQUESTED, days)
    models = {model: reply.weather(suffix) for model, suffix in models_in(config, reply).items()}
    if found := {model: w for model, w in models.items() if np.isfinite(w[IRRADIANCE].values).any()}:
        return found
    raise WeatherError("Open-Meteo's reply holds no irradiance, only nulls.", is_passing=True, status=200)


def check_weather(config: Config, clock: Clock) -> list[str]:
    """Ask once, and return the cause and remedy of what is amiss. Nothing is stored."""
    try:
        return missing_models(config, live_runs(config, clock))
    except WeatherError as error:
        return [str(error)]


def missing_models(config: Config, runs: list[Run]) -> list[str]:
    """Return the cause and remedy for each configured model that these live runs lack."""
    asked, found = config.weather.model_names, {run.provider for run in runs}
    # A reply that names no model has just one of them, or comes from a server that has no others.
    missing = [] if UNKNOWN_MODEL in found else [model for model in asked if model not in found]
    return [
        f"Open-Meteo has no irradiance from {model} here. If that lasts, change [weather] models."
        for model in missing
    ]


def live_runs(config: Config, clock: Clock) -> list[Run]:
    """Return a run of each model that has a forecast, issued as it arrived. Raises WeatherError."""
    models = live_weather(config)
    now_s, site = int(clock.time()), config.site
    start_s = slot_start(now_s)
    sent = next(iter(models.values()))[IRRADIANCE]
    if not sent.start_s - DAY_S < start_s < sent.end_s:
        raise WeatherError("Open-Meteo's forecast does not cover the coming day; check this machine's clock.")
    sun, runs = slot_sun(site, sent.start_s, len(sent)), []
    for model, weather in models.items():
        hourly = SlotSeries(sent.start_s, cleaned_wm2(weather[IRRADIANCE].values, sun))
        coming = hourly.between(start_s, sent.end_s).values
        if np.any(coming > 0) or (np.isfinite(coming).any() and not np.isnan(coming).any()):
            spread = weather | {IRRADIANCE: spread_by_sun(site, IRRADIANCE, hourly)}
            for name in NEAR_VARIABLES.keys() & spread.keys():
                spread[name] = spread[name].between(start_s, start_s + NEAR_S)
            runs.append(Run(model, now_s, as_stored(spread, start_s, sent.end_s)))
    if not runs:
        raise WeatherError("Open-Meteo's forecast has only zeros and nulls for irradiance.", is_passing=True)
    return runs
