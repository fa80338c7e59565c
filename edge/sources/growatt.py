"""Detect curtailment from a Growatt's own registers: the inverter takes less than the panels could give."""

import math

from edge.clock import Clock
from edge.config.inverter import SourceConfig
from edge.history.curtailment.signals import FULL_PCT, is_limited
from edge.times import DAY_S
from firmware_bridge.growatt.inverter import Growatt, Measurement
from firmware_bridge.growatt.maps import SPF, SPH

_CEILING_SHARE = 0.98
"""From this share of its capacity a source is clipping, which is forecast and is no curtailment. Chosen."""
_COMMANDED = 7
"""The value of Growatt's derating register for a power limit that was set by command."""
_FIXED_AFTER_S = DAY_S
"""A commanded limit that has stood this many seconds is taken as permanent, and so as clipping. Chosen."""
_SPH_OFF_GRID = (7, 8)
"""The values of an SPH's work mode register while it runs without the grid."""
_SPF_DISCHARGING, _SPF_CHARGING, _SPF_PV_AND_BATTERY = 2, range(5, 11), 12
"""An SPF's status codes: the battery feeds the house; it is charged; the panels feed the house and it."""
_SPF_BALANCE_W = 200.0
"""PV power and AC output within this many watts of each other do not show which way the battery works."""
_IDLE_W = 40.0
"""A battery that moves fewer watts than this is idle, and only feeds its own electronics. Assumed."""
_LOWEST_CHARGE_STOP_PCT = 80.0
"""The lowest charge, in percent, at which an owner may have set charging to end. Assumed."""


def is_at_ceiling(power_w: float, source: SourceConfig) -> bool:
    """Return whether the source is at its capacity, so that more sun would bring no more power."""
    return power_w >= _CEILING_SHARE * source.capacity_w


def battery_w(measurement: Measurement) -> float:
    """Return the battery's power in watts: positive while it discharges, and 0 if it was not read.

    An SPF reports the wrong sign now and then, so its status code decides the direction. Where the code
    allows both, the balance of PV power and AC output does. Owners describe the fault, and this cure, in
    issues 174 and 345 of github.com/0xAHA/Growatt_ModbusTCP.
    """
    values = measurement.values
    if (reported_w := values.get("battery_power_w")) is None:
        return values.get("battery_discharge_w", 0) - values.get("battery_charge_w", 0)
    surplus_w = values["pv_power_w"] - values.get("ac_power_w", math.nan)
    if values.get("status") == _SPF_DISCHARGING:
        return abs(reported_w)
    if values.get("status") in _SPF_CHARGING:
        return -abs(reported_w)
    if values.get("status") == _SPF_PV_AND_BATTERY and abs(surplus_w) > _SPF_BALANCE_W:
        return -math.copysign(reported_w, surplus_w)
    return reported_w


def usable_charge_pct(charge_pct: float | None, power_w: float | None) -> float | None:
    """Return a battery's charge, or 100 if it has stopped charging at a high level and so takes no more."""
    is_idle = power_w is not None and abs(power_w) < _IDLE_W
    return 100.0 if is_idle and (charge_pct or 0) >= _LOWEST_CHARGE_STOP_PCT else charge_pct


def battery_pct(measurement: Measurement) -> float | None:
    """Return the battery's `usable_charge_pct`: NaN if it was not read, and None with no battery."""
    if not measurement.from_pv:
        return None
    return usable_charge_pct(measurement.values.get("soc_pct", math.nan), battery_w(measurement))


class GrowattLimits:
    """The curtailment test for one Growatt. It reads the limit settings only when they could matter."""

    def __init__(self, source: SourceConfig, inverter: Growatt, clock: Clock) -> None:
        self._source = source
        self._inverter = inverter
        self._clock = clock
        self._cap: tuple[float, float] | None = None
        """The commanded power limit in percent, and the monotonic time since which it has stood."""

    def holds_back(self, measurement: Measurement) -> bool:
        """Return whether a command, the export limit or a full battery is curtailing this measurement."""
        is_commanded = measurement.limited and measurement.values.get("derating") == _COMMANDED
        is_fixed = (is_commanded or self._cap is not None) and self._cap_is_fixed()
        if is_at_ceiling(measurement.generation_w, self._source):
            return False
        if measurement.limited and not (is_commanded and is_fixed):
            return True
        return measurement.generation_w > 0 and self._surplus_is_stuck(measurement)

    def _cap_is_fixed(self) -> bool:
        cap_pct, now_s = self._inverter.limit_settings().get("power_limit_pct", 100), self._clock.monotonic()
        if not 0 < cap_pct < 100:
            self._cap = None
        elif self._cap is None or self._cap[0] != cap_pct:
            self._cap = (cap_pct, now_s)
        return self._cap is not None and now_s - self._cap[1] >= _FIXED_AFTER_S

    def _surplus_is_stuck(self, measurement: Measurement) -> bool:
        values, charge_pct = measurement.values, battery_pct(measurement)
        if battery_w(measurement) >= _IDLE_W:  # The house takes all of the sun, and more.
            return False
        is_off_grid = self._inverter.family is SPF or (
            self._inverter.family is SPH and values.get("work_mode") in _SPH_OFF_GRID
        )
        if is_off_grid:
            return bool(is_limited(measurement.generation_w, battery_pct=charge_pct))
        # With no meter fitted, both of its registers stay at 0.
        flows_w = (values.get("grid_export_w", 0), values.get("grid_import_w", 0))
        export_w = flows_w[0] - flows_w[1] if any(flows_w) else None
        if export_w is None and not (charge_pct or 0) >= FULL_PCT:
            return False
        limit_w = self._export_limit_w(unread_w=math.inf if charge_pct is None else 0.0)
        return bool(
            is_limited(
                measurement.generation_w, battery_pct=charge_pct, export_w=export_w, export_limit_w=limit_w
            )
        )

    def _export_limit_w(self, *, unread_w: float) -> float:
        if self._source.export_limit_w is not None:
            return self._source.export_limit_w
        settings, capacity_w = self._inverter.limit_settings(), self._source.capacity_w
        if "export_limit_mode" not in settings:
            return unread_w
        if not settings["export_limit_mode"]:
            return math.inf
        rated_w = settings.get("rated_va", 0)
        if not capacity_w / 2 <= rated_w <= 2 * capacity_w:  # One 6 kW unit says 1,000 VA.
            rated_w = capacity_w
        return rated_w * settings.get("export_limit_pct", 0) / 100
