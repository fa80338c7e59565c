"""What is known at an issue time. Every method forecasts from this and from nothing else."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.config import Site
from edge.forecasting.roof.days import LOOKBACK_DAYS, hourly_phase
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.roof.window import TYPICAL_ROOF, RoofPrior
from edge.issued import AnyForecasts, IssuedForecasts
from edge.series import Floats, SlotSeries
from edge.sun import SlotSun, slot_sun
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY, slot_start

LOOKBACK_S = (LOOKBACK_DAYS + 1) * DAY_S
"""How many seconds of history a method sees."""


@dataclass(frozen=True, eq=False)
class Situation:
    """All that is known at one issue time, for a forecast of `days` days from the slot at `start_s`."""

    site: Site
    start_s: int
    history: SlotSeries
    """The power in the `LOOKBACK_S` that end at `start_s`."""
    weather: IssuedForecasts
    """All outside forecasts, which may be none. `outlook` reads only those issued by the issue time."""
    prior: RoofPrior = TYPICAL_ROOF
    days: int = 2
    into_slot_s: int = 0
    """The issue time, in seconds after `start_s`."""

    @classmethod
    def at(
        cls, site: Site, issued_s: float, history: SlotSeries, weather: AnyForecasts, days: int = 2
    ) -> "Situation":
        issued = IssuedForecasts.of(weather)
        start_s = slot_start(issued_s)
        known = SlotSeries.between(history, start_s - LOOKBACK_S, start_s)
        if _ends_within_an_hourly_value(known.values):
            known.values[-1] = np.nan
        return cls(site, start_s, known, issued, days=days, into_slot_s=int(issued_s) - start_s)

    @property
    def slots(self) -> int:
        return self.days * SLOTS_PER_DAY

    @property
    def end_s(self) -> int:
        return self.start_s + self.slots * SLOT_S

    @cached_property
    def sun(self) -> SlotSun:
        """The sun in the coming slots."""
        return slot_sun(self.site, self.start_s, self.slots)

    @cached_property
    def outlook(self) -> Outlook:
        """The model's inputs for each coming daylight slot."""
        issues_s = np.array([self.start_s + self.into_slot_s])
        return Outlook.of(self.site, self.history, self.weather, issues_s, self.prior, self.days)

    def spread(self, per_row: Floats | float) -> Floats:
        """Place one value for each row of the outlook in the coming slots, with 0 at night."""
        slots = np.zeros(self.slots)
        slots[self.outlook.lead] = per_row
        return slots


def _ends_within_an_hourly_value(values: Floats) -> bool:
    """Tell whether the last slot is the first half of an hourly mean, which is not known until it ends."""
    recent = values[-7 * SLOTS_PER_DAY : -1]
    return hourly_phase(recent) == len(recent) % 2
