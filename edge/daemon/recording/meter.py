"""Average one source's readings into slots.

Twilight zeros and slots of doubtful unit are held back until later readings confirm them.
"""

import math
from collections import deque
from dataclasses import replace

from edge.config.inverter import SourceConfig
from edge.history.curtailment.signals import LIMITED_SHARE
from edge.sources.reading import Reading
from edge.sources.unit_check import UnitCheck
from edge.store.checkpoint import Progress
from edge.store.schema import Flag, Slot
from edge.times import HOUR_S, SLOT_S

MIN_COVERED_S = SLOT_S / 2
"""A slot with readings for fewer seconds than this is a gap. Chosen."""
_STALL_S = 60
"""Polling has stalled after this many seconds, or two intervals if that is more. Chosen: a poll can take
nearly this long on a busy line, or when registers are read one by one.
"""
_FLAGS = {"fault": int(Flag.FAULT), "limited": int(Flag.LIMITED)}

LIMITED_FOR_S = LIMITED_SHARE * SLOT_S / 2
"""Seconds of limited readings that make a slot limited: `LIMITED_SHARE` of the least coverage.

On any day, output and load are equal for a moment, which looks like curtailment.
"""
AWAKE_WITHIN_S = 2 * HOUR_S
"""Silence in twilight is stored as 0 W only if the inverter answers within this many seconds before or after
it. Otherwise the link may be dead. Chosen.
"""
FADED_SHARE = 0.02
"""An inverter that falls silent from more than this share of its capacity did not go to sleep. Chosen."""
_DOUBTED_SLOTS = 48
"""How many slots of doubtful unit are remembered until the unit is confirmed: one day's."""


def sample_weight_s(since_last_poll_s: float, poll_s: float) -> float:
    """Return the seconds that a sample stands for: those since the last poll, unless polling stalled."""
    return max(since_last_poll_s, 0.0) if since_last_poll_s <= max(2 * poll_s, _STALL_S) else poll_s


def with_sample(progress: Progress, reading: Reading, time_s: float, weight_s: float) -> Progress:
    """Return the slot with one more poll in it. Unknown power adds neither energy nor coverage."""
    known_s = 0.0 if reading.power_w is None else weight_s
    return Progress(
        progress.start_s,
        progress.energy_ws + (reading.power_w or 0.0) * known_s,
        progress.covered_s + known_s,
        progress.flags | _FLAGS.get(reading.state, 0),
        max(time_s, progress.last_sample_s),
    )


def finished(progress: Progress, *, sun_is_down: bool) -> Slot | None:
    """Return the slot with its mean power, or None for a gap. At night one reading of 0 W is enough."""
    is_idle_night = sun_is_down and progress.covered_s > 0 and progress.energy_ws == 0
    if progress.covered_s < MIN_COVERED_S and not is_idle_night:
        return None
    power_w = round(progress.energy_ws / progress.covered_s, 2)
    return Slot(progress.start_s, power_w, min(round(progress.covered_s), SLOT_S), progress.flags)


class SourceMeter:
    """One source's slot in progress, and its finished slots that await confirmation.

    `now` is monotonic time in seconds, and `time_s` is Unix time.
    """

    def __init__(self, source: SourceConfig, progress: Progress) -> None:
        self.source = source
        self.progress = progress
        self.units = UnitCheck(source)
        self.last_poll: float | None = None
        self._limited_s = self._assumed_zero_s = 0.0
        self._heard = -math.inf
        self._was_bright = self._is_missed = False
        self._twilight: list[tuple[float, Slot]] = []
        self._doubted: deque[Slot] = deque(maxlen=_DOUBTED_SLOTS)

    def begin(self, start_s: int) -> None:
        self.progress = Progress(start_s)
        self._limited_s = self._assumed_zero_s = 0.0

    def add(self, reading: Reading, time_s: float, now: float, sun_deg: float) -> Reading:
        """Add a reading to the slot in progress, and return the reading to publish."""
        poll_s = self.source.poll_seconds
        if self.last_poll is None:  # Restarts in quick succession must not count the same seconds twice.
            weight_s = sample_weight_s(min(time_s - self.progress.last_sample_s, poll_s), poll_s)
        else:
            weight_s = sample_weight_s(now - self.last_poll, poll_s)
        self.last_poll = now
        was_accused = bool(self.units.problem)
        shown, is_doubted = self.units.judge(reading, sun_deg, weight_s)
        if was_accused and self.units.is_proven:  # The sender was mended, and what it sent before is wrong.
            self._doubted.clear()
            self.begin(self.progress.start_s)
        counted = reading if is_doubted else shown
        if counted.state == "limited":
            self._limited_s += weight_s
            if self._limited_s < LIMITED_FOR_S:
                counted = replace(counted, state="producing")
        self.progress = with_sample(self.progress, counted, time_s, weight_s)
        if is_doubted:
            self.progress = replace(self.progress, flags=self.progress.flags | int(Flag.WRONG_UNIT))
        self._follow_link(counted, now, weight_s)
        return shown

    def finish(self, now: float, *, sun_is_down: bool) -> Slot | None:
        """Return the slot as it stands, or None if it is a gap or is held back for `vouched`."""
        slot = finished(self.progress, sun_is_down=sun_is_down)
        if slot is None:
            return None
        if slot.flags & Flag.WRONG_UNIT:
            if self.units.is_proven:
                return _believed(slot)
            self._doubted.append(slot)
        elif self._assumed_zero_s and not sun_is_down and now - self._heard > AWAKE_WITHIN_S:
            self._twilight.append((now, slot))
            return None
        return slot

    def vouched(self, now: float) -> list[Slot]:
        """Return the earlier slots that later readings have confirmed. Each is returned once."""
        slots = [slot for ended, slot in self._twilight if ended <= self._heard <= ended + AWAKE_WITHIN_S]
        self._twilight = [held for held in self._twilight if max(self._heard, now - AWAKE_WITHIN_S) < held[0]]
        if self.units.is_proven:
            slots += map(_believed, self._doubted)
            self._doubted.clear()
        return slots

    def forget(self) -> None:
        """Drop the slots that await confirmation, because the clock that dated them has jumped."""
        self._twilight.clear()
        self._doubted.clear()

    def _follow_link(self, reading: Reading, now: float, weight_s: float) -> None:
        """Track when the source last answered, which decides whether twilight silence counts as 0 W.

        If the link broke or came back in bright sun, the silence next to it was a failure and not sleep.
        """
        is_asleep = reading.state == "asleep"
        self._assumed_zero_s += weight_s * is_asleep
        if is_asleep or reading.power_w is None:
            self._is_missed = not is_asleep or bool(reading.detail)
            if self._is_missed and self._was_bright:
                self._heard = -math.inf
            return
        self._was_bright = reading.power_w > FADED_SHARE * self.source.capacity_w
        if self._is_missed and self._was_bright:
            if now - self._heard > AWAKE_WITHIN_S:
                measured_s = max(self.progress.covered_s - self._assumed_zero_s, 0.0)
                self.progress, self._assumed_zero_s = replace(self.progress, covered_s=measured_s), 0.0
            self._twilight = [held for held in self._twilight if held[0] <= self._heard]
        self._heard, self._is_missed = now, False


def _believed(slot: Slot) -> Slot:
    return slot._replace(flags=slot.flags & ~int(Flag.WRONG_UNIT))
