"""Make runs out of values that were each forecast a whole number of days before their time.

Open-Meteo's `_previous_dayN` comes from the newest run that was *started* N days or more before a
value's time. That run was published some hours later, so a run made here takes each value from the
smallest N that was surely public at its issue time.
"""

from collections.abc import Sequence

import numpy as np

from edge.config import Site
from edge.issued import IRRADIANCE, Run
from edge.providers.open_meteo.client import UNKNOWN_MODEL, cleaned_wm2
from edge.providers.spreading import spread_by_sun
from edge.series import Ints, SlotSeries, Weather
from edge.store.columns import as_stored
from edge.sun import slot_sun
from edge.times import DAY_S, HOUR_S, SLOT_S, slot_start

PUBLISHED_AFTER_S = 6 * HOUR_S
"""Open-Meteo gives four to six hours for its global models."""
LATE_MODELS_S = {"ecmwf_ifs025": 7 * HOUR_S + 40 * 60}
"""Models that are public later than that. ECMWF's open data comes 7:00 to 7:40 after a run's start."""
BEFORE_MIDNIGHT_S = 60
"""A back-filled run counts as issued this long before the earlier of local and solar midnight."""


class PreviousDays:
    """One model's past values at lead times of 1, 2, … days, from which runs are put together."""

    def __init__(self, site: Site, provider: str, leads: Sequence[Weather]) -> None:
        self._site, self._provider = site, provider
        # A reply that names no model may be from any of them.
        latest_s = max(LATE_MODELS_S.values()) if provider == UNKNOWN_MODEL else PUBLISHED_AFTER_S
        self._published_after_s = LATE_MODELS_S.get(provider, latest_s)
        span = leads[0][IRRADIANCE]
        self._start_s, self._end_s = span.start_s, span.end_s
        self._tables = {
            name: np.array(
                [
                    lead.get(name, SlotSeries.empty()).between(span.start_s, span.end_s).values
                    for lead in leads
                ],
                dtype=np.float32,
            )
            for name in leads[0]
        }
        sent, sun = self._tables[IRRADIANCE], slot_sun(site, span.start_s, len(span))
        self._tables[IRRADIANCE] = np.array([cleaned_wm2(row, sun) for row in sent], dtype=np.float32)
        self._false_zeros = np.isfinite(sent) & np.isnan(self._tables[IRRADIANCE])
        for table in self._tables.values():
            for lead in reversed(range(len(leads) - 1)):  # An older forecast may fill a newer one's gaps.
                np.copyto(table[lead], table[lead + 1], where=np.isnan(table[lead]))

    def run(self, issued_s: int) -> Run:
        """Return what could be known at this time. It has no columns if that is nothing."""
        start_s, leads, slots = self._published(issued_s)
        columns = {name: SlotSeries(start_s, table[leads, slots]) for name, table in self._tables.items()}
        columns[IRRADIANCE] = spread_by_sun(self._site, IRRADIANCE, columns[IRRADIANCE])
        packed = as_stored(columns, slot_start(issued_s), self._end_s)
        return Run(self._provider, issued_s, packed if len(packed[IRRADIANCE]) else {})

    def has_false_zeros(self, issued_s: int) -> bool:
        """Tell whether that run lacks values because the archive holds zeros in their place."""
        _, leads, slots = self._published(issued_s)
        return bool(self._false_zeros[leads, slots].any())

    def _published(self, issued_s: int) -> tuple[int, Ints, Ints]:
        start_s = max(issued_s // HOUR_S * HOUR_S, self._start_s)
        starts_s = np.arange(start_s, min(self._end_s, issued_s + len(self._false_zeros) * DAY_S), SLOT_S)
        stamps_s = starts_s // HOUR_S * HOUR_S + HOUR_S
        leads = (stamps_s + self._published_after_s - issued_s - 1) // DAY_S
        reached = leads < len(self._false_zeros)
        return start_s, leads[reached], (starts_s[reached] - self._start_s) // SLOT_S
