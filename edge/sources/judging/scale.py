"""Notice a topic or an entity whose numbers have become many times too large.

Its bright readings are refused as impossible anyway. The readings of dawn, dusk and dull hours would pass.
"""

import math

from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.quality.units import TOO_LARGE_CAPACITIES, TOO_LARGE_S
from edge.sources.judging.watch import Moment, Suspicion, refused, sender
from edge.sources.reading import Reading
from edge.store.schema import Flag
from edge.sun import HIGH_SUN_DEG, solar_midnight
from edge.times import HOUR_S

_MENDED_AFTER_S = HOUR_S
"""Seconds of possible readings, under a sun that gave impossible ones before, that end the fault. Chosen."""


class ScaleWatch:
    """A watch for readings that stay far beyond the capacity."""

    def __init__(self, source: SourceConfig, site: Site) -> None:
        self.suspicion = Suspicion(Flag.WRONG_UNIT)
        self._source = source
        self._site = site
        self._large_s = self._possible_s = self._since_s = self._last_w = 0.0
        self._lowest_sun_deg = math.inf

    def judge(self, reading: Reading, moment: Moment) -> Reading:
        """Return the reading to publish."""
        if (
            reading.power_w is None
            and (reading.reported_w or 0) > TOO_LARGE_CAPACITIES * self._source.capacity_w
        ):
            self._too_large(moment)
        elif reading.power_w:
            self._possible(reading.power_w, moment)
        problem = self.suspicion.problem
        self.suspicion.covers_reading = bool(problem and reading.power_w)
        return refused(reading, moment, problem) if self.suspicion.covers_reading else reading

    def _too_large(self, moment: Moment) -> None:
        if not self._large_s:
            # Unless the values leapt just now, they have been too large since dawn.
            has_leapt = moment.sun_deg >= HIGH_SUN_DEG and self._last_w < self._source.capacity_w
            self._since_s = moment.time_s if has_leapt else solar_midnight(self._site, int(moment.time_s))
        self._large_s, self._possible_s = self._large_s + moment.weight_s, 0.0
        self._lowest_sun_deg = min(self._lowest_sun_deg, moment.sun_deg)
        if self._large_s >= TOO_LARGE_S:
            source = self._source
            problem = (
                f"{sender(source)} gives many times the capacity, so its lower readings are set aside too. "
                f"Check its unit, {source.section} scale and {source.capacity_key}."
            )
            self.suspicion.confirm(problem, self._since_s)

    def _possible(self, power_w: float, moment: Moment) -> None:
        self._last_w = power_w
        if not self.suspicion.problem:
            self._large_s, self._lowest_sun_deg = 0.0, math.inf
        elif moment.sun_deg >= self._lowest_sun_deg:
            self._possible_s += moment.weight_s
            if self._possible_s >= _MENDED_AFTER_S:
                self.suspicion.end(was_sound=False)
