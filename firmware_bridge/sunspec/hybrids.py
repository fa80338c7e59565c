"""Each maker's way to tell the panels from the battery, and to read the grid meter.

On a hybrid, SunSpec's AC power includes the battery, and its DC power may too. The standard does not say
where the panels' own power is, or which sign a meter has, so the makers differ.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from firmware_bridge.errors import BridgeError, ExplainedError, NoReplyError, RefusedError
from firmware_bridge.sunspec import models
from firmware_bridge.sunspec.chain import BrokenChainError, Chain, Model, Unit
from firmware_bridge.sunspec.points import Point

_OTHER_SOURCE = (
    "Take PV power from an MQTT topic or a Home Assistant entity instead, with {section} topic or entity."
)


class Split(NamedTuple):
    """A hybrid's DC side at one moment. NaN is a value that the inverter does not give just now."""

    pv_w: float
    battery_w: float
    """Positive while it discharges."""
    battery_pct: float


class InseparableError(ExplainedError):
    """The inverter has a battery, and its registers do not show the panels alone."""

    def __init__(self, remedy: str = "") -> None:
        super().__init__(
            "The inverter has a battery, and its panels' power cannot be told from the battery's",
            f"{remedy} {_OTHER_SOURCE}".lstrip(),
        )


class Standard:
    """The rules for any maker. A hybrid is read only if it names the DC inputs that are its battery."""

    import_sign: int | None = None
    """The sign of a meter's power while the home draws from the grid; None where that is not known."""

    def __init__(self, chain: Chain, unit: Unit, other_unit: Callable[[int], Unit], unit_id: int) -> None:
        self._chain = chain
        self._unit = unit
        self._other_unit = other_unit
        self._unit_id = unit_id
        self._has_battery = False
        """Once a battery has shown, it is expected until the models are found again."""
        self._meter: tuple[Unit, Model] | None = None
        self._has_meter = False
        self._input_signs: list[int] = []
        """For each DC input: 1 if it discharges the battery, -1 if it charges it, and 0 for panels."""
        self.nameplate: dict[str, float] = {}

    def survey(self) -> None:
        """Read what seldom changes: the nameplate, the DC inputs' names, and where the grid meter is."""
        self.nameplate = self._standard(models.NAMEPLATES)
        if inputs := self._chain.first([models.INPUTS]):
            room = range((inputs.size - models.FIRST_INPUT) // models.INPUT_SIZE)
            registers = self._unit.registers(inputs, [models.INPUT_COUNT, *map(models.input_name, room)])
            count = int(models.INPUT_COUNT.decode(registers) or len(room))
            self._input_signs = [_sign(models.input_name(index).decode(registers)) for index in room[:count]]
        if self.import_sign is not None and self._meter is None:
            self._meter = self._find_meter()

    def split(self, inverter: Mapping[str, float]) -> Split | None:
        """Return the panels' and the battery's power; None if there is no battery.

        `inverter` holds the points of the inverter's own model. Raises InseparableError.
        """
        battery = self._standard(models.BATTERIES)
        signs, names_its_battery = self._input_signs, self._names_its_battery
        inputs_w = self._inputs_w() if names_its_battery else []
        stored_w = [sign * watts for sign, watts in zip(signs, inputs_w, strict=False) if sign]
        if not self._note_battery(battery, is_flowing=any(abs(watts) > 0 for watts in stored_w)):
            return None
        if not names_its_battery:
            raise InseparableError
        pv_w = _total([watts for sign, watts in zip(signs, inputs_w, strict=True) if not sign])
        return Split(pv_w, _total(stored_w), battery.get("charge_pct", math.nan))

    def grid_w(self) -> float | None:
        """Return the watts drawn from the grid: NaN if the meter fails, and None if there is none."""
        try:
            power_w = self._meter_w()
        except BridgeError:  # The panels' power is still good. The meter is looked for at the next survey.
            self._meter, power_w = None, math.nan
        # An inverter with no meter fitted may still serve one, with 0 W for ever. A hybrid needs a real one.
        self._has_meter |= abs(power_w) > 0 or (power_w == 0 and self._has_battery)
        return power_w if self._has_meter else None

    def limit_settings(self) -> dict[str, float]:
        """Return `Inverter.limit_settings`. The standard has no export limit; it has a throttled state."""
        controls = self._standard(models.CONTROLS)
        limit_pct = controls.get("limit_pct", 100) if controls.get("limit_enabled") == 1 else 100
        return {"power_limit_pct": limit_pct, "export_limit_mode": 0}

    @property
    def _names_its_battery(self) -> bool:
        return {1, -1} <= set(self._input_signs)

    def _standard(self, layouts: Mapping[int, models.Points]) -> dict[str, float]:
        """Return the points of those of these models that the chain has. An earlier model wins."""
        values: dict[str, float] = {}
        for model_id, points in layouts.items():
            if model := self._chain.first([model_id]):
                values = self._unit.values(model, points) | values
        return values

    def _inputs_w(self) -> list[float]:
        """Return the power of each DC input, with NaN for one that gives none."""
        points = {str(index): models.input_power(index) for index in range(len(self._input_signs))}
        values = self._standard({models.INPUTS: points})
        return [values.get(name, math.nan) for name in points]

    def _note_battery(self, battery: Mapping[str, float], *, is_flowing: bool = False) -> bool:
        """Return whether there is a battery, given the points of the battery models."""
        # A port for a battery, and no model to say that it is empty.
        may_have_one = self._chain.first(models.BATTERIES) is None and (
            self.nameplate.get("type") == models.WITH_STORAGE or self._names_its_battery
        )
        self._has_battery |= is_flowing or may_have_one or any(battery.values())
        return self._has_battery

    def _find_meter(self) -> tuple[Unit, Model] | None:
        meter = self._chain.first(models.METERS)
        return meter and (self._unit, meter)

    def _meter_w(self) -> float:
        if self._meter is None or self.import_sign is None:
            return math.nan
        unit, meter = self._meter
        return self.import_sign * unit.values(meter, models.METERS[meter.id or 0]).get("power_w", math.nan)

    def _require_whole_chain(self) -> None:
        """Refuse a chain that breaks off before the models that would show a battery."""
        if not self._chain.is_complete and not self._chain.first([models.INPUTS]):
            raise BrokenChainError("breaks off before it shows whether there is a battery")


class Fronius(Standard):
    """Its battery is two named DC inputs, and its meter is a unit of its own."""

    import_sign = 1
    METER_UNIT = 200

    def survey(self) -> None:
        self._require_whole_chain()
        super().survey()

    def _find_meter(self) -> tuple[Unit, Model] | None:
        with suppress(BridgeError):
            unit = self._other_unit(self.METER_UNIT)
            meter = unit.discover().first(models.METERS)
            return meter and (unit, meter)
        return None


class Kostal(Standard):
    """Its battery is model 802, and is wired to the last DC input."""

    import_sign = 1
    _SAME_SHARE, _SAME_W = 0.1, 30.0
    """An input within this share of the battery's power, plus these watts, may be the battery. Chosen."""

    def survey(self) -> None:
        self._require_whole_chain()
        super().survey()

    def split(self, inverter: Mapping[str, float]) -> Split | None:
        battery = self._standard(models.BATTERIES)
        if not self._note_battery(battery):
            return None
        inputs_w, battery_w = self._inputs_w(), battery.get("discharge_w")
        if not inputs_w or battery_w is None:
            raise InseparableError
        pv_w, last_w = _total(inputs_w), inputs_w[-1]
        # No document says whether that input shows the battery's power, so the balance with AC decides.
        if abs(last_w - abs(battery_w)) <= self._SAME_SHARE * abs(battery_w) + self._SAME_W:
            expected_w = inverter.get("ac_w", math.nan) - battery_w
            pv_w = min(pv_w, pv_w - last_w, key=lambda watts: abs(watts - expected_w))
        return Split(pv_w, battery_w, battery.get("charge_pct", math.nan))


class SolarEdge(Standard):
    """Its DC power is the panels' less what charges the batteries, which have blocks outside the chain."""

    import_sign = -1
    BATTERIES = tuple(Model(None, address + 66, 68) for address in (57600, 57856, 58368))
    BATTERY: models.Points = {  # noqa: RUF012 - never changed
        "rated_wh": Point(0, "float_low_first"),
        "charge_w": Point(50, "float_low_first"),
        "charge_pct": Point(66, "float_low_first"),
    }
    EXPORT_BLOCK = Model(None, 57344, 4)
    EXPORT: models.Points = {"mode": Point(0), "limit_w": Point(2, "float_low_first")}  # noqa: RUF012
    _LIMITING_MODES = 0b11
    """The bits of the export mode for a limit on export, measured directly or through a consumption meter."""
    _batteries: tuple[Model, ...] = ()

    def survey(self) -> None:
        super().survey()
        fitted = []
        for block in self.BATTERIES:
            is_fitted = block in self._batteries or self._is_fitted(block)
            if is_fitted is None:  # Each further block would cost two more timeouts.
                break
            if is_fitted:
                fitted.append(block)
        self._batteries = tuple(dict.fromkeys((*self._batteries, *fitted)))
        self._has_battery = bool(self._batteries)

    def split(self, inverter: Mapping[str, float]) -> Split | None:
        if not self._batteries:
            return None
        batteries = [self._unit.values(block, self.BATTERY) for block in self._batteries]
        if any("charge_w" not in each for each in batteries) or (
            "ac_w" in inverter and "dc_w" not in inverter
        ):
            raise InseparableError("Check that the inverter still sees its battery, or restart it.")
        charge_w = sum(each["charge_w"] for each in batteries)
        sizes = [max(each.get("rated_wh", 0), 1) for each in batteries]
        stored = sum(
            size * each.get("charge_pct", math.nan) for size, each in zip(sizes, batteries, strict=True)
        )
        return Split(inverter.get("dc_w", math.nan) + charge_w, 0 - charge_w, stored / sum(sizes))

    def limit_settings(self) -> dict[str, float]:
        settings, export = super().limit_settings(), self._unit.values(self.EXPORT_BLOCK, self.EXPORT)
        if int(export.get("mode", 0)) & self._LIMITING_MODES and export.get("limit_w", -1) >= 0:
            settings |= {"export_limit_mode": 1, "export_limit_w": export["limit_w"]}
        return settings

    def _is_fitted(self, block: Model) -> bool | None:
        """Return whether a battery is there; None if the inverter ignores the read, as some with none do."""
        for _ in range(2):  # One lost reply must not hide a battery.
            try:
                return any(self._unit.values(block, self.BATTERY).values())
            except NoReplyError:
                continue
            except RefusedError as error:
                if not error.is_about_address:
                    raise
                return False
        return None

    def _find_meter(self) -> tuple[Unit, Model] | None:
        """Return the meter at the grid. Others measure production or consumption, as their options say."""
        roles = {
            meter: models.OPTIONS.decode(self._unit.registers(before, [models.OPTIONS])).lower()
            for before, meter in zip(self._chain.models, self._chain.models[1:], strict=False)
            if before.id == models.COMMON and meter.id in models.METERS
        }
        at_grid = [m for m, role in roles.items() if "export" in role or (not role and len(roles) == 1)]
        return (self._unit, at_grid[0]) if len(at_grid) == 1 else None


class Sma(Standard):
    """Its battery and its meter are in the maker's own registers, at another unit id."""

    OWN_UNIT_OFFSET = 123
    """SunSpec's unit id is this much above that of the maker's own registers: 126 and 3 by default."""
    CLASS = {"class": Model(None, 30051, 2)}  # noqa: RUF012 - never changed, nor are the three below
    PV = {name: Model(None, at, 2) for name, at in (("a", 30773), ("b", 30961), ("c", 30967))}  # noqa: RUF012
    BATTERY = {  # noqa: RUF012
        "charge_pct": Model(None, 30845, 2),
        "charge_w": Model(None, 31393, 2),
        "discharge_w": Model(None, 31395, 2),
    }
    METER = {"import_w": Model(None, 30865, 2), "export_w": Model(None, 30867, 2)}  # noqa: RUF012
    _BATTERY_INVERTER = 8007
    """The device class of a Sunny Island or Sunny Boy Storage, which has no panels."""
    _own: Unit | None = None

    def survey(self) -> None:
        super().survey()
        if self._own is None and self._unit_id > self.OWN_UNIT_OFFSET:
            self._own = self._other_unit(self._unit_id - self.OWN_UNIT_OFFSET)
        try:
            device_class, battery = self._read_own(self.CLASS).get("class"), self._read_own(self.BATTERY)
        except (NoReplyError, RefusedError):
            self._own = None
            return
        if device_class == self._BATTERY_INVERTER:
            raise ExplainedError(
                "The device is a battery inverter, which has no panels",
                "Give the solar inverter's own network address as {section} port.",
            )
        self._has_battery |= any(battery.values())

    def split(self, inverter: Mapping[str, float]) -> Split | None:
        if not self._note_battery(self._standard(models.BATTERIES)):
            return None
        battery = self._read_own(self.BATTERY)
        if not battery.keys() & {"charge_w", "discharge_w"}:
            raise InseparableError(
                "Its own registers must answer too, at a unit id 123 below {section} address: 3 beside 126."
            )
        battery_w = battery.get("discharge_w", 0) - battery.get("charge_w", 0)
        return Split(
            _total([*self._read_own(self.PV).values()]), battery_w, battery.get("charge_pct", math.nan)
        )

    def _meter_w(self) -> float:
        meter = self._read_own(self.METER)
        return meter.get("import_w", 0) - meter.get("export_w", 0) if meter else math.nan

    def _read_own(self, blocks: Mapping[str, Model]) -> dict[str, float]:
        """Return the values that the device has. Each is read alone, as it refuses the gaps between them."""
        values: dict[str, float] = {}
        if self._own is None:
            return values
        for name, block in blocks.items():
            try:
                found = self._own.values(block, {name: Point(0, "s32")})
            except RefusedError as error:
                if not error.is_about_address:
                    raise
            else:  # None of them is ever negative, and an unsigned "not implemented" reads as -1.
                if found.get(name, -1) >= 0:
                    values |= found
        return values


RULES: Mapping[str, type[Standard]] = {
    "fronius": Fronius,
    "kostal": Kostal,
    "solaredge": SolarEdge,
    "sma": Sma,
}
"""The rules by the first word of the maker's name, in lower case."""


def _sign(input_name: str) -> int:
    """Return the sign of a DC input by its name, such as "StDisCha 4", "StCha 3" or "MPPT 1"."""
    name = input_name.lower().replace("channel", "")
    if "discha" in name:
        return 1
    return -1 if "cha" in name else 0


def _total(watts: list[float]) -> float:
    """Return the sum of the values that are known; NaN if none is."""
    known = [each for each in watts if not math.isnan(each)]
    return sum(known) if known else math.nan
