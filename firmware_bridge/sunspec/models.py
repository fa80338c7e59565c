"""The points that are read of each standard SunSpec model. Offsets count from the model's id register.

The layouts are those of the SunSpec Alliance's published model definitions.
"""

from collections.abc import Mapping

from firmware_bridge.sunspec.points import Point, Text

Points = Mapping[str, Point]

COMMON = 1
"""Describes a device. The models after it, up to the next one, belong to that device."""
MAKER, PRODUCT, OPTIONS, VERSION, SERIAL = Text(2, 16), Text(18, 16), Text(34, 8), Text(42, 8), Text(50, 16)

_INTEGER_INVERTER: Points = {
    "grid_v": Point(10, "u16", 13),
    "ac_w": Point(14, "s16", 15),
    "grid_hz": Point(16, "u16", 17),
    "total_wh": Point(24, "acc32", 26),
    "dc_w": Point(31, "s16", 32),
    "state": Point(38),
}
_FLOAT_INVERTER: Points = {
    "grid_v": Point(16, "float"),
    "ac_w": Point(22, "float"),
    "grid_hz": Point(24, "float"),
    "total_wh": Point(32, "float"),
    "dc_w": Point(38, "float"),
    "state": Point(48),
}
INVERTERS: Mapping[int, Points] = {
    **dict.fromkeys((101, 102, 103), _INTEGER_INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    701: {"state_from_0": Point(4), "ac_w": Point(10, "s16", 116), "total_wh": Point(19, "acc64", 120)},
}
"""The models that give an inverter's output, the preferred ones first. Only the older give DC power."""
SLEEPING, TRACKING, THROTTLED, FAULT = 2, 4, 5, 7
"""Values of `state`. Model 701 has the same states, but counts them from 0."""

NAMEPLATES: Mapping[int, Points] = {
    120: {"type": Point(2), "rated_w": Point(3, "u16", 4)},
    702: {"rated_w": Point(2, "u16", 45)},
}
WITH_STORAGE = 82
"""The nameplate's `type` of an inverter that can have a battery."""

CONTROLS: Mapping[int, Points] = {123: {"limit_pct": Point(5, "u16", 23), "limit_enabled": Point(9)}}

BATTERIES: Mapping[int, Points] = {
    802: {"charge_pct": Point(11, "u16", 56), "discharge_w": Point(47, "s16", 63)},
    124: {"max_charge_w": Point(2, "u16", 18), "charge_pct": Point(8, "u16", 22)},
    713: {"charge_pct": Point(4, "u16", 8)},
}
"""An inverter with no battery may still have one of these, with zeros or with nothing implemented."""

METERS: Mapping[int, Points] = {
    **dict.fromkeys((201, 202, 203, 204), {"power_w": Point(18, "s16", 22)}),  # noqa: RUF024 - never changed
    **dict.fromkeys((211, 212, 213, 214), {"power_w": Point(28, "float")}),  # noqa: RUF024
}

INPUTS = 160
"""Lists the inverter's DC inputs, which it calls modules. On a hybrid, some may be the battery."""
INPUT_COUNT = Point(8)
FIRST_INPUT, INPUT_SIZE = 10, 20
"""The offset of the first input, and the registers that each takes."""


def input_name(index: int) -> Text:
    """Return where the name of a DC input is, counting from 0."""
    return Text(FIRST_INPUT + INPUT_SIZE * index + 1, 8)


def input_power(index: int) -> Point:
    """Return the watts of a DC input, counting from 0. They are never negative."""
    return Point(FIRST_INPUT + INPUT_SIZE * index + 11, "u16", 4)
