"""A simulated Growatt: registers that follow a power."""

import struct
import time
from collections.abc import Callable

from firmware_bridge.device import Registers
from firmware_bridge.growatt import identity
from firmware_bridge.growatt.maps import FAULT_STATUS, IDENTITY_BLOCKS, LEGACY, MAPS, SPF, RegisterMap
from firmware_bridge.modbus.client import Timer
from firmware_bridge.modbus.frames import HOLDING, Request
from firmware_bridge.simulator._home import Flows, Home
from firmware_bridge.simulator._wire import SimulatedDevice
from firmware_bridge.simulator.faults import Fault

_EFFICIENCY = 0.96
_HOUSE_LOAD_W = 450.0
_DRAWN_KWH = 2500.0
"""The lifetime energy that a simulated home has drawn from the grid, which shows that it has a meter."""
_IDENTITIES = {
    "legacy": (210, "G.1.8"),
    "v2_base": (5001, "DL1.0"),
    "v2_3000": (5200, "AK1.0"),
    "sph": (3601, "YA1.0"),
    "spf": (3450, "067.02"),
}
_XH_TYPE_CODE = 5100
_EXPORT_LIMIT_CODE = 13


class SimulatedInverter(SimulatedDevice):
    """Generates `power()` watts, and is silent while that is None.

    A hybrid feeds a steady load from its battery, so its AC output says nothing of the sun.
    `battery` makes a `v2_3000` unit a TL-XH. In a `home`, `power()` is what the sun offers, and the panels
    give only what that home can take.
    """

    def __init__(
        self,
        power: Callable[[], float | None],
        *,
        family: str = "legacy",
        battery: bool = False,
        unit: int = 1,
        timer: Timer = time,
        home: Home | None = None,
    ) -> None:
        super().__init__(power, {unit}, timer)
        self.home = home
        self.family = MAPS[family]
        self.hybrid = self.family.battery == "always" or (battery and self.family.battery == "optional")
        self.in_fault = False
        self.derating = 0
        """The derating code; 7 is a commanded limit, and 13 an export limit on `v2_3000`."""
        self.total_kwh = 1000.0
        self.holding = _holding_registers(self.family, self.hybrid)
        if home:
            self.holding |= _limit_registers(self.family, home)
        self.inputs: dict[int, int] = {}
        """Input registers that are served as they are, whatever the power."""
        self.blocks = _served_blocks(self.family)
        """A read that does not lie within one of these is refused."""
        self._counted_to_s = timer.monotonic()
        self._reads = 0

    def _registers(
        self, unit: int, request: Request, power_w: float, fault: Fault | None
    ) -> Registers | None:
        if not any(block.covers(request) for block in self.blocks):
            return None
        return self.holding if request.function == HOLDING else self._input_registers(power_w, fault)

    def _input_registers(self, power_w: float, fault: Fault | None) -> dict[int, int]:
        now_s = self._timer.monotonic()
        flows = self.home.flows(power_w, now_s - self._counted_to_s) if self.home else None
        power_w = flows.pv_w if flows else power_w
        self.total_kwh += max(power_w, 0) * (now_s - self._counted_to_s) / 3.6e6
        self._counted_to_s = now_s
        self._reads += 1
        load_w = power_w - flows.charge_w if flows else _HOUSE_LOAD_W
        pv_w, ac_w = (power_w, load_w) if self.hybrid else (power_w / _EFFICIENCY, power_w)
        if fault is Fault.NEGATIVE:
            pv_w = ac_w = -2.5
        elif fault is Fault.SPIKE:
            pv_w, ac_w = pv_w + 6553.6, ac_w + 6553.6
        status = 77 if fault is Fault.UNKNOWN_STATUS else self._status(power_w)
        total_kwh = 0 if fault is Fault.ZERO_TOTAL else self.total_kwh
        values = {
            "status": status,
            "work_mode": status,
            "pv_power_w": pv_w,
            "ac_power_w": ac_w,
            "ac_energy_total_kwh": total_kwh,
            "pv_energy_total_kwh": total_kwh / _EFFICIENCY,
            "grid_hz": 49.97 + self._reads % 7 / 100,
            "grid_v": 229 + self._reads % 23 / 10,
            "temperature_c": 31.5,
            "fault_code": 25 if self.in_fault else 0,
            "derating": self.derating,
        }
        if self.hybrid:
            values["soc_pct"] = int(self.home.charge_pct) if self.home else 60
            values["battery_power_w"] = ac_w - pv_w
            values["battery_discharge_w" if ac_w > pv_w else "battery_charge_w"] = abs(ac_w - pv_w)
        if flows:
            values |= self._grid_values(flows)
            if self.family is SPF:  # Its output is the load, even when that comes from the grid by bypass.
                values["ac_power_w"] = load_w - flows.export_w
        registers: dict[int, int] = {}
        for name in values.keys() & self.family.fields.keys():
            registers |= self.family.fields[name].encode(values[name])
        return registers | self.inputs

    def _grid_values(self, flows: Flows) -> dict[str, float]:
        values = {"grid_export_w": max(flows.export_w, 0), "grid_import_w": max(-flows.export_w, 0)}
        values["grid_import_total_kwh"] = _DRAWN_KWH
        if flows.is_held_back and _EXPORT_LIMIT_CODE in self.family.limit_codes:
            values["derating"] = _EXPORT_LIMIT_CODE
        return values

    def _status(self, power_w: float) -> int:
        if self.in_fault:
            return FAULT_STATUS
        on_sun, on_battery = {"sph": (5, 6), "spf": (12, 2)}.get(self.family.name, (1, int(self.hybrid)))
        return on_sun if power_w > 0 else on_battery


def _served_blocks(family: RegisterMap) -> list[Request]:
    holding = IDENTITY_BLOCKS if family in (LEGACY, SPF) else (Request(HOLDING, 0, 125),)
    return [block for block in (*holding, family.block, family.side_block) if block]


def _limit_registers(family: RegisterMap, home: Home) -> dict[int, int]:
    settings = {
        "power_limit_pct": 100,
        "rated_va": home.rated_w,
        "export_limit_mode": home.export_limit_w is not None,
        "export_limit_pct": 100 * (home.export_limit_w or 0) / home.rated_w,
    }
    fields = identity.LIMIT_SETTINGS.get(family.name, {})
    return {at: word for name, field in fields.items() for at, word in field.encode(settings[name]).items()}


def _holding_registers(family: RegisterMap, hybrid: bool) -> dict[int, int]:
    type_code, firmware = _IDENTITIES[family.name]
    registers = identity.TYPE_CODE.encode(_XH_TYPE_CODE if hybrid and family.name == "v2_3000" else type_code)
    texts = {identity.FIRMWARE: firmware, identity.SERIAL: "SIMULATED0"}
    if family in (LEGACY, SPF):
        registers |= identity.LEGACY_VERSION.encode(305)
    else:
        texts[identity.MAKER] = "PV Inverter"
    for (first, last), text in texts.items():
        size = last - first + 1
        registers |= enumerate(struct.unpack(f">{size}H", text.encode().ljust(2 * size, b"\0")), first)
    return registers
