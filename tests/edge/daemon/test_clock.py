from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.daemon.recording.clock_watch import ClockWatch
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.store.schema import Slot
from edge.times import DAY_S, HOUR_S, SLOT_S, parse_time, slot_start
from tests.support.daemon import NOON, Rig, sample_roof
from tests.support.sample import at
from trainer.sample import SITE

MORNING = at("2012-06-20T09:00")
SVALBARD = replace(SITE, latitude=78.2, longitude=15.6, timezone="Arctic/Longyearbyen")


def stamped(time_s):
    """A roof whose power tells the slot in which it was truly measured."""
    return 1000.0 + (slot_start(time_s) - MORNING) // SLOT_S


def believed(rig):
    series = rig.store.series()
    pairs = zip(series.starts_s.tolist(), series.values.tolist(), strict=True)
    return {start_s: power_w for start_s, power_w in pairs if not np.isnan(power_w)}


def truly(*slots):
    return {MORNING + slot * SLOT_S: 1000.0 + slot for slot in slots}


@pytest.mark.parametrize("error_s", [-3 * DAY_S, -HOUR_S, HOUR_S, 400 * DAY_S, -MORNING])
def test_a_boot_under_a_wrong_clock_leaves_no_false_slot_once_it_is_set(tmp_path, error_s):
    rig = Rig(tmp_path, MORNING, stamped)
    rig.clock.jump(error_s)
    rig.after(2 * HOUR_S, rig.set_clock_from_network)
    assert believed(rig.run(4 * HOUR_S)) == truly(4, 5, 6, 7)
    assert rig.last.forecast.start_s == MORNING + 7 * SLOT_S
    assert rig.last.problems == ()


def test_a_first_sync_that_only_corrects_drift_keeps_everything(tmp_path):
    rig = Rig(tmp_path, MORNING, poll_s=60)
    rig.clock.jump(120)
    rig.after(HOUR_S - 60, rig.set_clock_from_network)  # Back across the start of a slot.
    assert rig.run(2 * HOUR_S).stored() == [1000] * 4
    assert [f.start_s for f in rig.forecasts] == list(range(MORNING, MORNING + 2 * HOUR_S, SLOT_S))


def test_a_jump_forward_leaves_a_gap_and_a_forecast_for_the_new_time(tmp_path):
    rig = Rig(tmp_path, MORNING)
    rig.after(HOUR_S, lambda: rig.clock.jump(2 * DAY_S))
    rig.run(2 * HOUR_S)
    assert list(believed(rig)) == [MORNING + s for s in (0, 1800, 2 * DAY_S + 3600, 2 * DAY_S + 5400)]
    assert rig.forecasts[2].issued_s == MORNING + 2 * DAY_S + HOUR_S


def test_a_jump_back_overwrites_nothing_and_is_reported(tmp_path):
    rig = Rig(tmp_path, MORNING, stamped)
    rig.after(2 * HOUR_S, lambda: rig.clock.jump(-3 * HOUR_S))
    assert believed(rig.run(4 * HOUR_S)) == truly(0, 1, 2, 3)
    assert "clock is behind" in rig.last.problems[0]
    assert rig.last.forecast.start_s == MORNING + SLOT_S


@pytest.mark.parametrize("jump_s", [-DAY_S, DAY_S])
def test_a_jump_that_is_undone_leaves_no_false_slot(tmp_path, jump_s):
    rig = Rig(tmp_path, MORNING, stamped)
    rig.after(HOUR_S, lambda: rig.clock.jump(jump_s))
    rig.after(2 * HOUR_S, lambda: rig.clock.jump(-jump_s))
    assert believed(rig.run(3 * HOUR_S)) == truly(0, 1, 4, 5)


def test_a_slot_in_the_future_does_not_stop_recording_for_good(tmp_path):
    Rig(tmp_path, MORNING + 365 * DAY_S).run(SLOT_S)
    rig = Rig(tmp_path, MORNING, stamped, poll_s=600).run(7 * HOUR_S)
    assert believed(rig).items() >= truly(12, 13).items()
    assert rig.last.problems == ()


def test_a_clock_that_is_known_to_be_right_replaces_what_a_wrong_one_stored(tmp_path):
    Rig(tmp_path, MORNING, lambda _: 5.0).run(HOUR_S)
    rig = Rig(tmp_path, MORNING, stamped)
    rig.set_clock_from_network()
    assert believed(rig.run(HOUR_S)) == truly(0, 1)


def test_a_clock_that_was_never_set_records_nothing_and_says_so(tmp_path):
    rig = Rig(tmp_path, 0).run(8 * HOUR_S)
    assert rig.rows("SELECT start_s FROM slots UNION SELECT start_s FROM forecast_days") == []
    assert "clock is not set" in rig.last.problems[0]


def test_output_in_the_dark_gives_away_a_wrong_clock_with_no_network(tmp_path):
    rig = Rig(tmp_path, NOON)
    rig.clock.jump(-12 * HOUR_S)
    assert rig.run(HOUR_S).stored() == []
    assert "sun was down" in rig.last.problems[0]
    assert rig.last.reading.power_w == 1000


@settings(max_examples=10)
@given(st.dictionaries(st.integers(0, 5), st.integers(-100, 100), max_size=3))
def test_no_false_slot_outlives_a_sync_whatever_the_jumps(tmp_path_factory, jumps):
    rig = Rig(tmp_path_factory.mktemp("state"), MORNING, stamped, poll_s=600)
    for slot, slots_jumped in jumps.items():
        rig.after(slot * SLOT_S, lambda slots=slots_jumped: rig.clock.jump(slots * SLOT_S))
    rig.after(6 * SLOT_S, rig.set_clock_from_network)
    assert truly(6).items() <= believed(rig.run(7 * SLOT_S)).items() <= truly(*range(7)).items()


@pytest.mark.parametrize(("day", "slots"), [("2013-03-10", 46), ("2012-11-04", 50)])
def test_a_daylight_saving_day_has_all_its_slots(tmp_path, golden, day, slots):
    end_s = at(day) + slots * SLOT_S
    rig = Rig(tmp_path, at(day), lambda t: np.nan_to_num(sample_roof(t)), poll_s=600)
    rig.run(slots * SLOT_S + 600)
    expected = np.nan_to_num(golden.between(at(day), end_s).values)
    assert rig.store.series(at(day), end_s).values == pytest.approx(expected, abs=0.01)
    assert len(rig.forecasts) == slots + 1
    assert len(rig.last.measured) == len(rig.last.past_forecast.power_w) == slots
    (score,) = rig.last.track_record.days
    assert (score.day, score.measured_kwh) == (day, pytest.approx(expected.sum() / 2000, abs=0.01))


def test_polar_night_is_zero_and_no_problem(tmp_path):
    start_s = parse_time("2012-12-20", SVALBARD.zone)
    rig = Rig(tmp_path, start_s, lambda _: Reading(0.0, "asleep"), poll_s=600, site=SVALBARD)
    assert rig.run(DAY_S + SLOT_S).stored() == [0] * 49
    assert not any(forecast.p90_w.any() for forecast in rig.forecasts)
    assert not any(s.problems or s.track_record.under_producing or s.track_record.days for s in rig.snapshots)


def test_the_midnight_sun_is_recorded_and_scored(tmp_path):
    rig = Rig(tmp_path, parse_time("2012-06-20", SVALBARD.zone), lambda _: 500.0, poll_s=600, site=SVALBARD)
    assert rig.run(DAY_S + SLOT_S).stored() == [500] * 49
    assert rig.last.forecast.power_w.all()
    assert [day.measured_kwh for day in rig.last.track_record.days] == [12]
    assert rig.last.problems == ()


def set_aside(days, error_s):
    """Return how many slots a sync takes back from a clock that ran alone for this long."""
    clock, sync = SteppedClock(MORNING), []
    watch = ClockWatch(clock, lambda: len(sync) or None)
    for start_s in range(MORNING, MORNING + int(days * DAY_S), SLOT_S):
        watch.recorded(start_s)
    clock.sleep(days * DAY_S)
    clock.jump(error_s)
    sync.append(1)
    watch.read()
    return len(watch.settle())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("days", "error_s", "slots"),
    [(100, 350, 0), (1, 850, 0), (1, 950, 48), (400, 1400, 0), (800, 2400, 9600), (100, HOUR_S, 4800)],
)
def test_a_sync_takes_back_only_slots_that_were_far_off(days, error_s, slots, sign):
    assert set_aside(days, sign * error_s) == slots


@pytest.mark.parametrize("error_s", [-350, 350])
def test_the_correction_of_drift_costs_no_slot(tmp_path, error_s):
    rig = Rig(tmp_path, MORNING - error_s, poll_s=120)
    rig.clock.jump(error_s)
    rig.after(2700, rig.set_clock_from_network)
    assert rig.run(3 * SLOT_S).stored() == [1000] * 3


def test_a_slot_a_year_ahead_holds_up_no_restart_and_goes_once_the_clock_is_known(tmp_path):
    Rig(tmp_path, MORNING + 365 * DAY_S).run(SLOT_S)
    rig = Rig(tmp_path, MORNING, stamped).run(SLOT_S)
    assert believed(rig).items() > truly(0).items()
    assert not any(snapshot.problems for snapshot in rig.snapshots)
    rig.set_clock_from_network()
    assert believed(rig.run(SLOT_S)) == truly(0, 1)


def test_a_boot_before_weeks_of_measurements_is_doubted_and_spoils_none(tmp_path):
    rig = Rig(tmp_path, MORNING)
    rig.store.add_measured(Slot(MORNING + 30 * DAY_S + i * SLOT_S, 5, 1800) for i in range(400))
    assert rig.run(SLOT_S).stored() == [5] * 400
    assert "clock is behind" in rig.last.problems[0]


@pytest.mark.parametrize("has_time_service", [True, False])
def test_a_stale_boot_leaves_imported_slots_as_they_were(tmp_path, has_time_service):
    rig = Rig(tmp_path, MORNING + DAY_S)
    rig.store.import_series(SlotSeries(MORNING, np.full(4, 777.0)))
    rig.clock.jump(-DAY_S)
    rig.after(HOUR_S, rig.set_clock_from_network if has_time_service else lambda: rig.clock.jump(DAY_S))
    assert list(believed(rig.run(3 * SLOT_S)).values()) == [777] * 4 + [1000]


def test_a_clock_that_stays_behind_never_voids_what_was_measured_before(tmp_path):
    rig = Rig(tmp_path, MORNING - 3 * HOUR_S + DAY_S, poll_s=600)
    rig.store.add_measured(Slot(MORNING + i * SLOT_S, 5, 1800) for i in range(-6, 12))
    rig.clock.jump(-DAY_S)
    rig.after(7 * HOUR_S, rig.set_clock_from_network)
    assert rig.run(7 * HOUR_S + 1200).stored(end_s=MORNING + 12 * SLOT_S) == [5] * 18


def test_slots_that_waited_for_a_clock_are_kept_once_it_proves_right(tmp_path):
    Rig(tmp_path, MORNING + 4 * SLOT_S, stamped).run(SLOT_S)
    rig = Rig(tmp_path, MORNING, stamped)
    rig.after(SLOT_S + 600, rig.set_clock_from_network)
    assert believed(rig.run(HOUR_S)) == truly(0, 1, 4)
