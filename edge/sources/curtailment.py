"""Detect curtailment from an inverter's own registers: it takes less than the panels could give."""

import math

from edge.clock import Clock
from edge.config.inverter import SourceConfig
from edge.history.curtailment.signals import FULL_PCT, is_limited
from edge.times import DAY_S
from firmware_bridge.device import Inverter, LimitSigns, Measurement

_CEILING_SHARE = 0.98
"""From this share of its capacity a source is clipping, which is forecast and is no curtailment. Chosen."""
_FIXED_AFTER_S = DAY_S
"""A commanded limit that has stood this many seconds is taken as permanent, and so as clipping. Chosen."""
_IDLE_W = 40.0
"""A battery that moves fewer watts than this is idle, and only feeds its own electronics. Assumed."""
_LOWEST_CHARGE_STOP_PCT = 80.0
"""The lowest charge, in percent, at which an owner may have set charging to end. Assumed."""


def is_at_ceiling(power_w: float, source: SourceConfig) -> bool:
    """Return whether the source is at its capacity, so that more sun would bring no more power."""
    return power_w >= _CEILING_SHARE * source.capacity_w


def usable_charge_pct(charge_pct: float | None, power_w: float | None) -> float | None:
    """Return a battery's charge, or 100 if it has stopped charging at a high level and so takes no more."""
    is_idle = power_w is not None and abs(power_w) < _IDLE_W
    return 100.0 if is_idle and (charge_pct or 0) >= _LOWEST_CHARGE_STOP_PCT else charge_pct


class CurtailmentTest:
    """The curtailment test for one inverter. It reads the limit settings only when they could matter."""

    def __init__(self, source: SourceConfig, inverter: Inverter, clock: Clock) -> None:
        self._source = source
        self._inverter = inverter
        self._clock = clock
        self._cap: tuple[float, float] | None = None
        """The commanded power limit in percent, and the monotonic time since which it has stood."""

    def holds_back(self, measurement: Measurement) -> bool:
        """Return whether a command, the export limit or a full battery is curtailing this measurement."""
        signs = self._inverter.limit_signs(measurement)
        is_fixed = (signs.is_commanded or self._cap is not None) and self._cap_is_fixed()
        if is_at_ceiling(measurement.generation_w, self._source):
            return False
        if measurement.limited and not (signs.is_commanded and is_fixed):
            return True
        return measurement.generation_w > 0 and self._surplus_is_stuck(measurement.generation_w, signs)

    def _cap_is_fixed(self) -> bool:
        cap_pct, now_s = self._inverter.limit_settings().get("power_limit_pct", 100), self._clock.monotonic()
        if not 0 < cap_pct < 100:
            self._cap = None
        elif self._cap is None or self._cap[0] != cap_pct:
            self._cap = (cap_pct, now_s)
        return self._cap is not None and now_s - self._cap[1] >= _FIXED_AFTER_S

    def _surplus_is_stuck(self, power_w: float, signs: LimitSigns) -> bool:
        charge_pct = usable_charge_pct(signs.battery_pct, signs.battery_w)
        if signs.battery_w >= _IDLE_W:  # The house takes all of the sun, and more.
            return False
        if signs.is_off_grid:
            return bool(is_limited(power_w, battery_pct=charge_pct))
        if signs.export_w is None and not (charge_pct or 0) >= FULL_PCT:
            return False
        limit_w = self._export_limit_w(unread_w=math.inf if charge_pct is None else 0.0)
        return bool(
            is_limited(power_w, battery_pct=charge_pct, export_w=signs.export_w, export_limit_w=limit_w)
        )

    def _export_limit_w(self, *, unread_w: float) -> float:
        if self._source.export_limit_w is not None:
            return self._source.export_limit_w
        settings, capacity_w = self._inverter.limit_settings(), self._source.capacity_w
        if "export_limit_mode" not in settings:
            return unread_w
        if not settings["export_limit_mode"]:
            return math.inf
        if "export_limit_w" in settings:
            return settings["export_limit_w"]
        rated_w = settings.get("rated_va", 0)
        if not capacity_w / 2 <= rated_w <= 2 * capacity_w:  # One 6 kW unit says 1,000 VA.
            rated_w = capacity_w
        return rated_w * settings.get("export_limit_pct", 0) / 100
