import pytest

from edge.clock import SteppedClock
from firmware_bridge.errors import DormantError, RefusedError, UnknownModelError, UnsupportedModelError
from firmware_bridge.growatt.identity import Identity
from firmware_bridge.growatt.inverter import Growatt
from firmware_bridge.growatt.maps import MAPS
from firmware_bridge.modbus.frames import HOLDING, INPUT, Request
from firmware_bridge.simulator import DirectLink, Fault, SimulatedInverter


def pair(kind, battery=False, **settings):
    clock = SteppedClock(0)
    device = SimulatedInverter(lambda: 2000, family=kind, battery=battery, timer=clock)
    return device, Growatt(DirectLink(device), timer=clock, **settings)


@pytest.mark.parametrize("most", [125, 20, 4])
@pytest.mark.parametrize("kind", MAPS)
def test_each_family_is_detected_and_read_within_its_own_blocks(kind, most):
    device, growatt = pair(kind, max_registers=most)
    assert growatt.measure().generation_w == 2000
    assert growatt.family.name == kind
    for _, request in device.requests:
        assert request.size <= most
        assert any(block.covers(request) for block in device.blocks)


@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("spf", [3400, 3499]),
        ("sph", [3501, 3504, 3601]),
        ("v2_3000", [5100, 5200, 5201, 5400, 5401]),
        ("v2_base", [5000, 5003, 5500, 5502]),
        ("legacy", [134, 210, 2049, 2131]),
    ],
)
def test_type_codes(kind, codes):
    assert {Identity.decode({43: code, 73: 304}).family().name for code in codes} == {kind}


def test_an_spf_with_a_wild_type_code_is_known_by_its_firmware():
    device, growatt = pair("spf")
    device.holding[43] = 20005
    assert growatt.detect().name == "spf"


def test_an_old_unit_with_no_identity_is_known_by_its_grid_registers():
    device, growatt = pair("legacy")
    device.blocks = [Request(INPUT, 0, 45)]
    assert growatt.measure().generation_w == 2000


@pytest.mark.parametrize("kind", ["v2_base", "sph", "spf"])
def test_another_unit_with_no_identity_is_not_guessed_at(kind):
    device, growatt = pair(kind)
    device.holding = {}
    with pytest.raises(UnknownModelError):
        growatt.measure()


def test_an_unknown_protocol_ii_model_is_not_guessed_at_but_can_be_named():
    device, growatt = pair("v2_base")
    device.holding |= {43: 2500, 73: 305}
    with pytest.raises(UnknownModelError, match="2500"):
        growatt.measure()
    device, growatt = pair("v2_base", family="v2_base")
    assert growatt.measure().generation_w == 2000
    assert all(request.function == INPUT for _, request in device.requests)


def test_a_unit_that_is_blank_at_first_is_detected_when_it_wakes():
    device, growatt = pair("sph")
    device.inject(Fault.ALL_ZERO, 3)
    with pytest.raises(DormantError):
        growatt.measure()
    assert growatt.measure().generation_w == 2000


def test_an_spa_and_a_tl_xh2_are_unsupported():
    device, growatt = pair("sph")
    device.holding[43] = 3701
    with pytest.raises(UnsupportedModelError, match="SPA"):
        growatt.measure()
    device, growatt = pair("v2_3000", battery=True)
    device.blocks = [Request(HOLDING, 0, 125)]
    with pytest.raises(UnsupportedModelError, match="XH2"):
        growatt.measure()


def test_a_tl_x_that_refuses_3000_is_read_by_the_older_layout_unless_the_family_is_set():
    device, growatt = pair("v2_base")
    device.holding[43] = 5200
    assert growatt.measure().generation_w == 2000
    with pytest.raises(RefusedError):
        pair("v2_base", family="v2_3000")[1].measure()


def test_zeros_at_3000_lead_to_the_older_layout_only_in_daylight():
    device, growatt = pair("v2_base")
    device.holding[43] = 5200
    device.blocks.append(Request(INPUT, 3000, 125))
    with pytest.raises(DormantError):
        growatt.measure(daylight=False)
    assert growatt.measure(daylight=True).generation_w == 2000


def test_a_unit_that_serves_only_the_first_registers_is_still_read():
    device, growatt = pair("legacy", family="legacy")
    device.blocks = [Request(INPUT, 0, 13)]
    assert growatt.measure().generation_w == 2000
    device.requests.clear()
    assert growatt.measure().generation_w == 2000
    assert len(device.requests) == 1


@pytest.mark.parametrize("battery_block", [True, False])
@pytest.mark.parametrize("power_w", [0, 2000])
def test_a_tl_xh_gives_pv_power_whether_charging_or_discharging(power_w, battery_block):
    device, growatt = pair("v2_3000", battery=True)
    device.power = lambda: power_w
    if not battery_block:
        device.blocks.pop()
    measurement = growatt.measure()
    assert (measurement.generation_w, measurement.values["ac_power_w"]) == (power_w, 450)


def test_a_tl_xh_with_no_battery_gives_ac_output():
    device, growatt = pair("v2_3000")
    device.holding[43] = 5100
    assert not growatt.measure().from_pv


@pytest.mark.parametrize("turns_at", range(1, 6))
def test_a_value_that_is_read_word_by_word_is_never_torn(turns_at):
    device, growatt = pair("legacy", family="legacy", max_registers=1)
    device.power = lambda: 6550 if len(device.requests) < turns_at else 6560  # Across 65,536 tenths.
    assert growatt.measure().generation_w in (6550, 6560)
