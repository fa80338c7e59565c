import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.series import SlotSeries
from edge.sources.inverter import InverterSource
from edge.sources.reading import Reading
from edge.times import HOUR_S, SLOT_S
from firmware_bridge.simulator import DirectLink, Fault, SimulatedInverter
from tests.support.daemon import NOON, Rig
from tests.support.sample import at

NAN = float("nan")


def test_a_slot_is_the_mean_of_its_polls(tmp_path):
    rig = Rig(tmp_path, roof=lambda t: (t - NOON) / 2, poll_s=10).run(HOUR_S)
    assert rig.stored() == [447.5, 1347.5]
    assert rig.rows("SELECT origin, covered_s FROM slots") == [("measured", 1800)] * 2


def test_a_slot_that_is_known_for_less_than_half_is_a_gap(tmp_path):
    silent = [(SLOT_S, SLOT_S + 840), (2 * SLOT_S, 2 * SLOT_S + 960)]
    rig = Rig(tmp_path, roof=lambda t: None if any(a <= t - NOON < b for a, b in silent) else 800, poll_s=60)
    np.testing.assert_array_equal(rig.run(2 * HOUR_S).stored(), [800, 800, NAN, 800])


def test_silence_is_published_as_unknown_with_the_time_of_the_last_value(tmp_path):
    rig = Rig(tmp_path, roof=lambda t: 800 if t <= NOON + 300 else None).run(SLOT_S)
    assert (rig.last.reading.power_w, rig.last.reading_time_s) == (None, NOON + 300)


def test_a_stall_is_not_filled_with_the_value_that_ends_it(tmp_path):
    rig = Rig(tmp_path, poll_s=10)
    rig.after(100, lambda: rig.clock.sleep(1600))
    assert rig.run(SLOT_S).stored() == []


@pytest.mark.parametrize("value", [NAN, float("inf"), -5.0, ZeroDivisionError])
def test_a_broken_source_stores_nothing_and_stops_nothing(tmp_path, value):
    rig = Rig(tmp_path, roof=lambda _: 1 / 0 if value is ZeroDivisionError else value).run(HOUR_S)
    assert rig.stored() == []
    assert rig.last.reading.state == "unreachable"
    assert len(rig.forecasts) == 2


@pytest.mark.parametrize("state", ["fault", "limited"])
def test_one_poll_in_a_fault_or_a_limit_keeps_the_slot_out_of_training(tmp_path, state):
    rig = Rig(tmp_path, roof=lambda t: Reading(600, state if t == NOON + 2100 else "producing"))
    assert rig.run(3 * SLOT_S).stored() == [600] * 3
    np.testing.assert_array_equal(rig.stored(for_training=True), [600, NAN, 600])


def test_no_fault_on_the_wire_reaches_the_store(tmp_path):
    rig = Rig(tmp_path, at("2012-06-20T10:00"), poll_s=30)
    inverter = SimulatedInverter(lambda: 1000 + rig.true_s % 7, timer=rig.clock)
    source = InverterSource(rig.config, rig.clock, DirectLink(inverter))
    for number, fault in enumerate(Fault):
        rig.after(300 + 600 * number, lambda fault=fault: inverter.inject(fault, 1))
    rig.roof = lambda _: source.poll()
    stored = rig.run(6 * SLOT_S).stored()
    assert len(stored) == 6
    assert all(1000 <= power_w <= 1007 for power_w in stored)


def test_silence_is_stored_as_zero_at_night_and_as_a_gap_by_day(tmp_path):
    rig = Rig(tmp_path, at("2012-06-20T03:00"), poll_s=600)
    source = InverterSource(rig.config, rig.clock, DirectLink(SimulatedInverter(lambda: None)))
    rig.roof = lambda _: source.poll()
    series = rig.run(7 * HOUR_S).store.series()
    assert series.start_s == at("2012-06-20T03:00")
    assert at("2012-06-20T05:30") <= series.end_s <= at("2012-06-20T07:30")
    assert not series.values.any()


@settings(max_examples=10)
@given(st.lists(st.integers(1, 29), min_size=1, max_size=3, unique=True))
def test_clean_stops_lose_nothing(tmp_path_factory, minutes):
    rig = Rig(tmp_path_factory.mktemp("state"), roof=lambda t: t - NOON, poll_s=60)
    for length in np.diff([0, *sorted(minutes), 30]):
        rig.run(60 * int(length))
    assert rig.rows("SELECT power_w, covered_s FROM slots") == [(870, 1800)]
    assert rig.last.measured_today_kwh == pytest.approx(0.435)


def test_restarts_in_quick_succession_do_not_add_up_to_a_slot(tmp_path):
    rig = Rig(tmp_path, poll_s=600)
    for _ in range(4):
        rig.run(1)
    assert rig.stored() == []


def test_the_day_total_never_falls_and_starts_again_at_midnight(tmp_path):
    rig = Rig(tmp_path, at("2012-06-20T18:00"), lambda t: 1200 if t < at("2012-06-20T18:40") else None)
    rig.store.import_series(SlotSeries(NOON, np.array([2000.0])))
    rig.run(HOUR_S).run(6 * HOUR_S)
    totals = [s.measured_today_kwh for s in rig.snapshots if s.time_s < at("2012-06-21")]
    assert totals == sorted(totals)
    assert (totals[0], totals[-1]) == pytest.approx((1.0, 1.8))  # 0.2 kWh of it lie in a gap.
    assert {s.measured_today_kwh for s in rig.snapshots[len(totals) :]} == {0}
