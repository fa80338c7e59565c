"""Tell kilowatts from snow and shade on a source whose roof has a history."""

import math
from collections import deque

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.units import has_decimals, kilowatts, may_be_snowed_on, tiny_w
from edge.series import Floats
from edge.sources.judging.watch import LOOK_EVERY_S, Moment
from edge.store.records import NO_ROWS, SlotRows, between
from edge.store.schema import Flag
from edge.sun import HIGH_SUN_DEG
from edge.times import DAY_S, HOUR_S, slot_start

_SAMPLE_S, _LONGEST_S = 120, 30 * HOUR_S
"""One tiny reading in this many seconds of daylight is kept, for so many seconds. Chosen."""
_QUICK_S = 1200
"""Seconds of tiny readings that suffice if they have new decimals and the roof should be bright. Chosen."""
_WATTS_DIGIT = 0.05
"""Watts are rarely sent finer than this. Kilowatts with two decimals are."""
_USUAL_DAYS, _USUAL_TIMES_TINY = 3, 10
"""A roof should be bright at a time of day if, on this many last days, it gave so many times `tiny_w`."""


class TinyReadings:
    """The readings since a source last gave more than its capacity in kilowatts."""

    def __init__(self, site: Site) -> None:
        self.past: SlotRows = NO_ROWS
        self.since_s = math.inf
        """The time of the first such reading that was above zero."""
        self._site = site
        self._samples: deque[tuple[float, float]] = deque(maxlen=400)
        self._watts: deque[float] = deque(maxlen=8)
        self._looked_s = -math.inf

    def add_watts(self, power_w: float) -> None:
        """Take a reading that is too large to be kilowatts."""
        self._samples.clear()
        self._watts.append(power_w)
        self.since_s = math.inf

    def are_kilowatts(self, value: float, moment: Moment, *, is_proven: bool) -> bool:
        """Take a tiny reading in daylight, and return whether the unit is now certain to be wrong."""
        if not self._samples or moment.time_s - self._samples[-1][0] >= _SAMPLE_S:
            self._samples.append((moment.time_s, value))
        if not value or moment.time_s - self._looked_s < LOOK_EVERY_S:
            return False
        self._looked_s = moment.time_s
        times_s, values = np.array([each for each in self._samples if each[0] > moment.time_s - _LONGEST_S]).T
        self.since_s = float(times_s[np.argmax(values > 0)])
        if moment.sun_deg >= HIGH_SUN_DEG and self._should_be_bright(moment):
            if not is_proven and not may_be_snowed_on(self._site, moment.time_s):
                return has_decimals(np.array([value]))
            if self._have_new_decimals(values[times_s >= moment.time_s - _QUICK_S], moment):
                return True
        starts_s = times_s.astype(np.int64)
        # Each day is judged alone at first, since the day before may have had snow.
        ends_s = np.minimum(np.append(starts_s[1:], starts_s[-1] + _SAMPLE_S), starts_s + HOUR_S)
        readings = Intervals(starts_s, ends_s, values)
        today = readings.between(int(moment.time_s) - DAY_S // 2, int(ends_s[-1]))
        return any(kilowatts(each, self._site).any() for each in (today, readings))

    def _have_new_decimals(self, values: Floats, moment: Moment) -> bool:
        if moment.time_s - self.since_s < _QUICK_S or len(set(values.tolist())) < 3 or not values.all():
            return False
        had_none = len(self._watts) == self._watts.maxlen and not has_decimals(
            np.array(self._watts), _WATTS_DIGIT
        )
        return has_decimals(values, _WATTS_DIGIT) and (
            had_none or not may_be_snowed_on(self._site, moment.time_s)
        )

    def _should_be_bright(self, moment: Moment) -> bool:
        """Return whether the roof gave real power at this time of day lately, which rules out shade."""
        slot_s = slot_start(moment.time_s)
        rows = between(self.past, 0, slot_s)
        rows = rows[((slot_s - rows["start_s"]) % DAY_S == 0) & (rows["flags"] & ~int(Flag.LIMITED) == 0)]
        usual_w = rows["power_w"][-_USUAL_DAYS:]
        return bool(len(usual_w) and usual_w.min() > _USUAL_TIMES_TINY * tiny_w(self._site.capacity_w))
