"""The grid, the battery and the load, as a Growatt's own registers give them."""

import math

from firmware_bridge.device import HomeFlows, LimitSigns, Measurement
from firmware_bridge.growatt.maps import SPF, SPH, RegisterMap

_COMMANDED = 7
"""The value of Growatt's derating register for a power limit that was set by command."""
_SPH_OFF_GRID = (7, 8)
"""The values of an SPH's work mode register while it runs without the grid."""
_SPF_DISCHARGING, _SPF_CHARGING, _SPF_PV_AND_BATTERY = 2, range(5, 11), 12
"""An SPF's status codes: the battery feeds the house; it is charged; the panels feed the house and it."""
_SPF_BALANCE_W = 200.0
"""PV power and AC output within this many watts of each other do not show which way the battery works."""
_JUMP_W = 0.8 * 6553.6
"""A change of this many watts may be a wrong high word, in which one count is 6,553.6 W. Chosen."""
_DISCHARGING_W = 100.0
"""A battery that gives this many watts is feeding the house, and not just its electronics. Assumed."""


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


def limit_signs(family: RegisterMap | None, measurement: Measurement) -> LimitSigns:
    """Return what the registers show of curtailment."""
    values = measurement.values
    # With no meter fitted, both of its registers stay at 0.
    exported_w, drawn_w = values.get("grid_export_w", 0), values.get("grid_import_w", 0)
    return LimitSigns(
        is_commanded=measurement.limited and values.get("derating") == _COMMANDED,
        is_off_grid=family is SPF or (family is SPH and values.get("work_mode") in _SPH_OFF_GRID),
        battery_w=battery_w(measurement),
        battery_pct=values.get("soc_pct", math.nan) if measurement.from_pv else None,
        export_w=exported_w - drawn_w if exported_w or drawn_w else None,
    )


class _JumpFilter:
    """Holds a power back after a jump, until a later read has confirmed it.

    Owners have seen lone grid readings from 6,553.8 W to 1.8 MW. These registers may be read only once a
    minute, so one such reading would add at least 200 W to its slot.
    """

    def __init__(self, read_every_s: float) -> None:
        self._read_every_s = read_every_s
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
            if power_w == doubted_w and now - since <= 1.5 * self._read_every_s:  # It may be the same read.
                return math.nan
        self._trusted_w, self._doubted = power_w, None
        return power_w


class FlowReader:
    """Reads the home's flows from one Growatt's measurements. Some are fresh only every `read_every_s`."""

    def __init__(self, read_every_s: float) -> None:
        self._has_meter = False
        self._grid, self._battery, self._load = (_JumpFilter(read_every_s) for _ in range(3))

    def read(self, family: RegisterMap | None, measurement: Measurement, now: float) -> HomeFlows:
        """Return whatever the measurement holds of grid, battery and load. `now` is monotonic seconds."""
        values, flows = measurement.values, HomeFlows()
        charge_pct = values.get("soc_pct", math.nan)
        was_read = not values.keys().isdisjoint(("battery_power_w", "battery_discharge_w"))
        discharge_w = battery_w(measurement) if was_read else math.nan
        # A hybrid with no battery fitted serves zeros.
        if measurement.from_pv and (charge_pct or discharge_w):
            flows = HomeFlows(battery_pct=charge_pct, battery_w=self._battery.confirmed(discharge_w, now))
        if family is SPF:  # It has no meter, and its AC output is the load.
            return flows._replace(load_w=self._load.confirmed(values["ac_power_w"], now))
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
            return flows
        return flows._replace(grid_w=self._grid.confirmed(drawn_w - exported_w, now))
