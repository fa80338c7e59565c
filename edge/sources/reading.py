"""What the daemon needs from any source of measured power."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

InverterState = Literal["producing", "waiting", "limited", "fault", "asleep", "unreachable", "none"]
"""`asleep` is silence at night, `unreachable` silence or nonsense in daylight, `none` no source."""


@dataclass(frozen=True)
class Reading:
    """The outcome of one poll.

    For the battery, the grid and the load, None means that the source has no such signal. NaN means that it
    has one, whose value is not known just now.
    """

    power_w: float | None
    """Solar generation now, checked and fresh. 0 for silence at night; None when it is not known."""
    state: InverterState
    """A slot with a `fault` is kept out of the forecast. A `limited` slot counts as a lower bound."""
    detail: str = ""
    """The cause and remedy when something is wrong. It stays the same while the cause does."""
    reported_w: float | None = field(default=None, compare=False, repr=False)
    """What a topic or an entity sent if that was negative (`power_w` is 0) or impossible (it is None)."""
    battery_pct: float | None = field(default=None, compare=False, repr=False)
    """The charge of the inverter's own battery in percent, if the inverter reports it."""
    grid_w: float | None = field(default=None, compare=False, repr=False)
    """The power at the home's grid meter: positive when drawn from the grid, negative when exported."""
    battery_w: float | None = field(default=None, compare=False, repr=False)
    """The power of this source's battery: positive when it discharges, negative when it charges."""
    load_w: float | None = field(default=None, compare=False, repr=False)
    """The load that the source measures itself, as an off-grid inverter does. Else it is added up."""
    unchanged_s: float | None = field(default=None, compare=False, repr=False)
    """The seconds since the power last changed, if the source is told that, as it is for an entity."""
    is_counted: bool = field(default=False, compare=False, repr=False)
    """Whether the power was worked out from an energy counter's steps."""
    age_s: float | None = field(default=None, compare=False, repr=False)
    """For a topic, the seconds since its last message came; infinity if none has."""


class PowerSource(Protocol):
    """Anything that gives readings of solar power: an inverter, a topic or an entity."""

    def poll(self) -> Reading:
        """Return the present reading within a few seconds. Never raises for a fault of the device."""

    def close(self) -> None:
        """Release the port."""
