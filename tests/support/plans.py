"""Hand-made days of sun and load, for tests of advice."""

import tomllib
from datetime import datetime

import numpy as np

from edge.config import Config
from edge.config.schema import build
from edge.forecast import Forecast
from edge.planning.home_forecast import HomeForecast
from edge.planning.likely_days import LikelyDays
from edge.planning.plan import Known
from edge.store.history import Store
from edge.store.imports import home_batches, store_site_import
from edge.times import SLOT_S, iso, parse_time, slot_start

SITE = {"name": "roof", "latitude": 52.5, "longitude": 13.4, "timezone": "Europe/Berlin", "capacity_w": 5000}
BATTERY = "[battery]\ncapacity_kwh = 10\nreserve_pct = 0\nround_trip_pct = 100\n"
FLAT = "[tariff]\nprice = 0.3\nfeed_in = 0.05\n"
NIGHT = f'{FLAT}[[tariff.periods]]\nfrom = "00:00"\nto = "06:00"\nprice = 0.1\n'
DAILY = '[tariff]\nprice_topic = "prices"\n'


def config_of(*parts, **site):
    return build(Config, {"site": SITE | site} | tomllib.loads("".join(parts)))


ZONE = config_of().site.zone


def appliance(name="dishwasher", power_w=1000, minutes=120, more=""):
    return f'[[appliances]]\nname = "{name}"\npower_w = {power_w}\nduration_minutes = {minutes}\n{more}\n'


def at(text):
    """Read a Berlin time. One such as "01T11:03" is in June 2026."""
    return parse_time(text if "-" in text else f"2026-06-{text}", ZONE)


def shown(time_s):
    return iso(time_s, ZONE)[8:16]


def known(now, peak_w=0.0, load_w=300.0, slots=144, **more):
    """Sun from 06:00 to 18:00 and a steady load. `peak_w` is one for each path, or a function of time."""
    now_s = at(now) if isinstance(now, str) else now
    starts_s = slot_start(now_s) + SLOT_S * np.arange(slots)
    clocks = [datetime.fromtimestamp(time_s, ZONE) for time_s in starts_s.tolist()]
    hours = np.array([clock.hour + clock.minute / 60 + 0.25 for clock in clocks])
    peaks_w = np.atleast_2d(peak_w(starts_s)) if callable(peak_w) else np.reshape(peak_w, (-1, 1))
    pv_w = peaks_w * np.maximum(np.sin((hours - 6) / 12 * np.pi), 0)
    pv = Forecast(int(now_s), "test", pv_w.mean(axis=0), pv_w.min(axis=0), pv_w.max(axis=0))
    if load_w is None:
        return Known(now_s, pv, **more)
    pv_w, load_w = np.broadcast_arrays(pv_w, np.reshape(load_w, (-1, 1)))
    load = Forecast(int(now_s), "test", load_w.mean(axis=0), load_w.min(axis=0), load_w.max(axis=0))
    return Known(now_s, pv, HomeForecast(pv, load, pv, LikelyDays(int(starts_s[0]), pv_w, load_w)), **more)


def store_household(config, pv_w, home):
    """Put a roof's power and a home's history into a site's store."""
    with Store.of(config) as store:
        store.import_series(pv_w)
        with store.changing() as tables:
            store_site_import(tables, (), home_batches(home), replace="imported", label="test")
