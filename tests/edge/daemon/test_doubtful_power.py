"""Numbers that arrive intact, and are still not the roof's watts."""

from dataclasses import replace

import numpy as np
import pytest

from edge.config.inverter import InverterConfig
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight
from edge.store.checkpoint import FILE_NAME, read_checkpoint
from edge.sun import slot_sun
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.daemon import NOON, Rig
from tests.support.sample import at
from trainer.sample import SITE

ASLEEP = Reading(0.0, "asleep")


def listen(rig, seconds, value, **keys):
    """Run on a topic that sends `value`, or `value(time)`, before each poll."""
    rig.with_config(inverter=InverterConfig(**{"topic": "pv", "poll_seconds": 300} | keys))
    topic = rig.config.inverter.topic
    rig.each_turn = lambda: rig.send(topic, value(rig.true_s) if callable(value) else value)
    return rig.run_configured(seconds)


@pytest.mark.parametrize(
    ("value", "keys", "words"),
    [
        (2.4, {}, ['unit = "kW"']),
        (-2400, {}, ["scale = -1"]),
        (-2.4, {}, ["scale = -1", 'unit = "kW"']),
        (2400, {"scale": -1}, ["scale = 1"]),
    ],
)
def test_a_new_topic_in_kilowatts_or_with_the_wrong_sign_is_named_and_kept_out(tmp_path, value, keys, words):
    rig = Rig(tmp_path)
    rig.store.import_series(SlotSeries(NOON - SLOT_S, np.array([2000.0])))
    assert listen(rig, SLOT_S + 300, value, **keys).stored() == [2000]
    assert (rig.last.reading.power_w, rig.last.reading.state) == (None, "unreachable")
    assert all(word in rig.last.problems[0] for word in words)
    assert np.isnan(rig.last.measured.values[-1])


def test_the_doubt_outlasts_the_sun(tmp_path):
    rig = listen(
        Rig(tmp_path, at("2012-06-20T19:00")), 2 * HOUR_S, lambda t: 0.3 * (t < at("2012-06-20T20:00"))
    )
    assert rig.last.reading.power_w == 0
    assert "kW" in rig.last.problems[0]


@pytest.mark.parametrize("by_config", [True, False])
def test_a_mended_unit_vouches_for_nothing_that_came_before(tmp_path, by_config):
    rig = Rig(tmp_path)
    if by_config:
        listen(listen(rig, SLOT_S + 600, 2.4), 1200, 2.4, unit="kW")
    else:
        listen(rig, HOUR_S, lambda t: 2.4 if t < NOON + SLOT_S + 300 else 2400)
    assert (rig.stored(), rig.last.problems) == ([2400], ())


@pytest.mark.parametrize("loses_checkpoint", [False, True])
def test_snow_on_a_source_that_has_worked_is_stored_as_it_is(tmp_path, loses_checkpoint):
    rig = listen(Rig(tmp_path), SLOT_S, 2400)
    if loses_checkpoint:
        (tmp_path / FILE_NAME).unlink()
    assert listen(rig, SLOT_S, 2.4).stored() == [2400, 2.4]
    assert not any(snapshot.problems for snapshot in rig.snapshots)


def test_another_topic_has_to_prove_itself_again(tmp_path):
    rig = listen(listen(Rig(tmp_path), SLOT_S, 2400), SLOT_S, 2.4, topic="other")
    assert (rig.stored(), len(rig.last.problems)) == ([2400], 1)


def test_a_new_topics_first_dawn_raises_no_alarm_and_is_kept(tmp_path):
    dawn_s = at("2012-06-20T05:30")
    rig = listen(Rig(tmp_path, dawn_s), HOUR_S, lambda t: 2 if t < dawn_s + 1500 else 200)
    assert rig.stored() == [2, 200]
    assert not any(snapshot.problems for snapshot in rig.snapshots)


@pytest.mark.parametrize("start", ["2012-06-20T05:00", "2012-06-20T19:30"])
@pytest.mark.parametrize("link_works", [True, False])
def test_silent_twilight_is_zero_only_on_a_link_that_works(tmp_path, start, link_works):
    by_day = (at("2012-06-20T06:00"), at("2012-06-20T20:00"))
    rig = Rig(
        tmp_path, at(start), lambda t: (100 if link_works else None) if by_day[0] <= t < by_day[1] else ASLEEP
    )
    series = rig.run(2 * HOUR_S).store.series(at(start), at(start) + 2 * HOUR_S)
    sunlit = slot_sun(SITE, series.start_s, len(series)).daylight
    assert not series.values[~sunlit].any()
    assert (np.isnan(series.values[sunlit]) != link_works).all()
    assert (series.values[sunlit] == 0).any() == link_works


@pytest.mark.parametrize(("power_w", "is_zero"), [(20, True), (300, False)])
@pytest.mark.parametrize(
    ("day", "start", "answers", "twilight"),
    [("06-26", "05:00", ("06:30", "08:00"), "05:30"), ("07-26", "19:00", ("19:00", "19:30"), "20:00")],
)
def test_a_link_that_breaks_or_returns_in_bright_sun_vouches_for_no_twilight(
    tmp_path, day, start, answers, twilight, power_w, is_zero
):
    start_s, first_s, last_s, slot_s = (at(f"2012-{day}T{time}") for time in (start, *answers, twilight))

    def roof(time_s):
        return power_w if first_s <= time_s < last_s else None if is_daylight(SITE, time_s) else ASLEEP

    assert slot_sun(SITE, slot_s, 1).daylight.all()
    stored = Rig(tmp_path, start_s, roof).run(3 * HOUR_S).stored(start_s=slot_s, end_s=slot_s + SLOT_S)
    np.testing.assert_array_equal(stored, [0 if is_zero else np.nan])


def test_garbled_replies_at_sunrise_neither_cost_the_slot_nor_darken_it(tmp_path):
    slot_s, garbled = at("2012-06-26T05:30"), Reading(0.0, "asleep", "The reply was garbled.")
    rig = Rig(tmp_path, slot_s, lambda time_s: garbled if time_s < slot_s + 300 else 300, poll_s=60)
    assert rig.run(HOUR_S).stored(start_s=slot_s, end_s=slot_s + SLOT_S) == [300]


def test_a_moment_at_the_limit_makes_no_slot_a_lower_bound(tmp_path):
    rig = Rig(tmp_path, roof=lambda t: Reading(600, "limited" if t == NOON + 600 else "producing"), poll_s=60)
    assert rig.run(SLOT_S).stored(for_training=True) == [600]


@pytest.mark.parametrize(("share", "is_named"), [(1.03, False), (1.3, True)])
def test_output_that_stays_above_the_capacity_is_named(tmp_path, share, is_named):
    rig = Rig(tmp_path, roof=lambda _: share * SITE.capacity_w, poll_s=600).run(3 * SLOT_S + 600)
    assert any("[site] capacity_w" in problem for problem in rig.last.problems) == is_named


def test_a_place_on_the_wrong_side_of_the_world_is_named_before_any_clock(tmp_path):
    rig = Rig(tmp_path, site=replace(SITE, longitude=-SITE.longitude), poll_s=600).run(SLOT_S + 600)
    assert f"{SITE.longitude:g}" in rig.last.problems[0]
    assert "timedatectl" in rig.last.problems[1]


def test_days_of_zeros_are_named_and_may_be_set_aside_only_once_they_have_ended(tmp_path):
    rig = Rig(tmp_path)
    rig.store.import_series(SlotSeries(NOON - 10 * DAY_S, np.zeros(480)))
    [while_they_last] = rig.run(300).last.problems
    assert ("check the inverter" in while_they_last, "history ignore" in while_they_last) == (True, False)
    assert "history ignore" in rig.run(SLOT_S).last.problems[0]


def test_status_follows_a_cause_that_changes_while_the_state_does_not(tmp_path):
    rig, told = Rig(tmp_path, poll_s=10), []
    rig.roof = lambda t: Reading(None, "unreachable", "No broker." if t < NOON + 20 else "Wrong field.")
    rig.after(30, lambda: told.append(read_checkpoint(tmp_path).status["reading"]["detail"]))
    rig.run(60)
    assert told == ["Wrong field."]


def test_a_start_clears_the_last_runs_status_before_it_is_ready(tmp_path):
    rig, told = Rig(tmp_path, roof=lambda _: None).run(300), []
    rig.start = lambda: told.append(read_checkpoint(tmp_path).status)
    rig.run(300)
    assert told == [{}]
