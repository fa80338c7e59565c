"""A home whose inverter was replaced, and whose battery is added to the dashboard later. `run` starts it.

The recorder holds 40 days of the sample. In each afternoon the battery is full and the roof is held back.
"""

import json

import numpy as np
import pytest

from edge.config import Config
from edge.config.schema import build
from edge.history.findings import findings
from edge.history.importing import import_batches
from edge.history.view import read_view
from edge.homeassistant.client import Client
from edge.homeassistant.login import Login
from edge.homeassistant.marking import mark_again
from edge.homeassistant.statistics import read_statistics
from edge.homeassistant.survey import fill_in, survey
from edge.store.history import Store
from edge.store.imports import Batch
from edge.times import DAY_S, HOUR_S, iso
from tests.homeassistant.instance import HomeAssistant
from tests.homeassistant.roof import moved_roof
from tests.support.brokers import wait_until
from tests.support.homeassistant import counted, hourly_w

SITE, HISTORY = moved_roof("roof", days=40)
NOW_H = HISTORY.end_s // HOUR_S * HOUR_S
SWAP_S = NOW_H - 12 * DAY_S
IS_FULL = {t: 2 <= (t - NOW_H) % DAY_S // HOUR_S < 5 for t in hourly_w(HISTORY) if t < NOW_H - HOUR_S}
HOURS = {t: watts / (5 if IS_FULL[t] else 1) for t, watts in hourly_w(HISTORY).items() if t in IS_FULL}
STATISTICS = {
    "old": ("kWh", "energy", counted({t: w / 1000 * (t < SWAP_S) for t, w in HOURS.items()})),
    "new": ("kWh", "energy", counted({t: w / 1000 for t, w in HOURS.items() if t >= SWAP_S})),
    "charge": ("%", "unitless", {t: 100 if is_full else 50 for t, is_full in IS_FULL.items()}),
    "grid": ("W", "power", dict.fromkeys(HOURS, 5)),
}
SOLAR = [{"type": "solar", "stat_energy_from": f"sensor.{name}"} for name in ("new", "old")]


@pytest.fixture(scope="module")
def hass():
    hass = HomeAssistant(SITE)
    hass.start()
    for name, (unit, unit_class, values) in STATISTICS.items():
        is_counter = unit == "kWh"
        metadata = {
            "statistic_id": f"sensor.{name}",
            "source": "recorder",
            "name": None,
            "has_sum": is_counter,
        }
        metadata |= {"unit_of_measurement": unit, "unit_class": unit_class, "mean_type": int(not is_counter)}
        rows = [{"start": iso(t), "sum" if is_counter else "mean": value} for t, value in values.items()]
        hass.ask("recorder/import_statistics", metadata=metadata, stats=rows)
    last = {"start_time": iso(max(HOURS)), "statistic_ids": ["sensor.grid"], "period": "hour"}
    wait_until(lambda: hass.ask("recorder/statistics_during_period", **last), "the recorder", 600)
    yield hass
    hass.stop()


def test_the_swap_is_recognised_and_the_dashboards_battery_marks_the_history(hass, tmp_path):
    (tmp_path / "token").write_text(hass.token)

    def configured(known=()):
        found = survey(Login(hass.url, hass.token), known)
        print(*found.remarks(), sep="\n")
        tables = {
            "homeassistant": {"url": hass.url, "token_file": str(tmp_path / "token")},
            "storage": {"directory": str(tmp_path)},
        }
        fill_in(tables, found.place, list(found.sources))
        return build(Config, json.loads(json.dumps(tables))), found.sources

    hass.ask("energy/save_prefs", energy_sources=SOLAR)
    config, known = configured()
    assert [(source.name, source.replaces) for source in config.all_sources] == [("new", "old")]
    batches = [Batch.of(name, read.series) for name, read in read_statistics(config, None, print).items()]
    import_batches(Store.of(config), batches, label="the proof")
    assert np.nansum(read_view(config).values) == pytest.approx(2 * sum(HOURS.values()), rel=0.03)
    assert [finding.kind for finding in findings(config) if finding.kind != "throttled"] == []

    grid = {
        "type": "grid",
        "stat_energy_from": "sensor.in",
        "stat_rate": "sensor.grid",
        "cost_adjustment_day": 0,
    }
    battery = {"type": "battery", "stat_energy_from": "sensor.a", "stat_energy_to": "sensor.b"}
    hass.ask("energy/save_prefs", energy_sources=[SOLAR[0], grid, battery | {"stat_soc": "sensor.charge"}])
    later, _ = configured(known)
    [source] = later.all_sources
    assert (source.replaces, source.battery_entity, source.grid_entity) == (
        "old",
        "sensor.charge",
        "sensor.grid",
    )
    assert later.site.capacity_w == config.site.capacity_w
    with Client(Login.of(later.homeassistant)) as client:
        mark_again(client, later)
    held = sum(is_full and HOURS[t] > 0 for t, is_full in IS_FULL.items())
    assert read_view(later).limited.sum() == pytest.approx(2 * held, rel=0.05)
