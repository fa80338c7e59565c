"""Notice stray zeros in sunshine on a topic or an entity. On Modbus a second read does that at once."""

from collections import deque
from dataclasses import replace

import numpy as np

from edge.config.inverter import SourceConfig
from edge.intervals import Intervals
from edge.quality.dropouts import FEWEST, LONGEST_S, dropouts
from edge.sources.judging.watch import Moment, sender
from edge.sources.reading import Reading
from edge.times import HOUR_S, slot_start

_HABIT_WITHIN_S = 3 * HOUR_S
"""Dropouts are a habit if `FEWEST` of them come within this many seconds. Chosen."""
_HABIT_LASTS_S = 20 * HOUR_S
"""Seconds without a dropout after which the habit is over. Chosen to outlast a night."""


class ZeroWatch:
    """A watch for zeros between bright readings.

    A zero is believed at first, and its energy is made good if the power is back soon. Once the sender has
    the habit, zeros are passed over from the start, and the value before them goes on standing.
    """

    def __init__(self, source: SourceConfig) -> None:
        self.problem = ""
        self._source = source
        self._before: Reading | None = None
        self._zero_since_s: float | None = None
        self._counted = (0, 0.0)
        """The slot in which the present zeros were last counted, and for how many seconds."""
        self._seen: deque[tuple[float, float]] = deque(maxlen=FEWEST)
        """When the last dropouts ended, and how long each lasted."""

    def judge(self, reading: Reading, moment: Moment) -> tuple[Reading, float]:
        """Return the reading to go on with, and the watt-seconds that stray zeros took from this slot."""
        if self.problem and moment.time_s - self._seen[-1][0] > _HABIT_LASTS_S:
            self.problem = ""
        if reading.power_w == 0 and reading.state == "waiting":
            return self._zero(reading, moment), 0.0
        lost_ws = self._ended(reading.power_w, moment) if reading.power_w else 0.0
        self._before = reading if reading.power_w else None
        self._zero_since_s, self._counted = None, (0, 0.0)
        return reading, lost_ws

    def _zero(self, reading: Reading, moment: Moment) -> Reading:
        if self._zero_since_s is None:
            self._zero_since_s = moment.time_s
        if self.problem and self._before and self._before.power_w:
            longest_s = min(2 * max(lasted_s for _, lasted_s in self._seen), LONGEST_S)
            if moment.time_s - self._zero_since_s < longest_s and self._is_stray(self._before.power_w, 1):
                return replace(reading, power_w=self._before.power_w, state=self._before.state)
        slot_s, (last_slot_s, counted_s) = slot_start(moment.time_s), self._counted
        self._counted = (slot_s, moment.weight_s + (counted_s if slot_s == last_slot_s else 0))
        return reading

    def _ended(self, power_w: float, moment: Moment) -> float:
        if self._zero_since_s is None or not (self._before and self._before.power_w):
            return 0.0
        lasted_s = moment.time_s - self._zero_since_s
        if lasted_s > LONGEST_S or not self._is_stray(power_w, lasted_s):
            return 0.0
        self._seen.append((moment.time_s, lasted_s))
        if len(self._seen) == FEWEST and moment.time_s - self._seen[0][0] <= _HABIT_WITHIN_S:
            self.problem = (
                f"{sender(self._source)} keeps dropping to 0 W for moments in sunshine, and those zeros are "
                "left out. Check the sender's link to the inverter, and whether the inverter really cuts out."
            )
        slot_s, counted_s = self._counted
        mean_w = (self._before.power_w + power_w) / 2
        return mean_w * counted_s if slot_s == slot_start(moment.time_s) else 0.0

    def _is_stray(self, after_w: float, lasted_s: float) -> bool:
        assert self._before is not None
        edges_s = np.array([-1, 0, round(lasted_s), round(lasted_s) + 1])
        around = Intervals(edges_s[:-1], edges_s[1:], np.array([self._before.power_w, 0, after_w]))
        return bool(dropouts(around, self._source.capacity_w)[1])
