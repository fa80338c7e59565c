"""What a forecaster returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from edge.series import Floats
from edge.times import KWH_PER_SLOT_W, SLOT_S, iso, slot_start

PAYLOAD_SCHEMA = 1


class Energy(NamedTuple):
    """Expected energy over a span, with the P10 and P90 of that total."""

    kwh: float
    p10_kwh: float
    p90_kwh: float


@dataclass(frozen=True, eq=False)
class Forecast:
    """Consecutive slots from the one that holds the issue time; 0 ≤ P10 ≤ power ≤ P90 ≤ capacity."""

    issued_s: int
    method: str
    """The bundle's method; with no bundle, `sun-estimate` or, after some days, `site-estimate`."""
    power_w: Floats
    p10_w: Floats
    p90_w: Floats
    uses_weather: bool = False
    note: str = ""
    """Why this forecast is less than the best on offer, in the owner's words; empty if it is not."""
    total_shrink: tuple[float, float] = (0.7, 0.7)
    """A whole day's distance to its P10 and P90, as a share of the sum of its slots' distances."""
    usual_from_s: int | None = None
    """From this slot on no outside forecast reaches, and the values are the season's usual."""

    @property
    def start_s(self) -> int:
        return slot_start(self.issued_s)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.power_w) * SLOT_S

    @property
    def median_w(self) -> Floats:
        return np.asarray(self.quantiles_w([50])[0])

    def quantiles_w(self, percents: Sequence[float]) -> Floats:
        """Return one row for each of these quantiles. They never cross."""
        knots = np.array([self.p10_w, self.power_w, self.p90_w]).T
        return np.array([np.interp(percents, [10, 50, 90], slot) for slot in knots]).T

    def first(self, slots: int) -> "Forecast":
        """Return the same forecast, cut short."""
        return replace(self, power_w=self.power_w[:slots], p10_w=self.p10_w[:slots], p90_w=self.p90_w[:slots])

    def energy(self, start_s: float, end_s: float) -> Energy:
        """Return the energy of the part of this span that the forecast covers, pro rata within a slot.

        Errors of different slots partly cancel, so the band of a total is narrower than the sum of
        its slots' bands: by `total_shrink` for a day, and not at all for a single slot.
        """
        starts_s = self.start_s + SLOT_S * np.arange(len(self.power_w))
        share = np.clip((np.minimum(starts_s + SLOT_S, end_s) - np.maximum(starts_s, start_s)) / SLOT_S, 0, 1)
        kwh, low, high = (float(share @ w) * KWH_PER_SLOT_W for w in (self.power_w, self.p10_w, self.p90_w))
        lit_slots = float(share @ (self.p90_w > 0))
        day_likeness = min(np.log(max(lit_slots, 1.0)) / np.log(16), 1.0)
        below, above = (1 + (shrink - 1) * float(day_likeness) for shrink in self.total_shrink)
        return Energy(kwh, max(kwh - below * (kwh - low), 0.0), kwh + above * (high - kwh))

    def slots(self, zone: tzinfo) -> list[dict[str, Any]]:
        """Return one row for each slot, as it is published and written to files."""
        watts = np.round(np.array([self.power_w, self.p10_w, self.p90_w], dtype=np.float64), 1).T.tolist()
        return [
            {"start": iso(self.start_s + i * SLOT_S, zone), "power_w": power, "p10_w": p10, "p90_w": p90}
            for i, (power, p10, p90) in enumerate(watts)
        ]

    def payload(self, zone: tzinfo) -> dict[str, Any]:
        """Return the `forecast` topic's payload, which `forecast --format json` prints too."""
        return {
            "schema": PAYLOAD_SCHEMA,
            "issued": iso(self.issued_s, zone),
            "method": self.method,
            "weather": self.uses_weather,
            "note": self.note,
            "slots": self.slots(zone),
        }
