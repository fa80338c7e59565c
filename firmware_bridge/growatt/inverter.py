"""A Growatt inverter as one call that says what the panels are generating."""

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress

from firmware_bridge.device import HomeFlows, LimitSigns, Measurement, Registers
from firmware_bridge.errors import (
    BadReplyError,
    BridgeError,
    DormantError,
    RefusedError,
    UnknownModelError,
    UnsupportedModelError,
)
from firmware_bridge.growatt import identity
from firmware_bridge.growatt.fields import Field, decode, reads_for
from firmware_bridge.growatt.flows import FlowReader, limit_signs
from firmware_bridge.growatt.identity import Identity
from firmware_bridge.growatt.maps import (
    ALLOWED,
    EXPORT_LIMIT_BLOCK,
    FAULT_STATUS,
    IDENTITY_BLOCKS,
    LEGACY,
    MAPS,
    V2_3000,
    V2_BASE,
    RegisterMap,
)
from firmware_bridge.modbus.client import ModbusClient, Timer
from firmware_bridge.modbus.frames import Request
from firmware_bridge.modbus.transports import Transport

SIDE_EVERY_S = 60
"""How often the side block, with the battery's and the meter's registers, is read."""
_RETRY_S = 600
"""How long a refused optional block is left alone, and how long the limit settings are cached."""
_SINGLY_FOR_S = 3600
"""After a refused block, registers are read one at a time for this long. Then blocks are tried again."""
_ESSENTIAL = ("status", "pv_power_w", "ac_power_w")
_BATTERY_SIGNS = ("soc_pct", "battery_charge_w", "battery_discharge_w")
_LIMIT_SIGNS = ("derating", *_BATTERY_SIGNS, "battery_power_w", "grid_import_w", "grid_export_w")
_POLLED = (*_ESSENTIAL, "ac_energy_total_kwh", "fault_code", *_LIMIT_SIGNS)


class Growatt:
    """An `Inverter` that finds its register map at the first reply, unless `family` names it."""

    def __init__(
        self,
        transport: Transport,
        *,
        family: str = "auto",
        unit: int = 1,
        max_registers: int = 125,
        timer: Timer = time,
    ) -> None:
        self._client = ModbusClient(transport, ALLOWED, unit=unit, timer=timer)
        self._configured = None if family == "auto" else MAPS[family]
        self._max_registers = max_registers
        self._timer = timer
        self._flows = FlowReader(SIDE_EVERY_S)
        self.forget()

    @property
    def is_identified(self) -> bool:
        return self.family is not None

    def forget(self) -> None:
        """Drop all that was learned about the inverter, which may since have been replaced."""
        self.family = self._configured
        self.identity: Identity | None = None
        self._whole_due_s = float("-inf")
        self._fell_back = False
        self._battery_seen = False
        self._side: dict[int, int] = {}
        self._side_due_s = float("-inf")
        self._limits: dict[str, float] = {}
        self._limits_due_s = self._singly_until_s = float("-inf")
        self._refused: dict[int, Request] = {}
        """For each Modbus function, the first block that the inverter refused in this measurement."""

    def close(self) -> None:
        self._client.close()

    def measure(self, *, daylight: bool = True) -> Measurement:
        """Read the inverter. Raises a BridgeError; a failed read never becomes a value."""
        self._refused.clear()
        try:
            return self._measure(daylight)
        except (RefusedError, UnknownModelError, UnsupportedModelError):
            if not self._serves_singly():
                raise
        self._singly_until_s = self._timer.monotonic() + _SINGLY_FOR_S
        return self._measure(daylight)

    def flows(self, measurement: Measurement) -> HomeFlows:
        return self._flows.read(self.family, measurement, self._timer.monotonic())

    def limit_signs(self, measurement: Measurement) -> LimitSigns:
        return limit_signs(self.family, measurement)

    def facts(self) -> dict[str, str]:
        if self.family is None:
            return {}
        facts = {"Family": f"{self.family.name}, for {self.family.models}"}
        if self.identity is None:
            return facts
        rated_va = self.identity.settings(self.family).get("rated_va")
        return facts | {
            "Type code": str(self.identity.type_code or ""),
            "Firmware": self.identity.firmware,
            "Serial number": self.identity.serial,
            "Stated rating": f"{rated_va:.0f} VA" if rated_va else "",
        }

    def limit_settings(self) -> dict[str, float]:
        """Return those of `identity.LIMIT_SETTINGS` that it serves, as read in the last ten minutes."""
        if self.family and self._timer.monotonic() >= self._limits_due_s:
            fields = identity.LIMIT_SETTINGS.get(self.family.name, {})
            holding: dict[int, int] = {}
            due_in_s = SIDE_EVERY_S
            with suppress(BridgeError):
                for block in (IDENTITY_BLOCKS[0], EXPORT_LIMIT_BLOCK):
                    holding |= self._read_if_served(block, fields.values(), whole=False)
                self._limits, due_in_s = decode(fields, holding), _RETRY_S
            self._limits_due_s = self._timer.monotonic() + due_in_s
        return self._limits

    def _measure(self, daylight: bool) -> Measurement:
        family = self.family = self.family or self.detect()
        try:
            registers = self._read_main(family)
        except (RefusedError, DormantError) as error:
            absent = error.is_about_address if isinstance(error, RefusedError) else daylight
            if self._configured or family is not V2_3000 or not absent:
                raise
            family, registers = V2_BASE, self._read_base_instead(error)
            self.family, self._fell_back = family, True
        values = decode(family.fields, {**self._read_side(family), **registers})
        from_pv = self._is_hybrid(family, values)
        return Measurement(
            generation_w=values["pv_power_w" if from_pv else "ac_power_w"],
            from_pv=from_pv,
            fault=FAULT_STATUS in (values.get("status"), values.get("work_mode")),
            limited=values.get("derating") in family.limit_codes,
            values=values,
            registers=registers,
        )

    def detect(self) -> RegisterMap:
        """Return the map that fits the inverter, reading no more than it takes to know."""
        holding: dict[int, int] = {}
        wanted = (identity.TYPE_CODE, identity.LEGACY_VERSION, *identity.TEXTS)
        for block in IDENTITY_BLOCKS:
            holding |= self._read_if_served(block, wanted)
            self.identity = Identity.decode(holding)
            if family := self.identity.family():
                return family
        inputs = self._read_if_served(LEGACY.block, (LEGACY.fields["grid_hz"], LEGACY.fields["grid_v"]))
        if identity.looks_legacy(inputs):
            return LEGACY
        if inputs and _is_blank(inputs) and _is_blank(holding):
            raise DormantError("every register is blank")
        raise UnknownModelError(f"type code {int(identity.TYPE_CODE.decode(holding) or 0) or 'absent'}")

    @property
    def _reads_singly(self) -> bool:
        return self._max_registers == 1 or self._timer.monotonic() < self._singly_until_s

    def _serves_singly(self) -> bool:
        """Tell whether the first register of a refused block is served when asked for alone."""
        for request in self._refused.values():
            with suppress(RefusedError):
                return bool(self._client.read(request._replace(size=1)))
        return False

    def _read(self, block: Request, fields: Iterable[Field], *, whole: bool = True) -> dict[int, int]:
        most = 1 if self._reads_singly else self._max_registers
        registers: dict[int, int] = {}
        for request in [block] if whole and block.size <= most else reads_for(fields, block, most):
            try:
                registers |= self._client.read(request) if request.size <= most else self._read_pair(request)
            except RefusedError as error:
                if error.is_about_address and 1 < request.size <= most:
                    self._refused.setdefault(request.function, request)
                raise
        return registers

    def _read_pair(self, pair: Request) -> dict[int, int]:
        """Read a value word by word. A carry between the reads shows in the high word, read twice."""
        high, low = (Request(pair.function, address, 1) for address in (pair.start, pair.start + 1))
        before = self._client.read(high)
        for _ in range(2):
            words, after = self._client.read(low), self._client.read(high)
            if after == before:
                return after | words
            before = after
        raise BadReplyError("a value that kept changing between its two registers")

    def _read_if_served(
        self, block: Request, fields: Iterable[Field], *, whole: bool = True
    ) -> dict[int, int]:
        try:
            return self._read(block, fields, whole=whole)
        except RefusedError as error:
            if error.is_about_address:
                return {}
            raise

    def _read_main(self, family: RegisterMap) -> Registers:
        """Read the main block or, from a unit that serves only part of it, status and power."""
        registers: Registers = {}
        is_whole_due = not self._reads_singly and self._timer.monotonic() >= self._whole_due_s
        if is_whole_due:
            registers = self._read_if_served(family.block, _named(family, _POLLED))
        if not registers:
            names = _singly_polled(family) if self._reads_singly else _ESSENTIAL
            registers = self._read(family.block, _named(family, names), whole=False)
            if is_whole_due:
                self._whole_due_s = self._timer.monotonic() + _RETRY_S
        if _is_blank(registers):
            raise DormantError("every register is blank")
        return registers

    def _read_base_instead(self, first_error: BridgeError) -> Registers:
        """Try the older layout, which is all that some TL-X units serve. The TL-XH2 serves neither."""
        try:
            return self._read_main(V2_BASE)
        except RefusedError as error:
            if error.is_about_address and isinstance(first_error, RefusedError):
                raise UnsupportedModelError("a model, such as the TL-XH2, with none of the maps") from error
            raise first_error from None

    def _read_side(self, family: RegisterMap) -> Registers:
        if (family.side_block or self._reads_singly) and self._timer.monotonic() >= self._side_due_s:
            self._side = {}
            with suppress(BridgeError):
                if self._reads_singly:
                    for block in filter(None, (family.block, family.side_block)):
                        self._side |= self._read_if_served(block, _named(family, _LIMIT_SIGNS))
                elif family.side_block:
                    # Trimmed to its fields, it differs in length from the main block, so a late reply to
                    # one cannot pass for the other.
                    self._side = self._read(family.side_block, family.fields.values(), whole=False)
            self._side_due_s = self._timer.monotonic() + (SIDE_EVERY_S if self._side else _RETRY_S)
        return self._side

    def _is_hybrid(self, family: RegisterMap, values: Mapping[str, float]) -> bool:
        """Return whether AC output may include a battery's charge or discharge."""
        code = self.identity.type_code if self.identity else None
        battery = V2_3000.battery if self._fell_back else family.battery
        if battery != "optional" or code in identity.CODES_WITHOUT_BATTERY:
            return battery == "always"
        self._battery_seen |= any(values.get(name) for name in _BATTERY_SIGNS)
        # Where the battery block is not served, a battery shows as AC far from what the panels give.
        pv_w, ac_w = values["pv_power_w"], values["ac_power_w"]
        return self._battery_seen or not 0.85 * pv_w - 50 <= ac_w <= 1.05 * pv_w + 20


def _named(family: RegisterMap, names: Iterable[str]) -> list[Field]:
    return [family.fields[name] for name in names if name in family.fields]


def _singly_polled(family: RegisterMap) -> tuple[str, ...]:
    """Return the fewest fields that a poll needs, since each register takes a second to read alone.

    The PV voltage is among them, to tell an idle inverter from registers that are all zero.
    """
    both = family.battery != "never" or family is V2_BASE  # A TL-XH may be read as `v2_base`.
    return (*(_ESSENTIAL if both else ("status", "ac_power_w")), "grid_v")


def _is_blank(registers: Registers) -> bool:
    return any(set(registers.values()) <= {filler} for filler in (0, 0xFFFF, 0xFFFA))
