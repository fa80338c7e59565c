"""Every way an inverter goes wrong, and what the daemon is then told."""

import dataclasses
import random
import statistics
from contextlib import closing

import pytest

from edge.sources.reading import Reading
from firmware_bridge.growatt.maps import MAPS
from firmware_bridge.simulator import Fault, PtyServer
from tests.support.brokers import wait_until
from tests.support.inverters import MIDNIGHT_S, NOON_S, SERVERS, Rig
from trainer.sample import SITE

SPOILERS = [fault for fault in Fault if fault not in (Fault.NEGATIVE, Fault.SPIKE, Fault.REPLAY)]


def test_silence_is_unknown_in_daylight_and_never_the_last_value():
    rig = Rig()
    assert rig.poll() == Reading(1500, "producing")
    rig.power_w = None
    readings = {rig.poll() for _ in range(100)}
    assert [(reading.power_w, reading.state) for reading in readings] == [(None, "unreachable")]
    assert "Shine stick" in readings.pop().detail


def test_silence_is_zero_at_night_and_no_cause_for_alarm():
    rig = Rig(start_s=MIDNIGHT_S)
    rig.power_w = None
    assert {rig.poll() for _ in range(300)} == {Reading(0, "asleep")}
    assert len(rig.requests) < 120


@pytest.mark.parametrize(("latitude", "start_s", "power_w"), [(78, MIDNIGHT_S, None), (-78, NOON_S, 0)])
def test_silence_under_the_midnight_sun_and_in_polar_night(latitude, start_s, power_w):
    rig = Rig(start_s=start_s, site=dataclasses.replace(SITE, latitude=latitude))
    rig.power_w = None
    assert rig.poll().power_w == power_w


def test_it_starts_without_a_reply_and_recovers_after_days_under_snow():
    rig = Rig("sph")
    rig.power_w = None
    details = set()
    for _ in range(3 * 24):
        details.add(rig.poll().detail)
        rig.clock.sleep(3590)
    assert len(details) == 3  # none at night, the advice, and the same once reopening has not helped
    assert any("Reopening" in detail for detail in details)
    rig.power_w = 800
    assert rig.poll() == Reading(800, "producing")


def test_an_inverter_replaced_by_another_family_is_detected_anew():
    rig = Rig()
    rig.poll()
    rig.power_w = None
    rig.powers(70)
    other = Rig("sph").inverter
    rig.inverter.answer = other.answer
    assert rig.poll().power_w == 1500


@pytest.mark.parametrize("times", [1, 2, 5])
@pytest.mark.parametrize("fault", SPOILERS)
def test_no_spoiled_reply_gives_a_false_value(fault, times):
    for kind in MAPS:
        rig = Rig(kind)
        rig.poll()
        # A serial line that stays one reply behind for good cannot be told from a sound one.
        rig.inverter.inject(fault, min(times, 2) if fault is Fault.LATE else times)
        for rig.power_w in range(1510, 1600, 10):
            assert (reading := rig.poll()).power_w in (rig.power_w, None)
        assert reading == Reading(1590, "producing")


@pytest.mark.parametrize(
    "fault", [Fault.SILENCE, Fault.BAD_CRC, Fault.EXCEPTION, Fault.SPIKE, Fault.ALL_ZERO]
)
def test_one_lost_reply_does_not_lose_the_poll(fault):
    rig = Rig()
    rig.poll()
    rig.inverter.inject(fault)
    assert rig.poll() == Reading(1500, "producing")


@pytest.mark.parametrize("transport", SERVERS)
def test_spoiled_replies_on_a_real_line(transport):
    rig = Rig(timeout_seconds=0.1)
    with SERVERS[transport](rig.inverter) as server:
        rig.connect(server.port)
        with closing(rig.source):
            for fault in (None, *SPOILERS):
                rig.power_w += 10
                if fault:
                    rig.inverter.inject(fault)
                # A loaded machine may lose a poll to the short timeout, but must not alter one.
                assert wait_until(lambda: (w := rig.poll().power_w) is not None and [w]) == [rig.power_w]


@pytest.mark.parametrize("kind", MAPS)
def test_a_replay_of_any_earlier_block_is_not_read_as_power(kind):
    for good_replies in range(1, 6):
        rig = Rig(kind)
        rig.inverter.inject(Fault.SPLIT, good_replies)
        rig.inverter.inject(Fault.REPLAY, 3)
        powers = rig.powers(8)
        assert set(powers) <= {1500, None}
        assert powers[-1] == 1500


@pytest.mark.parametrize("kind", MAPS)
def test_one_replayed_reply_is_not_taken_for_the_present(kind):
    rig = Rig(kind)
    for rig.power_w in range(1500, 1800, 10):
        rig.inverter.inject(Fault.REPLAY, rig.power_w % 30 == 20)
        assert rig.poll().power_w == rig.power_w


def test_a_gateway_stuck_on_one_reply_is_not_believed_for_long():
    rig = Rig("v2_base")
    rig.poll()
    rig.inverter.inject(Fault.REPLAY, 1000)
    assert set(rig.powers(100)[61:]) == {None}
    rig.inverter.heal()
    assert rig.poll().power_w == 1500


@pytest.mark.parametrize(("start_s", "power_w"), [(NOON_S, None), (MIDNIGHT_S, 0)])
def test_a_block_of_zeros_is_like_silence(start_s, power_w):
    rig = Rig(start_s=start_s, family="legacy")
    rig.inverter.inject(Fault.ALL_ZERO, 100)
    assert set(rig.powers(20)) == {power_w}


def test_a_block_of_not_available_markers_is_unknown():
    rig = Rig(family="legacy")
    rig.inverter.inputs = dict.fromkeys(range(45), 0xFFFF)
    assert rig.poll().power_w is None


@pytest.mark.parametrize("kind", MAPS)
def test_slightly_negative_power_is_zero(kind):
    rig = Rig(kind)
    rig.inverter.inject(Fault.NEGATIVE, 10)
    assert rig.poll() == Reading(0, "waiting")


def test_one_negative_value_amid_steady_output_is_not_a_zero():
    rig = Rig()
    rig.power_w = 300
    rig.poll()
    rig.inverter.inject(Fault.NEGATIVE)
    assert rig.poll().power_w == 300


@pytest.mark.parametrize("high_word", [1, 275, 0x8000, 0xFFFE])
def test_a_lasting_bad_high_word_is_unknown_rather_than_clamped(high_word):
    rig = Rig()
    rig.inverter.inputs = {11: high_word}
    reading = rig.poll()
    assert reading.power_w is None
    assert "capacity_w" in reading.detail


@pytest.mark.parametrize("first_poll", [False, True])
def test_a_spike_below_the_ceiling_is_caught(first_poll):
    rig = Rig("v2_base", family="v2_base", capacity_w=10_000)
    if not first_poll:
        rig.poll()
    rig.inverter.inject(Fault.SPIKE)
    assert rig.powers(2) == [1500, 1500]


@pytest.mark.parametrize("good_reads", [0, 1])
def test_a_spike_on_a_cloud_edge_is_caught(good_reads):
    rig = Rig("v2_base", capacity_w=10_000)
    rig.poll()
    rig.power_w = 7000
    rig.inverter.inject(Fault.SPLIT, good_reads)
    rig.inverter.inject(Fault.SPIKE)
    assert rig.poll().power_w == 7000


def test_confirming_jumps_does_not_bias_the_mean_of_brief_bright_spells():
    chance, rig = random.Random(1), Rig("v2_base", capacity_w=10_000)
    truth = [9000 if chance.random() < 0.2 else 1200 for _ in range(500)]
    measured = []
    for index, rig.power_w in enumerate(truth):
        if index % 17 == 5 and rig.power_w == truth[index - 1]:
            rig.inverter.inject(Fault.SPIKE)
        measured.append(rig.poll().power_w)
    assert measured == truth
    assert statistics.mean(measured) > 2000


def test_a_fallen_total_drops_the_sample_until_it_proves_to_be_a_new_counter():
    rig = Rig()
    rig.powers(3)
    rig.inverter.total_kwh = 12
    powers = rig.powers(15)
    assert powers[:5] == [None] * 5
    assert powers[-3:] == [1500] * 3


def test_a_dormant_unit_with_a_zero_total_is_never_zero_watts_in_daylight():
    rig = Rig()
    rig.poll()
    rig.power_w = 0
    rig.inverter.inject(Fault.ZERO_TOTAL, 100)
    assert set(rig.powers(50)) == {None}


def test_one_high_total_does_not_condemn_the_readings_after_it():
    rig = Rig()
    rig.powers(2)
    rig.inverter.inputs = {28: 500}
    rig.poll()
    rig.inverter.inputs = {}
    assert rig.powers(3) == [1500] * 3


def test_the_daily_counter_and_a_pv_total_below_the_ac_total_play_no_part():
    rig = Rig()
    for today in (790, 6, 1, 0):
        rig.inverter.inputs = {27: today, 56: 0, 57: 1}
        assert rig.poll() == Reading(1500, "producing")


@pytest.mark.parametrize("kind", MAPS)
def test_an_unknown_status_is_no_error_and_status_3_is_a_fault(kind):
    rig = Rig(kind)
    rig.inverter.inject(Fault.UNKNOWN_STATUS, 10)
    assert rig.poll() == Reading(1500, "producing")
    rig.inverter.heal()
    rig.power_w, rig.inverter.in_fault = 0, True
    reading = rig.poll()
    assert (reading.power_w, reading.state) == (0, "fault")
    assert "25" in reading.detail


@pytest.mark.parametrize(
    ("kind", "code", "state"),
    [
        ("v2_3000", 13, "limited"),
        ("v2_3000", 14, "limited"),
        ("v2_3000", 6, "producing"),
        ("v2_base", 7, "limited"),
        ("v2_base", 13, "producing"),
        ("legacy", 7, "limited"),
    ],
)
def test_a_limit_is_flagged_but_heat_is_not(kind, code, state):
    rig = Rig(kind)
    rig.poll()
    rig.inverter.derating = code
    rig.powers(6)
    assert rig.poll() == Reading(1500, state)


@pytest.mark.parametrize("kind", ["sph", "spf", "v2_3000"])
def test_a_battery_feeding_the_house_at_night_is_not_generation(kind):
    rig = Rig(kind, battery=True, start_s=MIDNIGHT_S)
    rig.power_w = 0
    assert rig.poll() == Reading(0, "waiting")


def test_an_off_grid_unit_read_with_the_wrong_map_is_bounded():
    rig = Rig("spf", family="legacy")
    rig.inverter.inputs = {11: 625}
    assert "family" in rig.poll().detail


def test_a_missing_adapter_is_reported_at_night_too():
    rig = Rig(start_s=MIDNIGHT_S)
    rig.link.plugged = False
    reading = rig.poll()
    assert (reading.power_w, reading.state) == (0, "asleep")
    assert "does not exist" in reading.detail


@pytest.mark.parametrize("transport", ["pty", "tcp"])
def test_unplugged_and_back(transport, tmp_path):
    rig = Rig(timeout_seconds=10)
    server = (
        PtyServer(rig.inverter, tmp_path / "by-id") if transport == "pty" else SERVERS["tcp"](rig.inverter)
    )
    with server:
        rig.connect(server.port)
        with closing(rig.source):
            for rig.power_w in (1000, 1100, 1200):
                assert rig.poll().power_w == rig.power_w
                server.unplug()
                assert rig.powers(3) == [None] * 3
                server.plug()


def test_a_hung_adapter_is_left_for_the_one_that_now_has_its_name(tmp_path):
    hung, rig = Rig(), Rig(timeout_seconds=0.1)
    hung.power_w = None
    link = tmp_path / "by-id"
    with PtyServer(hung.inverter) as old, PtyServer(rig.inverter) as new:
        link.symlink_to(old.port)
        rig.connect(str(link))
        with closing(rig.source):
            assert rig.poll().power_w is None
            link.unlink()
            link.symlink_to(new.port)
            assert wait_until(lambda: rig.poll().power_w) == 1500


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("kind", MAPS)
def test_a_unit_that_serves_only_single_registers_is_found_out(kind, named):
    rig = Rig(kind, family=kind if named else "auto", capacity_w=10_000)
    rig.inverter.serves_blocks = False
    for rig.power_w in (1500, 7000, 0):
        assert rig.poll().power_w == rig.power_w
    rig.inverter.requests.clear()
    rig.poll()
    assert {request.size for request in rig.requests} == {1}


def test_blocks_are_tried_again_in_time():
    rig = Rig()
    rig.inverter.serves_blocks = False
    rig.poll()
    rig.inverter.serves_blocks = True
    rig.clock.sleep(3600)
    assert rig.poll().power_w == 1500
    assert rig.requests[-1].size > 1


@pytest.mark.parametrize(
    ("code", "family"), [(21303, "sph"), (5603, "sph"), (5300, "v2_3000"), (9999, "v2_3000")]
)
def test_an_unknown_type_code_hints_at_a_family_and_reads_nothing(code, family):
    rig = Rig("sph")
    rig.inverter.holding[43] = code
    reading = rig.poll()
    assert reading.power_w is None
    assert f"probe --family {family}" in reading.detail
