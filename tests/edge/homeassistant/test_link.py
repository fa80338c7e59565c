import contextlib
import subprocess
import sys

import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.homeassistant import link as module
from edge.homeassistant.check import check_home_assistant
from edge.homeassistant.client import Client
from edge.homeassistant.gaps import fill_gaps
from edge.homeassistant.link import Link
from edge.homeassistant.login import Login
from edge.series import SlotSeries
from edge.store.history import Store
from edge.times import DAY_S, HOUR_S, iso
from tests.support.brokers import wait_until
from tests.support.homeassistant import hourly_w
from tests.support.sample import at, golden, morrowatt

NOON = at("2012-06-20T12:00")
PV = '[inverter]\nentity = "sensor.pv"\n'


@pytest.fixture
def linked(hass, configure, monkeypatch):
    monkeypatch.setattr(module, "RETRY_S", (0.02,))
    monkeypatch.setattr(module, "LISTEN_S", 0.02)
    with contextlib.ExitStack() as stack:

        def start(extra=PV, signals=()):
            config, clock, forecasts = configure(extra), SteppedClock(NOON), []
            hass.now = clock.time
            link = Link(config, clock, lambda *run: forecasts.append(run))
            link.config, link.clock, link.forecasts = config, clock, forecasts
            link.poll = link.source(config.all_sources[0]).poll if config.inverter.entity else None
            link.signals = [link.signal(entity) for entity in signals]
            link.start()
            stack.callback(link.close)
            return link

        yield start


def test_a_restart_is_a_gap_with_a_cause_and_then_readings_go_on(hass, linked):
    hass.set("sensor.pv", 1.5, "kW")
    link = linked()
    wait_until(lambda: link.poll().power_w == 1500)
    hass.stop()
    wait_until(lambda: "restarting" in link.poll().detail)
    assert link.poll().power_w is None
    assert link.problem
    hass.set("sensor.pv", 900)
    hass.start()
    wait_until(lambda: link.poll().power_w == 900)
    assert link.problem == ""


def test_a_connection_that_goes_silent_is_noticed(hass, linked, monkeypatch):
    monkeypatch.setattr(module, "PING_S", 0.05)
    monkeypatch.setattr(module, "RETRY_S", (60,))
    answer = hass._replies
    monkeypatch.setattr(hass, "_replies", lambda c, m: () if m["type"] == "ping" else answer(c, m))
    hass.set("sensor.pv", 900)
    link = linked()
    wait_until(lambda: "stopped answering" in link.poll().detail)


def test_a_revoked_token_is_not_tried_until_the_ban_and_a_new_one_is_taken_up(
    hass, linked, tmp_path, monkeypatch
):
    monkeypatch.setattr(module, "REFUSED_RETRY_S", (0, 0, np.inf))
    reads = []
    monkeypatch.setattr(Login, "of", lambda config, of=Login.of: reads.append(1) or of(config))
    hass.set("sensor.pv", 900)
    link = linked()
    wait_until(lambda: link.poll().power_w)
    hass.token = "new"
    hass.hang_up()
    wait_until(lambda: len(reads) > 10)
    assert "revoked" in link.poll().detail
    assert len(hass.asked("auth")) == 1 + 3
    (tmp_path / "token").write_text("new")
    wait_until(lambda: link.poll().power_w)


def test_signals_come_in_watts_percent_or_as_a_switch(hass, linked):
    for entity, state, unit in (
        ("sensor.grid", -0.4, "kW"),
        ("sensor.soc", 98, "%"),
        ("switch.held", "on", None),
    ):
        hass.set(entity, state, unit)
    link = linked("", ["sensor.grid", "sensor.soc", "switch.held", "sensor.typo"])
    wait_until(lambda: [read() for read in link.signals] == [-400, 98, 1, None])
    assert "no entity sensor.typo" in link.problem
    hass.set("sensor.soc", "unavailable")
    wait_until(lambda: link.signals[1]() is None)


def test_our_own_sensor_is_never_followed_nor_the_whole_house(hass, linked):
    hass.set("sensor.pv", 900)
    hass.registry["sensor.pv"] = {"unique_id": "morrowatt_roof_forecast_now"}
    link = linked()
    wait_until(lambda: "own sensor" in link.poll().detail and hass.asked("energy/get_prefs"))
    assert hass.asked("subscribe_entities") == []


def test_a_forecast_is_dated_when_first_seen_and_passed_on_only_when_it_changes(hass, linked):
    hass.add_solar("sensor.kwh")
    entry = hass.add_forecast("solcast_solar", {iso(NOON + hour * HOUR_S): 500 for hour in range(6)})
    link = linked("")
    wait_until(lambda: link.forecasts)
    for _ in range(2):
        asked = len(hass.asked("energy/solar_forecast"))
        link.clock.sleep(HOUR_S)
        wait_until(lambda asked=asked: len(hass.asked("energy/solar_forecast")) > asked)
    hass.forecasts[entry]["wh_hours"][iso(NOON + 4 * HOUR_S)] = 100
    link.clock.sleep(HOUR_S)
    wait_until(lambda: len(link.forecasts) > 1)
    (name, first_s, first), (_, second_s, second) = link.forecasts
    assert (name, first_s, first.values[0]) == ("solcast", NOON, 500)
    assert second_s >= NOON + 2 * HOUR_S
    assert second.between(NOON + 4 * HOUR_S, NOON + 5 * HOUR_S).values.tolist() == [100, 100]


def test_a_failing_chore_is_reported_and_costs_no_reading(hass, linked):
    hass.set("sensor.pv", 900)
    hass.refused.add("recorder/statistics_during_period")
    link = linked()
    wait_until(lambda: "recorder" in link.problem)
    assert link.poll().power_w == 900
    assert len(hass.asked("auth")) == 1


def test_the_link_fills_all_since_the_daemon_last_ran_and_replaces_nothing(hass, linked, tmp_path):
    hours = hourly_w(golden().between(NOON - 60 * DAY_S, NOON))
    hass.record("sensor.pv", "W", hours)
    store = Store(tmp_path / "state")
    store.import_series(SlotSeries(NOON - 19 * DAY_S, np.array([111.0, 222.0])))
    linked()
    wait_until(lambda: store.series().end_s > NOON - HOUR_S)
    assert store.series(NOON - 19 * DAY_S).values[:3].tolist() == [
        111,
        222,
        hours[NOON - 19 * DAY_S + HOUR_S],
    ]
    assert store.series().start_s > NOON - 22 * DAY_S


@pytest.mark.parametrize(("share", "is_filled"), [(1.0, True), (0.5, False)])
def test_the_dashboard_fills_an_unnamed_source_only_if_it_is_the_same_roof(hass, configure, share, is_filled):
    hass.add_solar("sensor.kwh", golden().between(NOON - 9 * DAY_S, NOON))
    config = configure('[inverter]\ntopic = "pv"')
    known = golden().between(NOON - 9 * DAY_S, NOON - 2 * DAY_S)
    Store.of(config).import_series(SlotSeries(known.start_s, share * known.values))
    with Client(Login.of(config.homeassistant)) as client:
        fill_gaps(client, config, NOON, since_last_run=True)
    assert (Store.of(config).series().end_s > known.end_s) == is_filled


def test_an_undone_import_does_not_creep_back(hass, configure, tmp_path):
    hass.record("sensor.pv", "W", hourly_w(golden().between(NOON - 9 * DAY_S, NOON)))
    config = configure(PV)
    Store.of(config).import_series(golden().between(NOON - 9 * DAY_S, NOON - DAY_S))
    assert morrowatt("history", "undo", "--config", tmp_path / "morrowatt.toml").exit_code == 0
    with Client(Login.of(config.homeassistant)) as client:
        fill_gaps(client, config, NOON, since_last_run=True)
    assert Store.of(config).series().start_s == NOON - DAY_S


def test_doctors_check_names_each_fault_and_passes_a_sound_site(hass, configure):
    hass.add_solar("sensor.kwh")
    config = configure(PV + 'battery_entity = "sensor.soc"')
    hass.add_forecast("forecast_solar", {})
    hass.set("sensor.soc", "Charging", None)
    entity, signal, forecast = check_home_assistant(config)
    assert "no entity sensor.pv" in entity
    assert "sensor.soc is neither" in signal
    assert "forecast_solar" in forecast
    hass.entries.clear()
    hass.set("sensor.pv", 0)
    hass.set("sensor.soc", 50, "%")
    assert check_home_assistant(config) == []
    hass.token = "another"
    assert "revoked" in check_home_assistant(config)[0]


def test_the_daemon_loads_no_websocket_library_by_itself():
    code = "import sys, edge.cli.run, edge.daemon.loop; sys.exit('websocket' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
