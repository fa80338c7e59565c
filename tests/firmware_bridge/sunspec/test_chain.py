"""Discovery on any chain, sound or not, and the decoding of points."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sunspec2.device import get_model_def

from firmware_bridge.errors import BadReplyError, BridgeError, ExplainedError
from firmware_bridge.modbus.frames import HOLDING
from firmware_bridge.sunspec import models
from firmware_bridge.sunspec.chain import BASES, MAX_MODELS, BrokenChainError
from firmware_bridge.sunspec.points import Point
from tests.support.sunspec import Fixed, chain, common, inverter, model, points, reader

STRANGERS = st.lists(st.builds(model, st.integers(64000, 65534), st.integers(0, 300)), max_size=6)
STANDARD_NAMES = {
    "grid_v": "PhVphA",
    "ac_w": "W",
    "grid_hz": "Hz",
    "total_wh": "WH TotWhInj",
    "dc_w": "DCW",
    "state": "St",
    "state_from_0": "InvSt",
    "type": "DERTyp",
    "rated_w": "WRtg WMaxRtg",
    "limit_pct": "WMaxLimPct",
    "limit_enabled": "WMaxLim_Ena",
    "charge_pct": "SoC ChaState",
    "discharge_w": "W",
    "max_charge_w": "WChaMax",
    "power_w": "W",
}


def test_every_point_lies_where_the_standards_own_definition_puts_it():
    layouts = (models.INVERTERS, models.NAMEPLATES, models.CONTROLS, models.BATTERIES, models.METERS)
    for model_id, ours in (item for layout in layouts for item in layout.items()):
        offset, theirs = 0, {}
        for point in get_model_def(model_id)["group"]["points"]:
            theirs[point["name"]] = point | {"offset": offset}
            offset += point["size"]
        for name, point in ours.items():
            [their] = (theirs[each] for each in STANDARD_NAMES[name].split() if each in theirs)
            factor = theirs[their["sf"]]["offset"] if "sf" in their else None
            assert (point.offset, point.size, point.factor) == (their["offset"], their["size"], factor)
            assert point.kind.startswith("s") == their["type"].startswith("int")


@given(st.sampled_from(BASES), STRANGERS, STRANGERS, st.integers(0, 30000), st.sampled_from([4, 20, 125]))
def test_the_inverter_is_found_among_any_models_and_nothing_else_is_read(base, before, after, ac_w, most):
    device = Fixed(chain(common("Acme"), *before, inverter(ac_w), *after, base=base))
    assert reader(device, max_registers=most).measure().generation_w == ac_w
    for _, request in device.requests:
        is_inside = {request.start, request.end - 1} <= device.registers.keys()
        assert (request.function, is_inside or request[1:] in [(at, 2) for at in BASES]) == (HOLDING, True)


@given(st.lists(st.sampled_from([0, 1, 2, 50, 66, 103, 124, 160, 701, 0x8000, 30000, 0xFFFF])), st.booleans())
def test_any_registers_give_a_measurement_or_an_error_in_few_reads(words, zeros):
    device = Fixed(chain(common("Fronius"), words, end=()), zeros=zeros)
    with suppress(BridgeError):
        assert abs(reader(device).measure().generation_w) < 1e15
    assert len(device.requests) <= 2 * MAX_MODELS
    assert all(request.end <= 0x10000 for _, request in device.requests)


@pytest.mark.parametrize(
    "registers",
    [
        chain(common("Acme"), inverter(900), *[model(64000, 0)] * 100),
        chain(common("Acme"), inverter(900), [64000, 60000], end=()),
        chain(common("Acme"), end=(0, 0)),
        chain(common("Fronius"), inverter(900), end=()),
    ],
    ids=["endless", "past the last address", "no inverter yet", "a battery may follow"],
)
def test_a_broken_chain_gives_no_value(registers):
    with pytest.raises(BrokenChainError):
        reader(Fixed(registers)).measure()


@pytest.mark.parametrize(
    ("registers", "cause"),
    [
        ({0: 1, 1: 2}, "no SunSpec registers"),
        (chain(common("Fronius"), points(203, 105, models.METERS, power_w=900)), "no solar inverter"),
        (chain(common("SolarEdge", "SE-EV-SA-US-40P"), inverter(900)), "no solar inverter"),
    ],
)
def test_another_kind_of_device_is_named(registers, cause):
    with pytest.raises(ExplainedError, match=cause):
        reader(Fixed(registers)).measure()


def test_the_models_are_found_once():
    device = Fixed(chain(common("Acme"), model(64000, 9), inverter(900)))
    ours = reader(device)
    ours.measure()
    device.requests.clear()
    assert (ours.measure().generation_w, len(device.requests)) == (900, 1)


def test_model_701_counts_its_states_from_0():
    der = points(701, 153, models.INVERTERS, ac_w=2500, state_from_0=4, total_wh=5e9)
    measurement = reader(Fixed(chain(common("Acme"), der))).measure()
    assert (measurement.generation_w, measurement.limited) == (2500, True)


def test_a_scale_factor_that_changes_between_short_reads_gives_no_value():
    class Changing(Fixed):
        def _registers(self, unit, request, power_w, fault):
            return self.registers | {40085: len(self.requests) % 3}

    with pytest.raises(BadReplyError, match="scale factor"):
        reader(Changing(chain(common("Acme"), inverter(900))), max_registers=1).measure()


@pytest.mark.parametrize(
    ("point", "words", "value"),
    [
        (Point(0, "s16", 1), [8781, 0xFFFF], 878.1),
        (Point(0, "s16", 1), [0xFFFE, 2], -200),
        (Point(0, "s16", 1), [0x8000, 0], None),
        (Point(0, "s16", 1), [5, 0x8000], None),
        (Point(0, "s16", 1), [5, 400], None),
        (Point(0, "u16"), [0xFFFF], None),
        (Point(0, "acc32"), [0, 0], None),
        (Point(0, "float"), [0x4480, 0], 1024),
        (Point(0, "float"), [0x7FC0, 0], None),
        (Point(0, "float_low_first"), [0, 0x4480], 1024),
        (Point(0, "float_low_first"), [0xFFFF, 0xFF7F], None),
    ],
)
def test_points_decode_with_their_factor_and_not_implemented_is_no_value(point, words, value):
    assert point.decode(dict(enumerate(words))) == value
