"""The grid, the battery and the load, as a Growatt's own registers give them."""

import math
from dataclasses import replace

from edge.clock import Clock
from edge.sources.checks import HIGH_WORD_W
from edge.sources.growatt import battery_w
from edge.sources.reading import Reading
from firmware_bridge.growatt.inverter import SIDE_EVERY_S, Growatt, Measurement
from firmware_bridge.growatt.maps import SPF

_JUMP_W = 0.8 * HIGH_WORD_W
"""A change of this many watts may be a wrong high word. Chosen to leave room for a real change beside it."""
_DISCHARGING_W = 100.0
"""A battery that gives this many watts is feeding the house, and not just its electronics. Assumed."""


class _JumpFilter:
    """Holds a power back after a jump, until a later read has confirmed it.

    Owners have seen lone grid readings from 6,553.8 W to 1.8 MW. These registers may be read only once a
    minute, so one such reading would add at least 200 W to its slot.
    """

    def __init__(self) -> None:
        self._trusted_w = 0.0
        self._doubted: tuple[float, float] | None = None
        """The power after the jump, and the monotonic time at which it was first seen."""

    def confirmed(self, power_w: float, now: float) -> float:
        """Return the power, or NaN while it is in doubt."""
        if math.isnan(power_w):
            return power_w
        if abs(power_w - self._trusted_w) >= _JUMP_W:
            if self._doubted is None or abs(power_w - self._doubted[0]) >= _JUMP_W:
                self._doubted = (power_w, now)
            doubted_w, since = self._doubted
            if power_w == doubted_w and now - since <= 1.5 * SIDE_EVERY_S:  # It may be the same read.
                return math.nan
        self._trusted_w, self._doubted = power_w, None
        return power_w


class GrowattFlows:
    """Adds the home's flows to the readings of one Growatt."""

    def __init__(self, inverter: Growatt, clock: Clock) -> None:
        self._inverter = inverter
        self._clock = clock
        self._has_meter = False
        self._grid, self._battery, self._load = _JumpFilter(), _JumpFilter(), _JumpFilter()

    def added(self, reading: Reading, measurement: Measurement) -> Reading:
        """Return the reading with whatever the measurement holds of grid, battery and load."""
        values, now = measurement.values, self._clock.monotonic()
        charge_pct = values.get("soc_pct", math.nan)
        was_read = not values.keys().isdisjoint(("battery_power_w", "battery_discharge_w"))
        discharge_w = battery_w(measurement) if was_read else math.nan
        # A hybrid with no battery fitted serves zeros.
        if measurement.from_pv and (charge_pct or discharge_w):
            reading = replace(
                reading, battery_pct=charge_pct, battery_w=self._battery.confirmed(discharge_w, now)
            )
        if self._inverter.family is SPF:  # It has no meter, and its AC output is the load.
            return replace(reading, load_w=self._load.confirmed(values["ac_power_w"], now))
        drawn_w, exported_w = (values.get(name, math.nan) for name in ("grid_import_w", "grid_export_w"))
        # With no meter, both registers stay at 0, as they do while a battery balances the house. But only a
        # meter counts energy drawn, and a hybrid on the grid needs one to know how much to discharge.
        self._has_meter |= (
            drawn_w > 0
            or exported_w > 0
            or values.get("grid_import_total_kwh", 0) > 0
            or discharge_w >= _DISCHARGING_W
        )
        if not self._has_meter:
            return reading
        return replace(reading, grid_w=self._grid.confirmed(drawn_w - exported_w, now))
