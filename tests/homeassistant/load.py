"""The home's load from a real Energy dashboard. The roof is the sample's; the household is made up."""

import contextlib
import json
import time

import numpy as np
import pytest

from edge.config import load_config
from edge.history.home import read_home
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S, iso
from firmware_bridge.simulator import Home
from tests.homeassistant.instance import HomeAssistant
from tests.support.brokers import wait_until
from tests.support.daemon import daemon_process
from tests.support.flows import house_w
from tests.support.homeassistant import counted, hourly_w, sample_until
from tests.support.sample import morrowatt, write_config
from trainer.sample import SITE

NOW_H = int(time.time()) // HOUR_S * HOUR_S
SUN_W = hourly_w(sample_until(NOW_H, 120))
METER_FROM = NOW_H - 5 * DAY_S
LOSS_W = 25
"""The house's own meter reads this much less than the flows add up to, so that the two can be told apart."""


def counters():
    """Return the watts of each counter by the hour."""
    home, watts = Home(export_limit_w=None), {}
    for start_s, sun_w in SUN_W.items():
        home.load_w = lambda start_s=start_s: house_w(start_s)
        flows = home.flows(sun_w, HOUR_S)
        hour = {"pv": sun_w, "drawn": -flows.export_w, "exported": flows.export_w}
        hour |= {"out": -flows.charge_w, "in": flows.charge_w}
        for name, power_w in (
            hour | ({"house": house_w(start_s) - LOSS_W} if start_s >= METER_FROM else {})
        ).items():
            watts.setdefault(name, {})[start_s] = max(power_w, 0)
    return watts


def sources(*further):
    grid = {
        "stat_energy_from": "sensor.drawn",
        "stat_energy_to": "sensor.exported",
        "stat_rate": "sensor.grid",
    }
    battery = {"stat_energy_from": "sensor.out", "stat_energy_to": "sensor.in", "stat_soc": "sensor.soc"}
    return [
        {"type": "solar", "stat_energy_from": "sensor.pv"},
        {"type": "grid"} | grid,
        {"type": "battery", "stat_rate": "sensor.battery"} | battery,
        *further,
    ]


@pytest.fixture(scope="module")
def hass():
    with contextlib.ExitStack() as stack:
        hass = HomeAssistant(SITE)
        stack.callback(hass.stop)
        hass.start()
        for name, watts in counters().items():
            kind = {"unit_of_measurement": "kWh", "unit_class": "energy", "mean_type": 0, "has_sum": True}
            sums = counted({start_s: power_w / 1000 for start_s, power_w in watts.items()})
            hass.ask(
                "recorder/import_statistics",
                metadata={"statistic_id": f"sensor.{name}", "source": "recorder", "name": None} | kind,
                stats=[{"start": iso(start_s), "sum": kwh} for start_s, kwh in sums.items()],
            )
        last = {"start_time": iso(max(SUN_W)), "statistic_ids": ["sensor.house"], "period": "hour"}
        wait_until(lambda: hass.ask("recorder/statistics_during_period", **last), "the recorder", 600)
        for name, state, unit in (
            ("pv_power", 0, "W"),
            ("grid", 0.12, "kW"),
            ("battery", 300, "W"),
            ("soc", 64, "%"),
        ):
            hass.rest(
                f"/api/states/sensor.{name}", {"state": state, "attributes": {"unit_of_measurement": unit}}
            )
        yield hass


def configured(hass, folder, extra=""):
    (folder / "token").write_text(hass.token)
    section = f'[homeassistant]\nurl = "{hass.url}"\ntoken_file = "token"\n[mqtt]\nenabled = false\n'
    return write_config(folder, section + extra)


def errors_w(path):
    """Return the stored load less the true one, for each slot that has it."""
    load = read_home(load_config(path)).load_w
    return SlotSeries(load.start_s, load.values - [house_w(start_s) for start_s in load.starts_s])


def test_the_daemon_takes_all_history_and_the_live_flows_by_itself(hass, tmp_path):
    hass.ask("energy/save_prefs", energy_sources=sources())
    path = configured(hass, tmp_path, '[inverter]\nentity = "sensor.pv_power"\npoll_seconds = 1\n')

    def status():
        return json.loads(morrowatt("status", "--json", "--config", path).stdout)

    with daemon_process(path):
        wait_until(lambda: read_home(load_config(path)).has_load, "the load", 120)
        wait_until(lambda: status()["flows"].get("load_w") == 420, "the live load", 330)
        assert status()["flows"]["battery_pct"] == 64
    found_w = errors_w(path).values
    assert np.isfinite(found_w).sum() > 0.95 * len(SUN_W) * HOUR_S / SLOT_S
    assert np.nanmax(np.abs(found_w)) < 1


def test_import_prefers_the_home_source_and_says_so(hass, tmp_path):
    if [int(part) for part in hass.rest("/api/config")["version"].split(".")[:2]] < [2026, 11]:
        pytest.skip("this core has no home source")
    hass.ask("energy/save_prefs", energy_sources=sources({"type": "home", "stat_energy_to": "sensor.house"}))
    path = configured(hass, tmp_path)
    said = morrowatt("import", "--home-assistant", "--config", path).stderr
    assert "Load: sensor.house, and before its first hour sensor.pv + sensor.drawn − sensor.exported" in said
    found = errors_w(path)
    assert np.nanmax(np.abs(found.between(found.start_s, METER_FROM).values)) < 1
    assert np.nanmax(np.abs(found.between(METER_FROM, NOW_H).values + LOSS_W)) < 1
