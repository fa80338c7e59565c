import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.errors import BadReplyError, BridgeError, NoReplyError, RefusedError
from firmware_bridge.modbus.frames import INPUT, Request, RtuFraming, TcpFraming, decode_reply, encode_request

RTU, TCP = RtuFraming(), TcpFraming()
either_framing = st.sampled_from([RTU, TCP])
words = st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=125)


def reply(framing, registers, unit=1, function=INPUT, transaction=7):
    data = struct.pack(f">{len(registers)}H", *registers)
    return framing.wrap(bytes([unit, function, len(data)]) + data, transaction)


def test_a_request_is_the_bytes_the_standard_gives():
    assert encode_request(RTU, 1, Request(INPUT, 0, 45), 9).hex() == "01040000002d3017"
    assert encode_request(TCP, 1, Request(INPUT, 0, 45), 9).hex() == "00090000000601040000002d"


@pytest.mark.parametrize("function", [5, 6, 15, 16, 23])
def test_no_write_can_be_encoded(function):
    with pytest.raises(ValueError, match="not a read"):
        encode_request(RTU, 1, Request(function, 0, 1), 1)


def test_an_exception_reply_keeps_its_code():
    with pytest.raises(RefusedError) as refusal:
        decode_reply(RTU, 1, Request(INPUT, 0, 45), 1, bytes.fromhex("018402c2c1"))
    assert refusal.value.code == 2


def test_a_gateway_that_heard_nothing_counts_as_silence():
    with pytest.raises(NoReplyError):
        decode_reply(TCP, 1, Request(INPUT, 0, 45), 7, TCP.wrap(bytes([1, 0x84, 11]), 7))


@pytest.mark.parametrize(
    ("framing", "frame"),
    [
        (RTU, reply(RTU, [5] * 125)),
        (RTU, reply(RTU, [5] * 44)),
        (RTU, reply(RTU, [5] * 45, unit=2)),
        (RTU, reply(RTU, [5] * 45, function=3)),
        (TCP, reply(TCP, [5] * 45, transaction=6)),
    ],
    ids=["longer", "shorter", "unit", "function", "transaction"],
)
def test_a_well_formed_reply_to_something_else_is_refused(framing, frame):
    with pytest.raises(BadReplyError):
        decode_reply(framing, 1, Request(INPUT, 0, 45), 7, frame)


@given(either_framing, words)
def test_registers_survive_the_round_trip(framing, registers):
    request = Request(INPUT, 0, len(registers))
    assert list(decode_reply(framing, 1, request, 7, reply(framing, registers))) == registers


@given(either_framing, st.binary(max_size=300), st.integers(1, 125))
def test_noise_is_never_taken_for_registers(framing, noise, size):
    with pytest.raises(BridgeError):
        decode_reply(framing, 1, Request(INPUT, 0, size), 7, noise)


@given(either_framing, st.binary(max_size=12), st.integers(1, 4))
def test_any_message_in_a_sound_frame_decodes_exactly_or_not_at_all(framing, tail, size):
    for head in (b"", b"\x01", b"\x01\x04", b"\x01\x84", bytes([1, 4, 2 * size])):
        try:
            registers = decode_reply(framing, 1, Request(INPUT, 0, size), 7, framing.wrap(head + tail, 7))
        except BridgeError:
            continue
        assert reply(framing, registers) == framing.wrap(head + tail, 7)


def test_no_damage_to_a_serial_frame_changes_a_value():
    chance = random.Random(0)
    good = reply(RTU, [chance.randrange(0x10000) for _ in range(45)])
    for _ in range(20_000):
        at, cut = chance.randrange(len(good) + 1), chance.randrange(3)
        damaged = good[:at] + chance.randbytes(chance.randrange(3)) + good[at + cut :]
        if damaged != good:
            with pytest.raises(BridgeError):
                decode_reply(RTU, 1, Request(INPUT, 0, 45), 7, damaged)
