"""What the daemon says of a source that is silent: at night, at a start, and while the broker is down."""

import pytest

from edge.config.inverter import InverterConfig
from edge.sources.silence import is_daylight, without_measurement
from edge.times import HOUR_S
from tests.support.daemon import NOON, Rig


def on_topic(directory, start_s=NOON, poll_s=60):
    return Rig(directory, start_s).with_config(inverter=InverterConfig(topic="pv", poll_seconds=poll_s))


def test_a_source_that_was_silent_all_afternoon_is_not_asleep_at_night_nor_after_a_restart(tmp_path):
    rig = Rig(tmp_path, poll_s=600)
    rig.roof = lambda time_s: 1000.0 if time_s < NOON + HOUR_S else silent(rig)
    for seconds in (10 * HOUR_S, HOUR_S):
        last = rig.run(seconds).last
        assert (last.reading.state, last.reading_time_s) == ("unreachable", NOON + 3000)
        assert any("no reading since 2012-06-20 at 12:50" in problem for problem in last.problems)
    rig.roof = lambda _: 1000.0
    rig.clock.sleep(10 * HOUR_S)
    assert rig.run(600).last.problems == ()


def silent(rig):
    return without_measurement(is_daylight(rig.config.site, rig.true_s), "No reply.", normal_at_night=True)


def test_a_source_that_falls_silent_at_dusk_is_asleep_and_its_last_reading_is_its_last_message(tmp_path):
    rig, dusk_s = on_topic(tmp_path, NOON + 5 * HOUR_S, poll_s=300), NOON + 6.5 * HOUR_S
    rig.each_turn = lambda: rig.true_s <= dusk_s and rig.send("pv", 300 - (rig.true_s - NOON) / 100)
    last = rig.run_configured(5 * HOUR_S).last
    assert (last.reading.state, last.problems, last.reading_time_s) == ("asleep", (), pytest.approx(dusk_s))


def test_a_start_waits_for_the_first_message_before_it_complains(tmp_path):
    rig = on_topic(tmp_path).run_configured(600)
    assert {(s.reading.state, s.reading.detail) for s in rig.snapshots[:6]} == {("waiting", "")}
    assert rig.last.reading.state == "unreachable"


def test_while_the_broker_is_down_the_last_watts_are_not_now_and_the_inverter_is_not_blamed(tmp_path):
    rig = on_topic(tmp_path)

    def turn():
        if rig.true_s < NOON + 300:
            rig.send("pv", 1200)
        else:
            rig.broker_state = "The broker dropped the connection."

    rig.each_turn = turn
    last = rig.run_configured(480).last
    assert (last.reading.power_w, "MQTT broker" in last.reading.detail) == (None, True)
    assert last.measured_today_kwh == pytest.approx(1.2 * 360 / 3600)


def test_a_broker_that_denies_our_messages_still_delivers_the_sources(tmp_path):
    rig = on_topic(tmp_path)
    rig.broker_state, rig.each_turn = "The broker throws our messages away.", lambda: rig.send("pv", 1200)
    assert rig.run_configured(300).last.reading.power_w == 1200
