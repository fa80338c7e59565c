"""The five register maps, and the only blocks that are ever requested."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from firmware_bridge.growatt.fields import Field, energy, power, temperature, word
from firmware_bridge.modbus.frames import HOLDING, INPUT, Request

FAULT_STATUS = 3
"""The one status code that means the same in every family."""


@dataclass(frozen=True)
class RegisterMap:
    """One family's input registers."""

    name: str
    models: str
    fields: Mapping[str, Field]
    block: Request
    """Status and power, read at every poll."""
    side_block: Request | None = None
    """Further registers that are read less often. A poll succeeds even if the inverter refuses them."""
    battery: Literal["never", "optional", "always"] = "never"
    limit_codes: frozenset[int] = frozenset({7})
    """Derating codes for output that a command or an export limit holds back. Overheating is not one."""


_PROTOCOL_II = {
    "status": word(0),
    "pv_power_w": power(1),
    "ac_power_w": power(35),
    "grid_hz": word(37, divisor=100),
    "grid_v": word(38, divisor=10),
    "ac_energy_today_kwh": energy(53),
    "ac_energy_total_kwh": energy(55),
    "pv_energy_today_kwh": energy(59, 63),
    "pv_energy_total_kwh": energy(91),
    "temperature_c": temperature(93),
    "derating": word(104),
    "fault_code": word(105),
}

LEGACY = RegisterMap(
    name="legacy",
    models="TL (such as the 3000TL), -S, MTL-S, TL3-S",
    block=Request(INPUT, 0, 45),
    side_block=Request(INPUT, 45, 45),
    fields={
        "status": word(0),
        "pv_power_w": power(1),
        "ac_power_w": power(11),
        "grid_hz": word(13, divisor=100),
        "grid_v": word(14, divisor=10),
        "ac_energy_today_kwh": energy(26),
        "ac_energy_total_kwh": energy(28),
        "temperature_c": temperature(32),
        "fault_code": word(40),
        "derating": word(47),
        "pv_energy_today_kwh": energy(48, 52),
        "pv_energy_total_kwh": energy(56),
    },
)

V2_BASE = RegisterMap(
    name="v2_base", models="MOD, MID, MAC and MAX TL3-X", block=Request(INPUT, 0, 125), fields=_PROTOCOL_II
)

V2_3000 = RegisterMap(
    name="v2_3000",
    models="MIN and MIC TL-X, TL-XE and TL-XH; MOD and MID TL3-XH",
    block=Request(INPUT, 3000, 125),
    side_block=Request(INPUT, 3125, 125),
    battery="optional",
    limit_codes=frozenset({7, 13, 14}),
    fields={
        "status": word(3000, mask=0xFF),
        "pv_power_w": power(3001),
        "ac_power_w": power(3023),
        "grid_hz": word(3025, divisor=100),
        "grid_v": word(3026, divisor=10),
        "grid_import_w": power(3041),
        "grid_export_w": power(3043),
        "grid_import_total_kwh": energy(3069),
        "ac_energy_today_kwh": energy(3049),
        "ac_energy_total_kwh": energy(3051),
        "pv_energy_total_kwh": energy(3053),
        "pv_energy_today_kwh": energy(3083),
        "derating": word(3086),
        "temperature_c": temperature(3093),
        "fault_code": word(3105),
        "soc_pct": word(3171),
        "battery_discharge_w": power(3178),
        "battery_charge_w": power(3180),
    },
)

SPH = RegisterMap(
    name="sph",
    models="SPH, MIX",
    block=Request(INPUT, 0, 125),
    side_block=Request(INPUT, 1000, 125),
    battery="always",
    fields={
        **_PROTOCOL_II,
        "pv_energy_today_kwh": energy(59, 63, otherwise=energy(1149)),
        "work_mode": word(1000),
        "battery_discharge_w": power(1009),
        "battery_charge_w": power(1011),
        "soc_pct": word(1014),
        "grid_import_w": power(1021),
        "grid_export_w": power(1029),
        "grid_import_total_kwh": energy(1046),
    },
)

SPF = RegisterMap(
    name="spf",
    models="SPF off-grid",
    block=Request(INPUT, 0, 45),
    side_block=Request(INPUT, 45, 45),
    battery="always",
    limit_codes=frozenset(),
    fields={
        "status": word(0),
        "pv_power_w": power(3, 5),
        "ac_power_w": power(9),
        "soc_pct": word(18),
        "grid_v": word(20, divisor=10),
        "grid_hz": word(21, divisor=100),
        "temperature_c": temperature(25),
        "fault_code": word(40),
        "derating": word(41, mask=0x0010),
        "dtc": word(44),
        "pv_energy_today_kwh": energy(48, 52),
        "pv_energy_total_kwh": energy(50, 54),
        "battery_power_w": power(77),
    },
)

MAPS = {family.name: family for family in (LEGACY, V2_BASE, V2_3000, SPH, SPF)}

IDENTITY_BLOCKS = (Request(HOLDING, 0, 45), Request(HOLDING, 45, 45))
"""Both obey every family's rules for a read, so they are safe before the family is known."""

EXPORT_LIMIT_BLOCK = Request(HOLDING, 122, 2)
"""Part of Protocol II's first block, and asked for only once the family is known to be of that protocol."""

ALLOWED = (
    *IDENTITY_BLOCKS,
    EXPORT_LIMIT_BLOCK,
    *(block for family in MAPS.values() for block in (family.block, family.side_block) if block),
)
"""Every block that may be requested. The Modbus client refuses any read outside them."""
