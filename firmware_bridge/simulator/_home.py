"""A house behind a hybrid: its load, its battery and its export limit decide what the panels give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

_WS_PER_KWH = 3.6e6
_RESERVE_PCT = 10.0


class Flows(NamedTuple):
    """Watts at one moment."""

    pv_w: float
    charge_w: float
    """Negative while the battery feeds the house."""
    export_w: float
    """Negative while the house draws from the grid."""
    is_held_back: bool


@dataclass
class Home:
    """A simulated home.

    Solar power serves the load, then the battery, then the grid; the rest is curtailed.
    """

    load_w: Callable[[], float] = lambda: 450.0
    battery_kwh: float = 5.0
    export_limit_w: float | None = 0.0
    """None for a home that may export all it has."""
    rated_w: float = 5000.0
    charge_pct: float = 50.0

    def flows(self, sun_w: float, elapsed_s: float) -> Flows:
        """Return where power goes now, and charge the battery as if it had gone there for `elapsed_s`."""
        load_w = self.load_w()
        surplus_w = sun_w - load_w
        has_room = self.charge_pct < 100 if surplus_w > 0 else self.charge_pct > _RESERVE_PCT
        charge_w = surplus_w if has_room and self.battery_kwh else 0.0
        if charge_w:
            gained_pct = 100 * charge_w * elapsed_s / (self.battery_kwh * _WS_PER_KWH)
            self.charge_pct = min(max(self.charge_pct + gained_pct, _RESERVE_PCT), 100.0)
        spare_w = surplus_w - charge_w
        export_w = spare_w if self.export_limit_w is None else min(spare_w, self.export_limit_w)
        return Flows(sun_w - (spare_w - export_w), charge_w, export_w, export_w < spare_w)
