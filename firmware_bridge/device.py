"""What the daemon needs of an inverter on Modbus, whatever its make."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

Registers = Mapping[int, int]
"""16-bit words by their address."""


@dataclass(frozen=True)
class Measurement:
    """One complete read. It came from the inverter intact, which does not yet make it true."""

    generation_w: float
    """PV power on a hybrid, otherwise AC output. It may be negative."""
    from_pv: bool
    """Whether the inverter is a hybrid, so that `generation_w` is measured at the panels."""
    fault: bool
    limited: bool
    """Whether the inverter says that it is holding its output back."""
    values: Mapping[str, float]
    """All that was decoded, by names that carry their unit, such as `ac_power_w` and `soc_pct`."""
    registers: Registers
    """The main block as it was read."""
    asleep: bool = False
    """Whether the inverter answered that it has no power to report. `generation_w` is then 0."""


class HomeFlows(NamedTuple):
    """The home's power as an inverter sees it. None is a signal that it lacks; NaN one that just failed."""

    grid_w: float | None = None
    """Positive while the home draws from the grid."""
    battery_w: float | None = None
    """Positive while the battery discharges."""
    battery_pct: float | None = None
    load_w: float | None = None
    """Only from an inverter that measures the load itself."""


class LimitSigns(NamedTuple):
    """What one measurement shows of why output may be held back. None is a signal that the inverter lacks."""

    is_commanded: bool
    """The inverter is limited by a power limit that was set on it."""
    is_off_grid: bool
    battery_w: float
    """Positive while the battery discharges, and 0 with no battery."""
    battery_pct: float | None
    export_w: float | None


class Inverter(Protocol):
    """One inverter. Nothing is opened before the first read, and nothing is ever written."""

    @property
    def is_identified(self) -> bool:
        """Whether its registers are known, so that a poll needs no search for them."""

    def measure(self, *, daylight: bool = True) -> Measurement:
        """Read the inverter. Raises a BridgeError; a failed read never becomes a value."""

    def flows(self, measurement: Measurement) -> HomeFlows:
        """Return the grid, battery and load of a measurement that was accepted. Call it once for each."""

    def limit_signs(self, measurement: Measurement) -> LimitSigns:
        """Return what a measurement shows of curtailment."""

    def limit_settings(self) -> dict[str, float]:
        """Return the settings that cap its output, as read in the last ten minutes. Any may be absent.

        They are `power_limit_pct`; `export_limit_mode`, which is 0 for no limit; and the export limit as
        `export_limit_w`, or as `export_limit_pct` of `rated_va`.
        """

    def facts(self) -> dict[str, str]:
        """Return what it says of itself, by labels for the owner. A value may be empty."""

    def forget(self) -> None:
        """Drop all that was learned about the inverter, which may since have been replaced."""

    def close(self) -> None:
        """Release the port."""
