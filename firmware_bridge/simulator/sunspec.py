"""A simulated SunSpec inverter of any of five makers: registers that follow a power."""

import time
from collections.abc import Callable, Mapping

from firmware_bridge.device import Registers
from firmware_bridge.makes import SUNSPEC_MAKERS
from firmware_bridge.modbus.client import Timer
from firmware_bridge.modbus.frames import HOLDING, Request
from firmware_bridge.simulator._home import Flows, Home
from firmware_bridge.simulator._wire import SimulatedDevice
from firmware_bridge.simulator.faults import Fault
from firmware_bridge.sunspec import models
from firmware_bridge.sunspec.chain import BASES, END, HEADER_SIZE, MARKER
from firmware_bridge.sunspec.hybrids import RULES, Fronius, Sma, SolarEdge
from firmware_bridge.sunspec.points import Point

_LENGTHS = {1: 66, 103: 50, 113: 60, 120: 26, 124: 24, 203: 105, 802: 62}
"""The standard's length of each model that is served."""
_EFFICIENCY = 0.96
_LARGEST_RAW = 32_767

_Model = tuple[int, int, dict[int, int]]
"""A model's id, its length, and its registers by offset."""


class SimulatedSunSpec(SimulatedDevice):
    """Generates `power()` watts, and is silent while that is None. `maker` is a key of `SUNSPEC_MAKERS`.

    In a `home` it has a grid meter and, if the home has a battery, is a hybrid. `power()` is then what the
    sun offers. Scale factors change with their values, and an SMA with no battery sleeps at 0 W.
    """

    def __init__(
        self,
        power: Callable[[], float | None],
        *,
        maker: str = "fronius",
        unit: int | None = None,
        timer: Timer = time,
        home: Home | None = None,
    ) -> None:
        self.maker, self.home = maker, home
        self.unit = unit or SUNSPEC_MAKERS[maker].unit
        self._side_unit = {"sma": self.unit - Sma.OWN_UNIT_OFFSET}.get(maker)
        if maker == "fronius" and home and self.unit == 1:
            self._side_unit = Fronius.METER_UNIT
        super().__init__(power, {self.unit, self._side_unit or self.unit}, timer)
        self.base = BASES[0]
        self.uses_floats = False
        """A Fronius can be set to float models, which moves every later model."""
        self.in_fault = False
        self._total_wh = 1e6
        self._counted_to_s = timer.monotonic()

    @property
    def _is_hybrid(self) -> bool:
        return bool(self.home and self.home.battery_kwh)

    def _registers(
        self, unit: int, request: Request, power_w: float, fault: Fault | None
    ) -> Registers | None:
        now_s = self._timer.monotonic()
        elapsed_s, self._counted_to_s = now_s - self._counted_to_s, now_s
        flows = self.home.flows(power_w, elapsed_s) if self.home else Flows(power_w, 0, 0, False)
        self._total_wh += max(flows.pv_w - flows.charge_w, 0) * elapsed_s / 3600
        if unit == self.unit:
            served = _chain(self.base, self._models(flows)) | self._solaredge_blocks(flows)
        elif self.maker == "sma":
            served = self._sma_registers(flows)
        else:
            served = _chain(BASES[0], self._meter(flows))
        is_served = all(address in served for address in range(request.start, request.end))
        return served if is_served and request.function == HOLDING else None

    def _models(self, flows: Flows) -> list[_Model]:
        nameplate = {
            "type": models.WITH_STORAGE if self._is_hybrid else 4,
            "rated_w": self.home.rated_w if self.home else None,
        }
        chain = [self._common(), self._inverter(flows), _model(120, models.NAMEPLATES[120], nameplate)]
        if self.maker != "solaredge":
            chain.append(self._inputs(flows))
        if self.home and self._is_hybrid and self.maker != "solaredge":
            model_id = 802 if self.maker == "kostal" else 124
            battery = {"charge_pct": self.home.charge_pct, "discharge_w": -flows.charge_w}
            chain.append(_model(model_id, models.BATTERIES[model_id], battery))
        return chain + self._meter(flows) if self.home and self.maker in ("solaredge", "kostal") else chain

    def _common(self, options: str = "") -> _Model:
        texts = {
            models.MAKER: SUNSPEC_MAKERS[self.maker].name,
            models.PRODUCT: "Simulated",
            models.OPTIONS: options,
            models.SERIAL: "SIMULATED0",
        }
        registers = {at: word for place, text in texts.items() for at, word in place.encode(text).items()}
        return models.COMMON, _LENGTHS[models.COMMON], registers

    def _inverter(self, flows: Flows) -> _Model:
        model_id = 113 if self.uses_floats else 103
        values: dict[str, float | None] = {"total_wh": self._total_wh}
        if flows.pv_w > 0 or self._is_hybrid or self.maker != "sma":
            state = models.TRACKING if flows.pv_w > 0 or self._is_hybrid else models.SLEEPING
            ac_w = flows.pv_w - flows.charge_w
            values |= {
                "grid_v": 229 + int(self._counted_to_s) % 23 / 10,
                "grid_hz": 50.0,
                "ac_w": ac_w,
                "dc_w": ac_w if self._is_hybrid else ac_w / _EFFICIENCY,
                "state": models.FAULT if self.in_fault else models.THROTTLED if flows.is_held_back else state,
            }
        return _model(model_id, models.INVERTERS[model_id], values)

    def _inputs(self, flows: Flows) -> _Model:
        watts = {"MPPT 1": 0.6 * flows.pv_w, "MPPT 2": 0.4 * flows.pv_w}
        if self._is_hybrid and self.maker == "fronius":
            watts |= {"StCha 3": max(flows.charge_w, 0), "StDisCha 4": max(-flows.charge_w, 0)}
        factor, registers = _factor(max(watts.values())), models.INPUT_COUNT.encode(len(watts))
        for index, (name, power_w) in enumerate(watts.items()):
            registers |= models.input_name(index).encode(name)
            registers |= models.input_power(index).encode(max(power_w, 0), factor)
        return models.INPUTS, models.FIRST_INPUT - HEADER_SIZE + models.INPUT_SIZE * len(watts), registers

    def _meter(self, flows: Flows) -> list[_Model]:
        power_w = -flows.export_w * (RULES[self.maker].import_sign or 0)
        return [self._common("Export+Import"), _model(203, models.METERS[203], {"power_w": power_w})]

    def _solaredge_blocks(self, flows: Flows) -> dict[int, int]:
        if self.maker != "solaredge" or not self.home:
            return {}
        limit_w = self.home.export_limit_w
        blocks = [
            (SolarEdge.EXPORT_BLOCK, SolarEdge.EXPORT, {"mode": int(limit_w is not None), "limit_w": limit_w})
        ]
        if self._is_hybrid:
            battery = {"rated_wh": 1e4, "charge_w": flows.charge_w, "charge_pct": self.home.charge_pct}
            blocks.append((SolarEdge.BATTERIES[0], SolarEdge.BATTERY, {**battery}))
        return {
            block.address + offset: _encoded(points, values).get(offset, 0)
            for block, points, values in blocks
            for offset in range(block.size)
        }

    def _sma_registers(self, flows: Flows) -> dict[int, int]:
        values: dict[str, float] = {"class": 8001}
        if flows.pv_w > 0:
            values |= {"a": 0.6 * flows.pv_w, "b": 0.4 * flows.pv_w}
        if self.home:
            values |= {"import_w": max(-flows.export_w, 0), "export_w": max(flows.export_w, 0)}
        if self.home and self._is_hybrid:
            values |= {"charge_w": max(flows.charge_w, 0), "discharge_w": max(-flows.charge_w, 0)}
            values["charge_pct"] = self.home.charge_pct
        blocks = {**Sma.CLASS, **Sma.PV, **Sma.BATTERY, **Sma.METER}
        return {
            at: word
            for name, block in blocks.items()
            for at, word in Point(block.address, "s32").encode(values.get(name)).items()
        }


def _factor(value: float | None) -> int:
    """Return the finest scale factor, down to hundredths, at which a value fits a signed register."""
    return next(factor for factor in range(-2, 11) if abs(value or 0) / 10**factor < _LARGEST_RAW)


def _encoded(points: models.Points, values: Mapping[str, float | None]) -> dict[int, int]:
    registers: dict[int, int] = {}
    for name, point in points.items():
        is_scaled = point.factor is not None and point.size == 1
        registers |= point.encode(values.get(name), _factor(values.get(name)) if is_scaled else 0)
    return registers


def _model(model_id: int, points: models.Points, values: Mapping[str, float | None]) -> _Model:
    return model_id, _LENGTHS[model_id], _encoded(points, values)


def _chain(base: int, chain: list[_Model]) -> dict[int, int]:
    """Return the registers by address: the marker, each model with its header, and the end marker."""
    words = list(MARKER)
    for model_id, length, registers in chain:
        words += [model_id, length, *(registers.get(HEADER_SIZE + index, 0) for index in range(length))]
    return dict(enumerate([*words, END, 0], base))
