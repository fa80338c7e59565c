"""A site as of now with two sources, load, a battery, three weather models and a month of forecasts.

Its history is the sample's, moved by whole years, and its load the sample home's, repeated.
Its weather is synthetic: it is there to cost memory, and says nothing about accuracy.
"""

import ssl
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import trustme
from weather_archive import made_up_run

from edge.clock import SystemClock
from edge.config import Config
from edge.config.site import DEFAULT_MODELS
from edge.forecasting.forecaster import HISTORY_S, Forecaster
from edge.home import HomeHistory
from edge.providers.archive import RunArchive, read_outside
from edge.providers.open_meteo.backfill import fill_past
from edge.providers.retention import is_between_midnights
from edge.series import Floats, Ints, SlotSeries
from edge.store.forecasts import DayForecast, save_forecasts
from edge.store.history import Store
from edge.store.imports import Batch, home_batches, store_site_import
from edge.times import DAY_S, HOUR_S, day_span, local_date, slot_start
from tests.support.sample import at, golden
from tests.support.weather import OpenMeteo, made_up_weather
from trainer.sample import LOAD_FILE, SITE
from trainer.training import TrainOptions, train_bundle

MEMBERS = 100
SHARES = {"roof": 0.75, "garage": 0.25}
HOME_TOPICS = {
    "meter/house": 450,
    "wallbox/power": 0,
    "home/away": "no",
    "meter/grid": -800,
    "battery/soc": 60,
}
"""The topics of `HOME` and of the second source's signals, each with a usual message."""
HOME = """
[home]
load_topic = "meter/house"
car_topic = "wallbox/power"
away_topic = "home/away"
[battery]
capacity_kwh = 10
[tariff]
price = 0.30
feed_in = 0.05
[[tariff.periods]]
from = "00:00"
to = "06:00"
price = 0.10
[[appliances]]
name = "Dishwasher"
power_w = 1200
duration_minutes = 120
[[appliances]]
name = "Car"
power_w = 3700
duration_minutes = 240
finish_by = "07:00"
can_pause = true
"""
SIGNALS = 'grid_topic = "meter/grid"\nbattery_topic = "battery/soc"\n'
"""Further keys for the last of `sources`."""
_YEAR_DAYS = 365.25


def history_and_future() -> SlotSeries:
    """Return the sample with the present in its second year."""
    years = (time.time() - at("2012-06-01")) // (_YEAR_DAYS * DAY_S)
    return SlotSeries(golden().start_s + round(years * _YEAR_DAYS) * DAY_S, golden().values)


def load_w() -> Floats:
    """Return the sample home's load, slot by slot."""
    return np.repeat(np.genfromtxt(LOAD_FILE, delimiter=",", skip_header=1, usecols=1), 2)


def sources(port: str, topic: str) -> str:
    """Return the `[[sources]]` of an inverter on a port, and of one on a topic."""
    return "".join(
        f'[[sources]]\nname = "{name}"\ncapacity_w = {share * SITE.capacity_w}\npoll_seconds = 1\n{key}\n'
        for (name, share), key in zip(SHARES.items(), (f'port = "{port}"', f'topic = "{topic}"'), strict=True)
    )


@contextmanager
def open_meteo(trusted_file: Path | None = None) -> Iterator[OpenMeteo]:
    """Yield a stand-in whose models give every variable, each with errors of its own.

    With `trusted_file` it speaks HTTPS, and that file gets the system's authorities and its own.
    """
    tls = None
    if trusted_file:
        authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        system = ssl.get_default_verify_paths().cafile
        trusted_file.write_bytes((Path(system).read_bytes() if system else b"") + authority.cert_pem.bytes())
    weather, rng = made_up_weather(history_and_future()), np.random.default_rng(0)
    cloud = weather["cloud_pct"]
    for name, factor in (("humidity_pct", 0.9), ("wind_ms", 0.2), ("precip_mm", 0.004), ("snow_cm", 0)):
        weather[name] = SlotSeries(cloud.start_s, factor * cloud.values)

    def blur(_model: str, _variable: str, lead: int, _stamps_s: Ints, values: Floats) -> Floats:
        return values * rng.lognormal(0, 0.1 + 0.04 * lead, len(values))

    with closing(OpenMeteo(weather, SystemClock(), tls)) as server:
        server.edit, server.limits = blur, {}
        yield server


def store_history(config: Config) -> SlotSeries:
    """Store each source's share of the last year, and a forecast for each of the last 30 days."""
    now_s = slot_start(time.time())
    year = history_and_future().between(now_s - 365 * DAY_S, now_s)
    batches = [
        Batch.of(name, SlotSeries(year.start_s, share * year.values)) for name, share in SHARES.items()
    ]
    load = SlotSeries(year.start_s, np.resize(load_w(), len(year)))
    flat = SlotSeries(year.start_s, np.zeros(len(year)))
    home = replace(HomeHistory.of(load), car_w=flat, away=flat, grid_w=load, battery_w=flat, battery_pct=flat)
    with Store.of(config).changing() as tables:
        store_site_import(tables, batches, home_batches(home), replace="imported", label="the sample")
    forecaster, today = Forecaster(SITE, None, check_band=False), local_date(now_s, SITE.zone)
    spans_s = [day_span(today - timedelta(days=ago), SITE.zone) for ago in range(30, 0, -1)]
    days = [DayForecast.cut_from(forecaster.forecast(span_s[0], year), *span_s) for span_s in spans_s]
    save_forecasts(config.storage.directory, days)
    return year


def train(config: Config, year: SlotSeries, directory: Path) -> None:
    """Write a bundle of 100 members that read the config's weather, and 100 more for when there is none."""
    if failure := fill_past(config, year.start_s, year.end_s, time.time(), sleep=lambda _: None):
        raise failure
    outside = read_outside(config, year.start_s, year.end_s)
    train_bundle(SITE, year, outside, TrainOptions(members=MEMBERS), validate=False).write(directory)


def store_live_runs(config: Config) -> None:
    """Fill the archive as a daemon would have that has run for months, and stopped three hours ago."""
    end_s = slot_start(time.time()) - 3 * HOUR_S
    RunArchive(config).add(
        made_up_run(model, issued_s, config.forecast.days)
        for issued_s in range(end_s - HISTORY_S - 10 * DAY_S, end_s + 1, 2 * HOUR_S)
        for model in DEFAULT_MODELS
        if not is_between_midnights(SITE, issued_s)
    )
