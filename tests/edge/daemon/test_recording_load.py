"""The home's load, from the inverter's registers or from topics to the store."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from edge.config.home import HomeConfig
from edge.config.inverter import InverterConfig
from edge.config.planning import BatteryConfig
from edge.history.home import read_home
from edge.sources.inverter import InverterSource
from edge.sources.reading import Reading
from edge.store.checkpoint import (
    BLOCK_BYTES,
    Checkpoint,
    HomeProgress,
    Progress,
    read_checkpoint,
    write_checkpoint,
)
from edge.store.schema import HOME_QUANTITIES, SUMMED, Flag, Slot
from edge.times import DAY_S, HOUR_S, SLOT_S, day_span, local_date
from firmware_bridge.simulator import DirectLink, Home, SimulatedInverter
from tests.support.daemon import NOON, Rig, sample_roof
from tests.support.flows import house_w
from trainer.sample import SITE

DUSK = NOON + 7 * HOUR_S


def stored(rig, quantity="load_w"):
    rows = rig.store.home_records().get(quantity)
    return [] if rows is None else rows["power_w"].tolist()


def device(**flows):
    return lambda _: Reading(1000.0, "producing", **flows)


def steady(reading):
    return SimpleNamespace(poll=lambda: reading, close=lambda: None)


def with_topics(rig, messages, **keys):
    """Have `messages()` sent before each poll."""
    rig.with_config(inverter=InverterConfig(poll_seconds=300, **keys))
    roof = rig.roof
    rig.roof = lambda time_s: ([rig.send(*each) for each in messages().items()], roof(time_s))[1]
    return rig


@pytest.mark.parametrize("family", ["sph", "v2_3000", "spf"])
def test_a_growatt_hybrid_gives_its_load_with_no_set_up(tmp_path, family):
    rig = Rig(tmp_path, DUSK)
    rig.with_config(inverter=InverterConfig(port="/dev/ttyTEST", poll_seconds=60))
    home = Home(lambda: house_w(rig.clock.time()), charge_pct=20)
    inverter = SimulatedInverter(
        lambda: max(sample_roof(rig.clock.time()), 0), family=family, battery=True, timer=rig.clock, home=home
    )
    rig.run_configured(2 * HOUR_S, source=InverterSource(rig.config, rig.clock, DirectLink(inverter)))

    found = read_home(rig.config)
    assert len(found.load_w) == 4
    np.testing.assert_allclose(found.load_w.values, [house_w(s) for s in found.load_w.starts_s], rtol=0.05)
    assert found.battery_w.values.max() > 200
    assert found.battery_pct.values[-1] == rig.last.flows.battery_pct == 10
    assert rig.last.flows.load_w == pytest.approx(house_w(rig.last.time_s), abs=1)
    assert rig.last.problems == ()


def test_a_growatt_with_no_meter_gives_no_load(tmp_path):
    rig = Rig(tmp_path).with_config(inverter=InverterConfig(port="/dev/ttyTEST", poll_seconds=300))
    inverter = SimulatedInverter(lambda: 1500, family="v2_3000", timer=rig.clock)
    rig.run_configured(HOUR_S, source=InverterSource(rig.config, rig.clock, DirectLink(inverter)))
    assert rig.store.home_records() == {}
    assert b"home" not in (tmp_path / "checkpoint.json").read_bytes().replace(bytes(tmp_path), b"")


def test_flows_that_are_read_at_different_instants_cancel_in_the_slots_mean(tmp_path):
    def lagging(time_s):
        is_bright = time_s % 600 == 0
        return Reading(3000.0 if is_bright else 200.0, "producing", grid_w=300.0 if is_bright else -2500.0)

    rig = Rig(tmp_path, roof=lagging).run(HOUR_S)
    assert stored(rig) == [500, 500]
    assert rig.store.home_records()["load_w"]["flags"].tolist() == [SUMMED] * 2


@pytest.mark.parametrize(
    "lost",
    [
        Reading(None, "unreachable", grid_w=100.0, battery_w=50.0),
        Reading(1000.0, "producing", battery_w=50.0),
        Reading(1000.0, "producing", grid_w=100.0),
        Reading(1000.0, "producing", grid_w=100.0, battery_w=float("nan")),
    ],
)
def test_a_slot_that_lacks_a_part_is_a_gap(tmp_path, lost):
    whole = Reading(1000.0, "producing", grid_w=100.0, battery_w=50.0)
    rig = Rig(tmp_path, roof=lambda time_s: lost if NOON + SLOT_S <= time_s < NOON + HOUR_S else whole)
    np.testing.assert_array_equal(read_home(rig.run(1.5 * HOUR_S).config).load_w.values, [1150, np.nan, 1150])


def test_two_inverters_share_one_grid_and_have_a_battery_each(tmp_path):
    rig = Rig(tmp_path, roof=device(grid_w=-900.0, battery_w=-100.0, battery_pct=40.0))
    other = Rig(tmp_path, roof=device(grid_w=-905.0, battery_w=-200.0, battery_pct=60.0))
    other.poll = lambda: other.roof(0)
    rig.with_sources(roof={}, shed={}).run(SLOT_S, sources={"shed": other})
    assert (stored(rig), stored(rig, "battery_pct")) == ([800], [50])


def test_an_inverter_with_no_meter_fitted_does_not_hide_the_one_that_has_it(tmp_path):
    rig = Rig(tmp_path, roof=device(grid_w=0.0))
    other = steady(Reading(1000.0, "producing", grid_w=-1500.0))
    rig.with_sources(roof={}, shed={}).run(SLOT_S, sources={"shed": other})
    assert (stored(rig), stored(rig, "grid_w")) == ([500], [-1500])


def test_load_goes_on_when_a_sources_panels_come_down(tmp_path):
    day = local_date(NOON, SITE.zone) + timedelta(days=1)
    start_s = day_span(day, SITE.zone)[0] - SLOT_S
    rig = Rig(tmp_path, start_s, lambda _: Reading(0.0, "waiting", grid_w=300.0))
    shed = steady(Reading(0.0, "waiting"))
    rig.with_sources(roof={}, shed={"until": day}).run(3 * SLOT_S, sources={"shed": shed})
    assert stored(rig) == [300] * 3


def test_a_battery_whose_power_is_not_known_gives_no_load_until_its_size_is(tmp_path):
    rig = Rig(tmp_path, DUSK + 3 * HOUR_S, lambda _: 0.0)
    with_topics(
        rig,
        lambda: {"grid": 5, "soc": 90 - (rig.true_s - DUSK) / 600},
        grid_topic="grid",
        battery_topic="soc",
    )
    rig.run(HOUR_S)
    assert (stored(rig), stored(rig, "grid_w"), rig.last.problems) == ([], [5, 5], ())
    rig.with_config(battery=BatteryConfig(capacity_kwh=10, round_trip_pct=81)).run(HOUR_S)
    assert stored(rig) == pytest.approx([5 + 600 * 0.9] * 2)


def test_a_meter_a_charger_and_a_switch_on_topics(tmp_path):
    rig = Rig(tmp_path, roof=device(grid_w=0.0))
    rig.with_config(
        home=HomeConfig(
            load_topic="house", load_field="kw", load_scale=1000, car_topic="car", away_topic="away"
        )
    )
    with_topics(rig, lambda: {"house": '{"kw": 0.42}'} if rig.true_s < NOON + HOUR_S else {})
    rig.after(0, lambda: (rig.send("car", 0, retained=True), rig.send("away", "home", retained=True)))
    rig.after(SLOT_S, lambda: rig.send("away", "not_home"))
    rig.run(2 * HOUR_S)
    assert [stored(rig, name) for name in ("load_w", "car_w", "away")] == [[420] * 2, [0] * 4, [0, 1, 1, 1]]
    assert rig.last.flows.load_w is None
    assert "The topic house does not bring" in rig.last.problems[0]


def test_the_remedy_for_a_reversed_meter_works_and_is_not_taken_back(tmp_path):
    rig = Rig(tmp_path, DUSK + 2 * HOUR_S, lambda _: 0.0)
    with_topics(rig, lambda: {"grid": -house_w(rig.true_s)}, grid_topic="grid").run(3 * HOUR_S)
    assert "grid_scale = -1" in rig.last.problems[0]
    assert not read_home(rig.config).has_load
    rig.with_config(inverter=replace(rig.config.inverter, grid_scale=-1))
    for _ in range(2):
        assert rig.run(HOUR_S).last.problems == ()
    assert min(stored(rig)[-4:]) >= 300


def test_a_restart_carries_the_slot_on(tmp_path):
    rig = Rig(tmp_path, roof=device(grid_w=-400.0)).run(600)
    rig.roof = device(grid_w=-100.0)
    assert stored(rig.run(1200)) == [800]


def test_load_that_a_locked_store_did_not_take_outlives_the_daemon(tmp_path):
    rig = Rig(tmp_path, roof=device(grid_w=-400.0)).run(SLOT_S)
    with closing(sqlite3.connect(rig.store.path)) as holder, pytest.MonkeyPatch.context() as patch:
        patch.setattr("edge.daemon.store_buffer._LOCK_WAIT_S", 0)
        holder.execute("BEGIN IMMEDIATE")
        rig.run(HOUR_S)
    assert stored(rig) == [600]
    assert stored(rig.run(300)) == [600] * 3


def test_load_under_a_wrong_clock_is_set_aside_with_the_solar_power(tmp_path):
    rig = Rig(tmp_path, roof=device(grid_w=-400.0))
    rig.clock.jump(-3 * DAY_S)
    rig.after(HOUR_S + 300, rig.set_clock_from_network)
    rows = rig.run(2 * HOUR_S).store.home_records()["load_w"]
    assert (rows["flags"] & Flag.WRONG_TIME > 0).tolist() == (rows["start_s"] < NOON).tolist()
    assert read_home(rig.config).load_w.start_s == NOON + HOUR_S


def test_a_slot_is_one_transaction_however_much_it_holds(tmp_path):
    rig = Rig(tmp_path, roof=device(grid_w=-400.0, battery_w=10.0, battery_pct=50.0)).run(SLOT_S)
    commits = []
    rig.each_turn = lambda: commits.append(int.from_bytes(rig.store.path.read_bytes()[24:28]))
    rig.run(2 * HOUR_S)
    assert commits[-1] - commits[0] == 3


def test_the_fullest_checkpoint_fits_its_block(tmp_path):
    slots = tuple(Slot(NOON + n * SLOT_S, -1234567.89, 1800, SUMMED + 4) for n in range(99))
    sums = dict.fromkeys(HOME_QUANTITIES, (-2222222202.1, 1799.9999999999998))
    full = Checkpoint(
        Progress(NOON, 2222222202.123456, 1799.9999999999998, 18, NOON + 0.1234567),
        "2012-06-20",
        1234.5678901234,
        tuple(slot._replace(flags=18) for slot in slots),
        source="ü" * 40,
        proven="12345678",
        home=HomeProgress(NOON, sums, sums_load=True, last_sample_s=NOON + 0.1234567),
        home_unsaved=dict.fromkeys(HOME_QUANTITIES, slots),
    )
    write_checkpoint(tmp_path, full)
    assert (tmp_path / "checkpoint.json").stat().st_size == BLOCK_BYTES
    assert read_checkpoint(tmp_path).home_unsaved["load_w"] == slots[-24:]
