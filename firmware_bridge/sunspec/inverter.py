"""A SunSpec inverter as one call that says what the panels are generating."""

import math
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from firmware_bridge.device import HomeFlows, LimitSigns, Measurement, Registers
from firmware_bridge.errors import BridgeError, DormantError, ExplainedError, RefusedError
from firmware_bridge.modbus.client import ModbusClient, Timer
from firmware_bridge.modbus.transports import Transport
from firmware_bridge.sunspec import models
from firmware_bridge.sunspec.chain import BASES, BrokenChainError, Chain, Model, MovedMapError, Unit, decoded
from firmware_bridge.sunspec.hybrids import RULES, InseparableError, Split, Standard

SURVEY_EVERY_S = 600
"""How often a battery or a meter that was added is looked for, and the limit settings are read."""
_CLIPPING_SHARE = 0.98
"""An inverter that is throttled at this share of its rating is only clipping. Chosen."""
_OWN_USE_W = 300.0
"""An inverter that draws more than this from the grid is charging a battery. Assumed."""
_IMBALANCE_W, _IMBALANCE_SHARE = 500.0, 0.3
"""On a hybrid, PV and battery must add up to AC output within these watts, plus this share of the largest.

Chosen to be far above conversion losses, so that only a value of the wrong thing fails.
"""
_CAR_CHARGER = re.compile(r"^SE-EV")
"""Matches the product name of SolarEdge's car charger, which answers as an inverter."""
_IDENTITY = {
    "Maker": models.MAKER,
    "Model": models.PRODUCT,
    "Firmware": models.VERSION,
    "Serial number": models.SERIAL,
}


@dataclass(frozen=True)
class _Device:
    """What discovery found."""

    chain: Chain
    inverter: Model
    identity: dict[str, str]
    rules: Standard


class SunSpec:
    """An `Inverter` that finds its models at the first reply, and again only if they move."""

    def __init__(
        self,
        transport: Transport,
        gap_s: float,
        *,
        unit: int = 1,
        max_registers: int = 125,
        timer: Timer = time,
    ) -> None:
        self._transport = transport
        self._gap_s = gap_s
        self._unit_id = unit
        self._max_registers = max_registers
        self._timer = timer
        self._unit = self._unit_at(unit)
        self._base = BASES[0]
        self._search_due_s = -math.inf
        self.forget()

    @property
    def is_identified(self) -> bool:
        return self._device is not None

    def forget(self) -> None:
        self._device: _Device | None = None
        self._limits: dict[str, float] = {"export_limit_mode": 0}
        self._survey_due_s = self._limits_due_s = -math.inf

    def close(self) -> None:
        self._transport.close()

    def measure(self, *, daylight: bool = True) -> Measurement:
        try:
            device = self._surveyed()
            points = models.INVERTERS[device.inverter.id or 0]
            registers = self._unit.registers(device.inverter, points.values())
            values = _inverter_values(points, registers)
            split = device.rules.split(values)
        except (MovedMapError, BrokenChainError, RefusedError) as error:
            if not isinstance(error, RefusedError) or error.is_about_address:
                self.forget()
            raise
        except DormantError:
            # Zeros where a header was may also be a map that has moved away.
            if self._device and self._unit.discover(self._base) != self._device.chain:
                self.forget()
            raise
        ac_w = values.get("ac_w", math.nan)
        _require_balance(ac_w, split)
        generation_w = split.pv_w if split else ac_w
        is_clipping = ac_w >= _CLIPPING_SHARE * (device.rules.nameplate.get("rated_w") or math.inf)
        is_limited = values.get("state") == models.THROTTLED and not is_clipping
        return Measurement(
            generation_w=0.0 if math.isnan(generation_w) else generation_w,
            from_pv=split is not None,
            fault=values.get("state") == models.FAULT,
            limited=is_limited,
            values=_named(values, split, device.rules.grid_w()),
            registers=registers,
            asleep=math.isnan(generation_w),
        )

    def flows(self, measurement: Measurement) -> HomeFlows:
        values = measurement.values
        if not measurement.from_pv:
            return HomeFlows(values.get("grid_power_w"))
        battery = (values.get(name, math.nan) for name in ("battery_power_w", "soc_pct"))
        return HomeFlows(values.get("grid_power_w"), *battery)

    def limit_signs(self, measurement: Measurement) -> LimitSigns:
        flows = self.flows(measurement)
        return LimitSigns(
            is_commanded=measurement.limited and self.limit_settings().get("power_limit_pct", 100) < 100,
            is_off_grid=False,
            battery_w=flows.battery_w or 0.0,
            battery_pct=flows.battery_pct,
            export_w=None if flows.grid_w is None else -flows.grid_w,
        )

    def limit_settings(self) -> dict[str, float]:
        if self._device and self._timer.monotonic() >= self._limits_due_s:
            self._limits_due_s = self._timer.monotonic() + SURVEY_EVERY_S
            with suppress(BridgeError):
                self._limits = self._device.rules.limit_settings()
        return self._limits

    def facts(self) -> dict[str, str]:
        if self._device is None:
            return {}
        chain, rated_w = self._device.chain, self._device.rules.nameplate.get("rated_w")
        return {
            "Family": f"sunspec, with models {', '.join(str(m.id) for m in chain.models)} at {chain.base}",
            **self._device.identity,
            "Stated rating": f"{rated_w:.0f} W" if rated_w else "",
        }

    def _unit_at(self, unit_id: int) -> Unit:
        # Two like batteries may give the same registers, and a model's header already shows a repeated reply.
        client = ModbusClient(
            self._transport, (), unit=unit_id, timer=self._timer, gap_s=self._gap_s, refuse_repeats=False
        )
        return Unit(client, self._max_registers)

    def _surveyed(self) -> _Device:
        device = self._device or self._discover()
        if self._timer.monotonic() >= self._survey_due_s:
            device.rules.survey()
            self._survey_due_s = self._timer.monotonic() + SURVEY_EVERY_S
        self._device = device
        return device

    def _discover(self) -> _Device:
        # A silent device costs a timeout at each base address, so most tries ask only at the likeliest.
        is_search_due = self._timer.monotonic() >= self._search_due_s
        self._search_due_s = self._timer.monotonic() + SURVEY_EVERY_S if is_search_due else self._search_due_s
        chain = self._unit.discover(self._base, despite_silence=is_search_due)
        self._base = chain.base
        common, inverter = chain.first([models.COMMON]), chain.first(models.INVERTERS)
        if common is None or (inverter is None and not chain.is_complete):
            raise BrokenChainError("breaks off before the inverter's own")
        registers = self._unit.registers(common, _IDENTITY.values())
        identity = {label: text.decode(registers) for label, text in _IDENTITY.items()}
        maker = re.split(r"[^a-z]", identity["Maker"].lower())[0]
        if inverter is None or (maker == "solaredge" and _CAR_CHARGER.search(identity["Model"])):
            raise ExplainedError(
                "The SunSpec device at this unit id is no solar inverter, but a meter, battery or charger",
                "Set {section} address to the inverter's unit id.",
            )
        rules = RULES.get(maker, Standard)(chain, self._unit, self._unit_at, self._unit_id)
        return _Device(chain, inverter, identity, rules)


def _inverter_values(points: models.Points, registers: Registers) -> dict[str, float]:
    """Return the points of the inverter's model. Raises DormantError for a frame of zeros."""
    state = points.get("state") or points["state_from_0"]
    # A Fronius sometimes sends zeros with the state "fault". A real idle inverter still has its counter.
    if not any(word for offset, word in registers.items() if offset not in (0, 1, state.offset)):
        raise DormantError("a frame of zeros")
    values = decoded(points, registers)
    if "state_from_0" in values:
        values["state"] = values.pop("state_from_0") + 1
    return values


def _require_balance(ac_w: float, split: Split | None) -> None:
    """Refuse power that shows a battery that we do not know of, or have misread. NaN passes."""
    if split is None:
        if ac_w < -_OWN_USE_W:
            raise InseparableError
        return
    largest_w = max(abs(ac_w), abs(split.pv_w), abs(split.battery_w))
    if abs(split.pv_w + split.battery_w - ac_w) > _IMBALANCE_W + _IMBALANCE_SHARE * largest_w:
        raise InseparableError("The two do not add up to its AC output. If that lasts, update its firmware.")


def _named(values: Mapping[str, float], split: Split | None, grid_w: float | None) -> dict[str, float]:
    """Return the values under the names of `Measurement.values`. A meter that failed has NaN."""
    named = {
        "status": values.get("state"),
        "ac_power_w": values.get("ac_w"),
        "pv_power_w": split.pv_w if split else values.get("dc_w"),
        "soc_pct": split.battery_pct if split else None,
        "battery_power_w": split.battery_w if split else None,
        "ac_energy_total_kwh": values.get("total_wh", 0) / 1000 or None,
        "grid_v": values.get("grid_v"),
        "grid_hz": values.get("grid_hz"),
    }
    known = {name: value for name, value in named.items() if value is not None and not math.isnan(value)}
    return known if grid_w is None else known | {"grid_power_w": grid_w}
