"""The home's load from Home Assistant's Energy dashboard and entities."""

import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.daemon.loop import Daemon
from edge.errors import HistoryError
from edge.history import edits
from edge.history.home import read_home
from edge.homeassistant.client import Client
from edge.homeassistant.home import HomeFollower, fault_of_home_entity, home_value
from edge.homeassistant.login import Login
from edge.homeassistant.states import Picture, State
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.store.history import Store
from edge.store.imports import home_batches, store_import
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.brokers import wait_until
from tests.support.daemon import Rig
from tests.support.flows import JUNE_1, household
from tests.support.homeassistant import counted, hourly_w

END = JUNE_1 + 14 * DAY_S
PV, HOME = household()
GRID = {"type": "grid", "stat_energy_from": "sensor.drawn", "stat_energy_to": "sensor.exported"}
OLD_GRID = {
    "type": "grid",
    "flow_from": [{"stat_energy_from": "sensor.drawn"}],
    "flow_to": [{"stat_energy_to": "sensor.exported"}],
}
BATTERY = {"type": "battery", "stat_energy_from": "sensor.out", "stat_energy_to": "sensor.in"}
BY_DIRECTION = {"type": "battery", "stat_energy_to_home": "sensor.out", "stat_energy_from_solar": "sensor.in"}


def count(hass, name, series, *, fine_from_s=END):
    """Record the positive part of a power as a counter, with five-minute rows from a time on."""
    watts = SlotSeries(series.start_s, np.maximum(series.values, 0))
    recent = watts.between(fine_from_s, watts.end_s)
    fine = {
        int(start_s) + 300 * row: power_w / 12_000
        for start_s, power_w in zip(recent.starts_s, recent.values, strict=True)
        for row in range(6)
    }
    hass.record(name, "kWh", counted({t: w / 1000 for t, w in hourly_w(watts).items()}), counted(fine))


def dashboard(hass, *entries, **options):
    for names, series in ((("drawn", "exported"), HOME.grid_w), (("out", "in"), HOME.battery_w)):
        for name, sign in zip(names, (1, -1), strict=True):
            count(hass, f"sensor.{name}", SlotSeries(JUNE_1, sign * series.values), **options)
    count(hass, "sensor.pv", PV, **options)
    hass.solar[:] = [{"type": "solar", "stat_energy_from": "sensor.pv"}, *entries]


@pytest.fixture(autouse=True)
def _short_past(monkeypatch):
    monkeypatch.setattr("edge.homeassistant.home.EARLIEST_S", JUNE_1 - 70 * DAY_S)


def follow(config, now_s=END + 40, follower=None):
    follower = follower or HomeFollower(
        config, lambda batches: pytest.fail("nothing should be left to offer")
    )
    with Client(Login.of(config.homeassistant)) as client:
        follower.look(client)
        follower.fill(client, now_s)
    return read_home(config, JUNE_1, END)


def known_share(home, atol=0.1):
    """Check that no load is wrong, and return how much of it is there."""
    load_w = home.load_w.between(JUNE_1, END).values
    assert not np.any(np.abs(load_w - HOME.load_w.values) > atol)
    return np.isfinite(load_w).mean()


@pytest.mark.parametrize("entries", [(GRID, BATTERY), (OLD_GRID, BY_DIRECTION)])
def test_the_dashboards_counters_give_all_their_history(hass, configure, entries):
    dashboard(hass, *entries, fine_from_s=END - 2 * DAY_S)
    home = follow(configure())
    assert known_share(home) > 0.99
    np.testing.assert_allclose(home.battery_w.values[-48:], HOME.battery_w.values[-48:], atol=0.1)


def test_the_dashboard_can_be_turned_off_and_a_named_meter_comes_before_it(hass, configure):
    dashboard(hass, GRID, BATTERY)
    assert not follow(configure("[home]\ndashboard = false\n")).has_load
    hass.record("sensor.house", "kW", {t: (w + 7) / 1000 for t, w in hourly_w(HOME.load_w).items()})
    home = follow(configure('[home]\nload_entity = "sensor.house"\ncar_entity = "sensor.in"\n'))
    np.testing.assert_allclose(home.load_w.values, HOME.load_w.values + 7)
    assert np.nanmax(home.car_w.values) > 500


def test_an_hourly_counter_keeps_the_whole_sum_hourly(hass, configure):
    dashboard(hass, GRID, BATTERY, fine_from_s=END - 2 * DAY_S)
    hours = hass.statistics["sensor.pv"]["hour"]
    hass.statistics["sensor.pv"]["5minute"] = {
        t: hours[(t + 300) // HOUR_S * HOUR_S - HOUR_S] for t in range(END - 2 * DAY_S, END, 300)
    }
    assert known_share(follow(configure())) > 0.99


def test_a_home_source_is_used_from_its_first_hour_on(hass, configure):
    dashboard(hass, GRID, BATTERY, {"type": "home", "stat_energy_to": "sensor.house"})
    count(hass, "sensor.house", SlotSeries(END - 3 * DAY_S, HOME.load_w.values[-144:] - 20))
    difference_w = follow(configure()).load_w.values - HOME.load_w.values
    np.testing.assert_allclose(difference_w[[100, -100]], [0, -20], atol=0.1)


def test_an_outage_and_a_stalled_meter_are_gaps_and_so_is_their_catching_up(hass, configure):
    dashboard(hass, GRID, BATTERY)
    for name in ("drawn", "exported", "out", "in"):
        hours = hass.statistics[f"sensor.{name}"]["hour"]
        for hour in range(5):
            hours[JUNE_1 + 5 * DAY_S + hour * HOUR_S] = hours[JUNE_1 + 5 * DAY_S - HOUR_S]
            if name == "out":
                del hours[JUNE_1 + 2 * DAY_S + hour * HOUR_S]
    assert 0.95 < known_share(follow(configure())) < 0.98


def test_a_tariff_counter_that_replaces_another_and_export_that_nothing_counts(hass, configure):
    dashboard(
        hass, GRID | {"stat_energy_to": None}, {"type": "grid", "stat_energy_from": "sensor.new"}, BATTERY
    )
    is_new = HOME.grid_w.starts_s >= JUNE_1 + 7 * DAY_S
    count(hass, "sensor.drawn", SlotSeries(JUNE_1, np.where(is_new, 0, HOME.grid_w.values)))
    count(hass, "sensor.new", HOME.grid_w.between(JUNE_1 + 7 * DAY_S, END))
    assert 0.4 < known_share(follow(configure()), atol=150) < 0.9


def test_a_battery_that_is_added_to_the_dashboard_mends_the_earlier_load(hass, configure):
    dashboard(hass, GRID)
    assert known_share(follow(configure())) < 0.1
    dashboard(hass, GRID, BATTERY)
    assert known_share(follow(configure())) > 0.99


def test_later_slots_are_offered_but_not_those_of_an_undone_import(hass, configure):
    dashboard(hass, GRID, BATTERY, fine_from_s=END - 2 * DAY_S)
    config, offers = configure(), []
    follower = HomeFollower(config, offers.append)
    follow(config, END - 3 * SLOT_S + 40, follower)
    with Store.of(config).changing() as tables:
        store_import(
            tables, home_batches(HOME.between(END - SLOT_S, END)), replace="nothing", label="mistake"
        )
    edits.undo(config)
    follow(config, END + 40, follower)
    rows = next(batch.rows for batch in offers[0] if batch.source == "load_w")
    assert rows["start_s"].tolist() == [END - 3 * SLOT_S, END - 2 * SLOT_S]
    assert rows["power_w"] == pytest.approx(HOME.load_w.values[-3:-1], abs=0.1)


def test_the_daemon_takes_history_and_live_values_by_itself(hass, configure, monkeypatch):
    monkeypatch.setattr("edge.homeassistant.link.LISTEN_S", 0.02)
    live = {"stat_rate": "sensor.battery_w", "stat_soc": "sensor.soc"}
    dashboard(hass, GRID | {"stat_rate": "sensor.grid_w"}, BATTERY | live, fine_from_s=END - DAY_S)
    for entity, state, unit in (("grid_w", 0.1, "kW"), ("battery_w", 250, "W"), ("soc", 64, "%")):
        hass.set(f"sensor.{entity}", state, unit)
    config, clock = configure("[inverter]\npoll_seconds = 20\n"), SteppedClock(END - SLOT_S + 60)
    rig = Rig(config.storage.directory)

    def poll_in_step_with_the_link():
        wait_until(lambda: Store.of(config).home_records(END - HOUR_S))
        if clock.time() == END + 60:
            wait_until(
                lambda: daemon._buffer.home_rows.has_offers or daemon._buffer.home.load_w.values[-1] > 0
            )
        return Reading(0.0, "waiting")

    rig.poll = poll_in_step_with_the_link
    daemon = Daemon(config, clock, source=rig, outputs=rig)
    daemon.run(END + 100)
    assert (rig.last.flows.load_w, rig.last.flows.battery_pct, rig.last.problems) == (350, 64, ())
    assert rig.last.home is not None
    assert known_share(read_home(config)) > 0.99
    assert read_home(config).load_w.end_s == END


@pytest.mark.parametrize(
    ("kind", "entity", "text", "unit", "value"),
    [
        ("load", "sensor.house", "0.4", "kW", 400),
        ("load", "sensor.house", "1234.5", "kWh", None),
        ("car", "sensor.car", "unavailable", "W", None),
        ("away", "input_boolean.holiday", "on", "", 1),
        ("away", "group.family", "home", "", 0),
        ("away", "person.a", "Work", "", 1),
        ("away", "zone.home", "2", "", 0),
        ("away", "zone.home", "0", "", 1),
    ],
)
def test_entities_of_the_home(kind, entity, text, unit, value):
    state = State(text, unit, 0)
    assert home_value(kind, entity, state) == value
    assert fault_of_home_entity(kind, entity, Picture({entity: state})) == ""


def test_an_entity_that_is_no_power_is_named():
    picture = Picture({"sensor.house": State("230", "V", 0)})
    assert "load_entity" in fault_of_home_entity("load", "sensor.house", picture)


def test_counters_that_have_stopped_are_named(hass, configure):
    dashboard(hass, GRID, BATTERY)
    follow(configure())
    with pytest.raises(HistoryError, match="no load for a day"):
        follow(configure(), END + 2 * DAY_S, HomeFollower(configure(), lambda _: None))
