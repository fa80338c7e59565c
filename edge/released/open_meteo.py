"""Open-Meteo as one weather series, with each hour's mean in both its slots."""

from datetime import date

import numpy as np

from edge.config import Config
from edge.providers.open_meteo.client import LIVE_URL as LIVE_URL
from edge.providers.open_meteo.client import MAX_REPLY_BYTES as MAX_REPLY_BYTES
from edge.providers.open_meteo.client import PREVIOUS_RUNS_URL as PREVIOUS_RUNS_URL
from edge.providers.open_meteo.client import TIMEOUT_S as TIMEOUT_S
from edge.providers.open_meteo.client import models_in, past_server, request
from edge.providers.open_meteo.live import live_weather
from edge.providers.open_meteo.replies import MAX_REPLY_DAYS as MAX_REPLY_DAYS
from edge.providers.open_meteo.replies import VARIABLES, Reply
from edge.providers.open_meteo.replies import WeatherError as WeatherError
from edge.series import Weather


def fetch_live(config: Config) -> Weather:
    """Return the present forecast of the first model that has one."""
    return _usual_columns(next(iter(live_weather(config).values())))


def fetch_previous_runs(config: Config, first_day: date, last_day: date) -> Weather:
    """Return what was forecast 24 hours before each hour of these UTC days, by the model with most of it."""
    lead, days = "_previous_day1", {"start_date": first_day.isoformat(), "end_date": last_day.isoformat()}
    reply = request(config, past_server(config), (name + lead for name in VARIABLES.values()), days)
    models = (
        _usual_columns(reply.weather(lead + suffix)) for suffix in models_in(config, reply, lead).values()
    )
    return max(models, key=lambda weather: int(np.isfinite(weather["ghi_wm2"].values).sum()))


def parse_reply(body: bytes, suffix: str = "") -> Weather:
    """Return a reply's `hourly` or `minutely_15` table as slots. A null is a gap."""
    reply = Reply(body)
    if not reply.has(suffix):
        raise WeatherError("Open-Meteo's reply holds no irradiance.")
    return _usual_columns(reply.weather(suffix))


def _usual_columns(weather: Weather) -> Weather:
    return {name: series for name, series in weather.items() if name in VARIABLES}
