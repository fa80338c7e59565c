"""A forecast of power with its uncertainty band, and the energy totals and payload made from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from edge.series import Floats
from edge.times import KWH_PER_SLOT_W, SLOT_S, iso, slot_start

PAYLOAD_SCHEMA = 1
PERCENTS = (1, 3, 10, 20, 30, 40, 50, 60, 70, 80, 90, 97, 99)
"""The quantiles that are calibrated, in percent. Others are interpolated between them."""
BELL_SHAPE = (-0.408, -0.234, 0.0, 0.172, 0.295, 0.401, 0.5, 0.599, 0.705, 0.828, 1.0, 1.234, 1.408)
"""`Forecast.shape` of a normal distribution."""


class Energy(NamedTuple):
    """Expected energy over a span, with the P10 and P90 of that total."""

    kwh: float
    p10_kwh: float
    p90_kwh: float


@dataclass(frozen=True, eq=False)
class Forecast:
    """Mean power and its P10 to P90 band in watts, for consecutive slots from the one of the issue time.

    In every slot, 0 ≤ P10 ≤ power ≤ P90 ≤ capacity.
    """

    issued_s: int
    method: str
    """The bundle's method; with no bundle, `sun-estimate` or, after some days, `site-estimate`."""
    power_w: Floats
    p10_w: Floats
    p90_w: Floats
    uses_weather: bool = False
    note: str = ""
    """For the owner: what the forecast had to do without, such as weather or a model. Often empty."""
    total_shrink: tuple[float, float] = (0.7, 0.7)
    """How much narrower the band of a day's total is than the sum of its slots' bands: below, above."""
    usual_from_s: int | None = None
    """From this time on no outside forecast reaches, and the values are the season's usual."""
    shape: Floats | None = None
    """For each of `PERCENTS` and each slot, where that quantile lies: 0 is P10 and 1 is P90."""
    capacity_w: float = math.inf
    step_s: int = SLOT_S
    early_s: int = 0
    """Seconds by which the first step starts before the issue time's slot. Only hourly steps do."""
    total_slots: int = 16
    """`total_shrink` applies in full to a total of this many slots with power: a short day of sun."""
    has_guesses: bool = False
    """Of a load forecast: several hours of the day have never been measured, and are only guessed."""
    from_pv_forecasts: bool = False
    """Whether the outside forecasts behind `uses_weather` are all PV forecasts, with no weather model."""

    @property
    def uses_weather_model(self) -> bool:
        return self.uses_weather and not self.from_pv_forecasts

    @property
    def start_s(self) -> int:
        return slot_start(self.issued_s) - self.early_s

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.power_w) * self.step_s

    @property
    def median_w(self) -> Floats:
        return np.asarray(self.quantiles_w([50])[0])

    def quantiles_w(self, percents: Sequence[float]) -> Floats:
        """Return one row of watts for each of these quantiles, from 1 to 99 %. The rows never cross."""
        shape = np.array(BELL_SHAPE)[:, None] if self.shape is None else self.shape
        knots_w = np.clip(self.p10_w + shape * (self.p90_w - self.p10_w), 0, self.capacity_w)
        position = np.interp(percents, PERCENTS, np.arange(len(PERCENTS)))
        below = np.minimum(position.astype(int), len(PERCENTS) - 2)
        return np.asarray(knots_w[below] + (position - below)[:, None] * np.diff(knots_w, axis=0)[below])

    def first(self, slots: int) -> "Forecast":
        """Return the forecast's first `slots` slots."""
        power_w, p10_w, p90_w = (watts[:slots] for watts in (self.power_w, self.p10_w, self.p90_w))
        shape = None if self.shape is None else self.shape[:, :slots]
        return replace(self, power_w=power_w, p10_w=p10_w, p90_w=p90_w, shape=shape)

    def energy(self, start_s: float, end_s: float) -> Energy:
        """Return the energy of the part of this span that the forecast covers, pro rata within a slot.

        Errors of different slots partly cancel, so the band of a total is narrower than the sum of
        its slots' bands: by `total_shrink` for a day, and not at all for a single slot.
        """
        edges_s = np.clip(
            self.start_s + self.step_s * np.arange(len(self.power_w) + 1), start_s, max(start_s, end_s)
        )
        share = np.diff(edges_s) / SLOT_S
        kwh, low, high = (float(share @ w) * KWH_PER_SLOT_W for w in (self.power_w, self.p10_w, self.p90_w))
        lit_slots = float(share @ (self.p90_w > 0))
        day_likeness = min(np.log(max(lit_slots, 1.0)) / np.log(self.total_slots), 1.0)
        below, above = (1 + (shrink - 1) * float(day_likeness) for shrink in self.total_shrink)
        return Energy(kwh, max(kwh - below * (kwh - low), 0.0), kwh + above * (high - kwh))

    def slots(self, zone: tzinfo) -> list[dict[str, Any]]:
        """Return one row for each slot, as it is published and written to files."""
        watts = np.round(np.array([self.power_w, self.p10_w, self.p90_w], dtype=np.float64), 1).T.tolist()
        return [
            {"start": iso(self.start_s + i * self.step_s, zone), "power_w": power, "p10_w": p10, "p90_w": p90}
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
