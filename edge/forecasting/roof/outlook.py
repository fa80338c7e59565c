"""Turn history and weather into one row of inputs for each issue time and daylight slot."""

from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.forecasting.roof.reference import reference_output
from edge.series import Floats, Ints, SlotSeries, Weather
from edge.sun import slot_sun
from edge.times import DAY_S, HORIZON_SLOTS, SLOT_S, SLOTS_PER_DAY, slot_start

LOOKBACK_DAYS = 90


@dataclass(frozen=True, eq=False)
class Outlook:
    """One row for each issue time and daylight slot."""

    start_s: Ints
    lead: Ints
    ceiling_w: Floats
    baseline: Floats
    weather_baseline: Floats
    inputs: dict[str, Floats]
    weather_inputs: dict[str, Floats]
    days_known: float


class Timeline:
    """History, sun and weather on one grid of solar days."""

    def __init__(self, site: Site, history: SlotSeries, weather: Weather, first_s: int, last_s: int) -> None:
        self._site = site
        self._midnight_s = slot_start(-site.longitude / 360 * DAY_S + SLOT_S / 2)
        self._start_s = self.day_start(first_s) - LOOKBACK_DAYS * DAY_S
        end_s = self.day_start(last_s) + 3 * DAY_S
        self._sun = slot_sun(site, self._start_s, (end_s - self._start_s) // SLOT_S)
        self._reference = reference_output(site, self._sun) * site.capacity_w
        self._power = history.between(self._start_s, end_s).values

    def day_start(self, time_s: int) -> int:
        """Return the solar midnight before this time."""
        return time_s - (time_s - self._midnight_s) % DAY_S

    def outlook(self, issues_s: Ints) -> Outlook:
        """Return rows for issue times within one solar day."""
        today = (self.day_start(int(issues_s[0])) - self._start_s) // SLOT_S
        past = slice(today - 30 * SLOTS_PER_DAY, today)
        power = self._power[past].reshape(-1, SLOTS_PER_DAY)
        reference = np.where(np.isnan(power), 0, self._reference[past].reshape(-1, SLOTS_PER_DAY))
        mean = (np.nansum(power, axis=0) + 0.6 * 100) / (reference.sum(axis=0) + 100)
        origin = (issues_s - self._start_s) // SLOT_S
        issue, lead = np.nonzero(self._sun.daylight[origin[:, None] + np.arange(HORIZON_SLOTS)])
        slot = origin[issue] + lead
        baseline = mean[slot % SLOTS_PER_DAY]
        return Outlook(
            self._start_s + slot * SLOT_S,
            lead,
            self._reference[slot],
            baseline,
            baseline,
            {"mean": baseline, "sun_up": self._sun.up[slot]},
            {},
            float((reference.sum(axis=1) > 0).sum()),
        )
