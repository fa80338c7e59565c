import itertools
from contextlib import suppress

import pytest

from edge.clock import SteppedClock
from firmware_bridge.errors import BadReplyError, BridgeError, NoReplyError
from firmware_bridge.growatt.maps import ALLOWED
from firmware_bridge.modbus.client import ModbusClient
from firmware_bridge.modbus.frames import HOLDING, INPUT, Request, RtuFraming, encode_request
from firmware_bridge.simulator import DirectLink, Fault, SimulatedInverter

MAIN, SIDE = Request(INPUT, 0, 45), Request(INPUT, 45, 45)


@pytest.fixture
def line():
    clock = SteppedClock(0)
    inverter = SimulatedInverter(lambda: 1000, timer=clock)
    link = DirectLink(inverter)
    return inverter, link, ModbusClient(link, ALLOWED, timer=clock)


@pytest.mark.parametrize(
    "asked",
    [(INPUT, 30000, 1), (HOLDING, 30099, 1), (INPUT, 120, 10), (HOLDING, 40, 10), (6, 0, 1), (INPUT, 0, 0)],
)
def test_a_read_off_the_allow_list_never_reaches_the_line(line, asked):
    inverter, _, client = line
    with pytest.raises(ValueError, match="allow-list"):
        client.read(Request(*asked))
    assert not inverter.requests


def test_the_broadcast_address_is_refused(line):
    with pytest.raises(ValueError, match="broadcast"):
        ModbusClient(line[1], ALLOWED, unit=0)


def test_requests_stay_a_second_apart_through_every_failure(line):
    inverter, _, client = line
    for fault in Fault:
        inverter.inject(fault)
        for _ in range(2):
            with suppress(BridgeError):
                client.read(MAIN)
    times = [time_s for time_s, _ in inverter.requests]
    assert {later - earlier for earlier, later in itertools.pairwise(times)} == {1.0}


def test_a_repeat_of_another_block_of_the_same_length_is_refused(line):
    inverter, _, client = line
    client.read(MAIN)
    inverter.inject(Fault.REPLAY)
    with pytest.raises(BadReplyError):
        client.read(SIDE)


def test_a_stray_byte_after_a_good_frame_is_ignored(line, monkeypatch):
    inverter, _, client = line
    answer = inverter.answer
    monkeypatch.setattr(inverter, "answer", lambda *request: [answer(*request)[0] + b"\0"])
    assert client.read(MAIN)[12] == 10000


def test_a_line_that_never_stops_talking_does_not_hold_the_client(line, monkeypatch):
    _, link, client = line
    monkeypatch.setattr(link, "receive", lambda _: b"\x01\x04\x5a")
    with pytest.raises(BadReplyError):
        client.read(MAIN)


def test_a_late_reply_is_not_taken_for_the_answer_to_the_next_request(line, monkeypatch):
    inverter, _, client = line
    answer = inverter.answer
    late = answer(encode_request(RtuFraming(), 1, MAIN, 0), RtuFraming())
    script = iter([[], late])
    monkeypatch.setattr(inverter, "answer", lambda *request: next(script, answer(*request)))
    with pytest.raises(NoReplyError):
        client.read(MAIN)
    inverter.power = lambda: 50
    assert client.read(MAIN)[12] == 500


def test_a_line_that_drops_every_other_reply_still_gives_readings(line):
    inverter, _, client = line
    inverter.power = itertools.cycle([None, 50]).__next__
    words = []
    for _ in range(6):
        with suppress(NoReplyError):
            words.append(client.read(MAIN)[12])
    assert words == [500, 500]
