"""Notice a topic or an entity that goes on giving its last value."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.intervals import Intervals
from edge.quality.fault import NOISE_SHARE
from edge.quality.frozen import PATIENCE_S, has_coarse_steps, patience_s, stuck
from edge.series import Floats
from edge.sources.judging.watch import LOOK_EVERY_S, Moment, Suspicion, as_intervals, refused, sender
from edge.sources.reading import Reading
from edge.store.records import NO_ROWS, SlotRows, between
from edge.store.schema import Flag
from edge.sun import HIGH_SUN_DEG
from edge.times import DAY_S, HOUR_S, SLOT_S

FROZEN_AFTER_S = 1800
"""Seconds after which a lively entity's value is stale, and any value once the sun is down. Chosen.

Home Assistant reports only changes, and makers' clouds update about every 15 minutes.
"""
_TOPIC_FROZEN_AFTER_S = HOUR_S
"""The same for a lively topic. Chosen to be longer, as a topic that repeats itself shows some life."""
CLIPPED_FOR_S = 8 * HOUR_S
"""Seconds at its ceiling after which a source is stale, once the sun is low. Chosen."""
_MAY_BE_HELD_FOR_S = 4 * HOUR_S
"""Seconds after which an odd value is stale, if the inverter might be holding it on purpose. Chosen."""
_DOUBTED_AFTER_S = 900
"""After this many seconds a lively source's value no longer adds to today's energy. Chosen."""
_LIVELY_VALUES, _LIVELY_STEP_S, _LIVELY_DIGITS = 8, 600, 50
"""A source is lively if so many values came at most so many seconds apart, and if its present value is so
many times its smallest step. Such a source does not repeat a value by chance. Chosen.
"""
_FULL_SHARE, _CEILING_SHARE, _LIMIT_SHARE = 0.92, 0.6, 0.3
"""Shares of capacity from which the highest output so far counts as a ceiling: if it is any number, a
multiple of 10 W, and a multiple of 50 W that the output rose to. Chosen.
"""
_LEFT_OVER_SHARE, _AWAKE_DEG = 0.05, 8.0
"""An inverter that goes to sleep may leave this share of capacity behind as its last value, until the sun is
so many degrees up again. Assumed.
"""
_CLOSE, _COLLAPSED = 0.85, 0.7
"""A value above the first share of another follows on from it, and one below the second has collapsed."""
_PAST_S = 14 * DAY_S
"""Seconds of stored slots in which earlier plateaus and the highest output are looked for. Chosen."""


class FrozenWatch:
    """A watch for one source's value that stands still. `site` has that source's capacity."""

    def __init__(self, source: SourceConfig, site: Site) -> None:
        self.suspicion = Suspicion(Flag.FROZEN)
        self.past: SlotRows = NO_ROWS
        self._source = source
        self._site = site
        self._earlier: deque[tuple[float, float]] = deque(maxlen=32)
        """The last values above zero, each with the seconds for which it stood."""
        self._level_w = math.nan
        self._since_s = self._seen_s = self._next_look_s = 0.0
        self._highest_w = 0.0
        self._is_doubted = self._is_left_over = self._is_top = self._follows_zero = False

    def judge(self, reading: Reading, moment: Moment) -> Reading:
        """Return the reading to publish."""
        self.suspicion.covers_reading = False
        if reading.power_w is None or reading.state == "asleep":
            return reading
        if reading.power_w != self._level_w or moment.time_s - self._seen_s > HOUR_S:
            self._begin(reading.power_w, moment.time_s - (reading.unchanged_s or 0), moment)
        self._seen_s = moment.time_s
        if not reading.power_w or (
            reading.state == "limited" and moment.sun_deg > 0 and not self._is_doubted
        ):
            return reading
        if self._sleeps(moment):
            return replace(reading, power_w=0.0, state="asleep")
        if moment.time_s >= self._next_look_s:
            self._look(moment)
        self.suspicion.covers_reading = self._is_doubted
        return refused(reading, moment, self.suspicion.problem) if self.suspicion.problem else reading

    def _begin(self, level_w: float, since_s: float, moment: Moment) -> None:
        """Start on a new value, and settle what the last one was."""
        if self._is_doubted:
            # Output leaves a ceiling gradually, whereas a sender that comes back to life jumps.
            was_ceiling = self._is_top and moment.sun_deg > 0 and _CLOSE < level_w / self._level_w < 1
            self.suspicion.end(was_sound=was_ceiling or not self.suspicion.problem)
        if self._level_w > 0:
            self._earlier.append((self._level_w, moment.time_s - self._since_s))
            self._highest_w = max(self._highest_w, self._level_w)
        elif math.isnan(self._level_w):
            since_s = min(since_s, self._stored_since_s(level_w, moment.time_s))
        self._follows_zero = self._level_w == 0 or self._is_left_over
        self._level_w, self._since_s = level_w, since_s
        self._next_look_s = since_s + _DOUBTED_AFTER_S
        self._is_doubted = self._is_left_over = False

    def _stored_since_s(self, level_w: float, now_s: float) -> float:
        """Return since when the stored slots have had this value, so that a restart forgets nothing."""
        since_s = now_s
        for start_s, power_w in between(self.past, int(now_s - DAY_S), int(now_s))[["start_s", "power_w"]][
            ::-1
        ]:
            if abs(power_w - level_w) > 0.01 or since_s - start_s > HOUR_S + SLOT_S:
                break
            since_s = float(start_s)
        return since_s

    def _sleeps(self, moment: Moment) -> bool:
        """Return whether the value is a small one that the inverter left behind when it went off at dusk."""
        is_small = self._level_w <= _LEFT_OVER_SHARE * self._site.capacity_w
        if self._is_left_over:
            self._is_left_over = moment.sun_deg < _AWAKE_DEG
            if not self._is_left_over:
                self._since_s = moment.time_s - PATIENCE_S
        elif is_small and moment.sun_deg < 0 and moment.time_s - self._since_s >= FROZEN_AFTER_S:
            if self._is_doubted:
                self.suspicion.end(was_sound=not self.suspicion.problem)
            self._is_doubted, self._is_left_over = False, True
        return self._is_left_over

    def _look(self, moment: Moment) -> None:
        self._next_look_s = moment.time_s + LOOK_EVERY_S
        if self._level_w <= NOISE_SHARE * self._site.capacity_w:
            return
        past = between(self.past, int(self._since_s - _PAST_S), int(self._since_s) - SLOT_S + 1)
        sound_w = past["power_w"][past["flags"] & ~int(Flag.LIMITED) == 0]
        self._is_top = self._level_w >= 0.98 * sound_w.max(initial=self._highest_w)
        doubted_after_s, frozen_after_s = self._patience_s(moment)
        stood_s = moment.time_s - self._since_s
        if stood_s < doubted_after_s:
            self._next_look_s = min(self._since_s + doubted_after_s, moment.time_s + FROZEN_AFTER_S)
            return
        if not (self._is_doubted or self._is_unexplained(past, moment)):
            return
        self._is_doubted = True
        if stood_s >= frozen_after_s:
            self.suspicion.confirm(self._problem(moment), self._since_s + _DOUBTED_AFTER_S)

    def _patience_s(self, moment: Moment) -> tuple[float, float]:
        """Return after how many seconds the present value is doubted, and after how many it is stale."""
        if moment.sun_deg < 0 and not self._follows_zero:
            return FROZEN_AFTER_S, FROZEN_AFTER_S
        level_w, share = self._level_w, self._level_w / self._site.capacity_w
        values_w = np.array([value_w for value_w, _ in self._earlier] + [level_w])
        rose_to_it = len(values_w) > 1 and _CLOSE < values_w[-2] / level_w < 1
        is_round = (share >= _CEILING_SHARE and level_w % 10 == 0) or (
            share >= _LIMIT_SHARE and level_w % 50 == 0 and rose_to_it
        )
        if share >= _FULL_SHARE or (self._is_top and is_round):
            # Panels that are far larger than their inverter clip for as long as the sun is well up.
            return (math.inf, math.inf) if moment.sun_deg >= HIGH_SUN_DEG else (CLIPPED_FOR_S, CLIPPED_FOR_S)
        doubted_after_s, frozen_after_s = self._chance_s(values_w)
        has_collapsed = len(values_w) > 1 and level_w < _COLLAPSED * values_w[-2]
        if has_collapsed or (self._is_top and share >= _CEILING_SHARE):
            frozen_after_s = max(frozen_after_s, _MAY_BE_HELD_FOR_S)
        return doubted_after_s, frozen_after_s

    def _chance_s(self, values_w: Floats) -> tuple[float, float]:
        """Return those two times as they follow from how often and how finely the source reports."""
        quick_s = FROZEN_AFTER_S if self._source.entity else _TOPIC_FROZEN_AFTER_S
        if len(self._earlier) < _LIVELY_VALUES:
            # A day's first value may be that of a sensor that reports once an hour.
            is_slow = self._follows_zero or any(stood_s > _LIVELY_STEP_S for _, stood_s in self._earlier)
            usual_s = patience_s(HOUR_S) if is_slow else quick_s if self._source.entity else PATIENCE_S
            return usual_s, usual_s
        step_s = sorted(stood_s for _, stood_s in self._earlier)[len(self._earlier) // 2]
        steps_w = np.diff(np.sort(values_w))
        digits = self._level_w / steps_w[steps_w > 0].min(initial=self._level_w)
        if step_s <= _LIVELY_STEP_S and digits >= _LIVELY_DIGITS:
            return max(_DOUBTED_AFTER_S, 3 * step_s), max(quick_s, 6 * step_s)
        usual_s = patience_s(step_s, is_coarse=has_coarse_steps(values_w, self._site.capacity_w))
        return usual_s, usual_s

    def _is_unexplained(self, past: SlotRows, moment: Moment) -> bool:
        """Return whether the stored slots show no habit of the inverter to hold this value."""
        edges_s = np.linspace(self._since_s, moment.time_s, 3).astype(np.int64)
        readings = as_intervals(past).joined(
            [Intervals(edges_s[:-1], edges_s[1:], np.full(2, self._level_w))]
        )
        capacity_w = self._site.capacity_w
        return bool(stuck(readings, capacity_w, 2, site=self._site, after_s=600, ceiling_w=math.inf)[-1])

    def _problem(self, moment: Moment) -> str:
        remedy = "Restart the gateway or program that sends it."
        if self._source.entity:
            remedy = "Reload its integration in Home Assistant."
        if moment.sun_deg < 0:
            remedy += " If it is a battery that feeds a fixed power, use the panels' own power instead."
        return (
            f"{sender(self._source)} is stale: it has stopped changing, so its slots are set aside. {remedy}"
        )
