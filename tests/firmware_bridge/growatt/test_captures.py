"""Real register captures, from the reference folder."""

import json

import pytest

from firmware_bridge.growatt.fields import decode
from firmware_bridge.growatt.identity import Identity, looks_legacy
from firmware_bridge.growatt.maps import MAPS
from firmware_bridge.modbus.frames import HOLDING, INPUT, Request, RtuFraming, decode_reply, encode_request
from tests.support.inverters import Rig


@pytest.fixture(scope="module")
def captures(shared):
    return json.loads((shared / "growatt" / "dumps.json").read_text())


def registers_of(capture):
    return dict(enumerate(capture["registers"], capture["start"]))


def test_every_capture_decodes_to_its_values(captures):
    assert len(captures) >= 18
    for capture in captures:
        family, registers = MAPS[capture["family"]], registers_of(capture)
        if capture["function"] == HOLDING:
            identity = Identity.decode(registers)
            assert identity.family() is family
            names = {"firmware": identity.firmware, "serial": identity.serial, "dtc": identity.type_code}
            values = identity.settings(family) | names
        else:
            values = decode(family.fields, registers)
        expected = capture["expected"]
        assert {name: values.get(name) for name in expected} == pytest.approx(expected), capture["model"]


def test_captured_frames_match_ours(captures):
    frames = [capture for capture in captures if "response_hex" in capture]
    assert frames
    for capture in frames:
        request = Request(capture["function"], capture["start"], len(capture["registers"]))
        registers = decode_reply(RtuFraming(), 1, request, 0, bytes.fromhex(capture["response_hex"]))
        assert list(registers) == capture["registers"]
        if "request_hex" in capture:
            assert encode_request(RtuFraming(), 1, request, 0).hex() == capture["request_hex"]


def test_only_legacy_inputs_look_legacy(captures):
    for capture in captures:
        if (capture["function"], capture["start"]) == (INPUT, 0):
            assert looks_legacy(registers_of(capture)) == (capture["family"] == "legacy")


def test_generation_is_pv_power_on_the_hybrids_and_ac_output_on_the_rest(captures):
    for capture in captures:
        expected = capture["expected"]
        if "ac_power_w" not in expected:
            continue
        rig = Rig(capture["family"], family=capture["family"])
        rig.inverter.inputs = registers_of(capture)
        rig.inverter.blocks = [Request(INPUT, capture["start"], len(capture["registers"]))]
        hybrid = capture["family"] in ("sph", "spf") or "with battery" in capture["model"]
        assert rig.poll().power_w == expected["pv_power_w" if hybrid else "ac_power_w"], capture["model"]
