"""The home's flows of power: what the house uses, and what the grid and the battery give it.

Signs are from the house's point of view, so that load = PV + grid + battery.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from edge.series import SlotSeries


@dataclass(frozen=True, eq=False)
class HomeHistory:
    """A home's slot means. A gap is NaN, and a quantity that the home does not record is an empty series."""

    load_w: SlotSeries = field(default_factory=SlotSeries.empty)
    """All that the house uses. It includes a car, if the meter that it comes from sees the car."""
    car_w: SlotSeries = field(default_factory=SlotSeries.empty)
    """The power of the car's charger, from a meter of its own."""
    away: SlotSeries = field(default_factory=SlotSeries.empty)
    """1 if the household was away for most of the slot, and else 0."""
    grid_w: SlotSeries = field(default_factory=SlotSeries.empty)
    """Positive when drawn from the grid, negative when exported."""
    battery_w: SlotSeries = field(default_factory=SlotSeries.empty)
    """Positive when the battery discharges, negative when it charges."""
    battery_pct: SlotSeries = field(default_factory=SlotSeries.empty)
    """The battery's mean charge in the slot, in percent."""

    @classmethod
    def of(cls, load_w: "SlotSeries | HomeHistory | None") -> "HomeHistory":
        """Return a home's history as it is, a plain series as its load, and None as an empty history."""
        if isinstance(load_w, HomeHistory):
            return load_w
        return cls() if load_w is None else cls(load_w)

    @property
    def has_load(self) -> bool:
        """Whether the load of any slot is known."""
        return bool(np.isfinite(self.load_w.values).any())

    @property
    def recorded(self) -> Mapping[str, SlotSeries]:
        """The series that are not empty, by the name of their quantity."""
        return {name: series for name in QUANTITIES if len(series := getattr(self, name))}

    def between(self, start_s: int, end_s: int) -> "HomeHistory":
        """Return exactly these slots of each quantity. One that is empty stays empty."""
        return HomeHistory(**{name: series.between(start_s, end_s) for name, series in self.recorded.items()})


QUANTITIES = tuple(each.name for each in fields(HomeHistory))
"""The names of all that is recorded of a home."""
LOAD, CAR, AWAY, GRID, BATTERY, CHARGE = QUANTITIES


@dataclass(frozen=True)
class HomeNow:
    """The same quantities as `HomeHistory`, at one moment. None is a value that is not known."""

    load_w: float | None = None
    car_w: float | None = None
    away: float | None = None
    grid_w: float | None = None
    battery_w: float | None = None
    battery_pct: float | None = None
