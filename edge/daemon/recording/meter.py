"""Average one source's readings into slots.

Twilight zeros and doubted slots are remembered until later readings confirm them.
"""

import math
from collections import deque
from dataclasses import replace

from edge.config.inverter import SourceConfig
from edge.history.curtailment.signals import LIMITED_SHARE
from edge.sources.judging.judge import LiveJudge
from edge.sources.judging.watch import Moment
from edge.sources.reading import Reading
from edge.store.checkpoint import Progress
from edge.store.records import DISBELIEVED
from edge.store.schema import Flag, Slot
from edge.times import HOUR_S, SLOT_S, slot_start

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
"""How many doubted slots are remembered, to be restored if they prove sound: one day's."""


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


class PowerMeter:
    """One source's slot in progress, and its finished slots that await confirmation.

    `now` is monotonic time in seconds, and `time_s` is Unix time.
    """

    def __init__(self, source: SourceConfig, progress: Progress, judge: LiveJudge) -> None:
        self.source = source
        self.progress = progress
        self.judge = judge
        self.units = self.judge.units
        self.last_poll: float | None = None
        self._limited_s = self._assumed_zero_s = 0.0
        self._heard = -math.inf
        self._was_bright = self._is_missed = False
        self._twilight: list[tuple[float, Slot]] = []
        self._doubted: deque[Slot] = deque(maxlen=_DOUBTED_SLOTS)
        self._believed: list[Slot] = []
        self._false_spans: list[tuple[int, int, int]] = []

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
        shown, counted, flags, regained_ws = self.judge.judge(reading, Moment(time_s, sun_deg, weight_s))
        self._follow_judge()
        if counted.state == "limited":
            self._limited_s += weight_s
            if self._limited_s < LIMITED_FOR_S:
                counted = replace(counted, state="producing")
        self.progress = with_sample(self.progress, counted, time_s, weight_s)
        if flags or regained_ws:
            energy_ws = self.progress.energy_ws + regained_ws
            self.progress = replace(self.progress, energy_ws=energy_ws, flags=self.progress.flags | flags)
        self._follow_link(counted, now, weight_s)
        return shown

    def finish(self, now: float, *, sun_is_down: bool) -> Slot | None:
        """Return the slot as it stands, or None if it is a gap or is held back for `vouched`."""
        slot = finished(self.progress, sun_is_down=sun_is_down)
        if slot is None:
            return None
        if slot.flags & DISBELIEVED:
            self._doubted.append(slot)
        elif self._assumed_zero_s and not sun_is_down and now - self._heard > AWAKE_WITHIN_S:
            self._twilight.append((now, slot))
            return None
        return slot

    def vouched(self, now: float) -> list[Slot]:
        """Return the earlier slots that later readings have confirmed. Each is returned once."""
        slots = [slot for ended, slot in self._twilight if ended <= self._heard <= ended + AWAKE_WITHIN_S]
        self._twilight = [held for held in self._twilight if max(self._heard, now - AWAKE_WITHIN_S) < held[0]]
        slots, self._believed = slots + self._believed, []
        return slots

    def take_false_spans(self) -> list[tuple[int, int, int]]:
        """Return the start, end and flag of each span of finished slots that has proved false, once."""
        spans, self._false_spans = self._false_spans, []
        return spans

    def forget(self) -> None:
        """Drop the slots that await confirmation, because the clock that dated them has jumped."""
        self._twilight.clear()
        self._doubted.clear()
        self._believed.clear()
        self.judge.forget()

    def _follow_judge(self) -> None:
        """Set earlier slots aside, or restore them, as the latest reading has shown."""
        for suspicion in self.judge.suspicions:
            flag = suspicion.flag
            for since_s in suspicion.take_onsets_s():
                self._false_spans.append((slot_start(since_s), self.progress.start_s, flag))
            for was_sound in suspicion.take_endings():
                if was_sound:
                    ended = (slot for slot in self._doubted if slot.flags & DISBELIEVED == flag)
                    self._believed += [slot._replace(flags=slot.flags & ~flag) for slot in ended]
                    self.progress = replace(self.progress, flags=self.progress.flags & ~flag)
                elif self.progress.flags & flag:  # The sender was mended, and this slot starts afresh.
                    self.begin(self.progress.start_s)
                self._doubted = deque((s for s in self._doubted if not s.flags & flag), _DOUBTED_SLOTS)

    def _follow_link(self, reading: Reading, now: float, weight_s: float) -> None:
        """Track when the source last answered, which decides whether twilight silence counts as 0 W.

        If the link broke or came back in bright sun, the silence next to it was a failure and not sleep.
        """
        is_asleep = reading.state == "asleep"
        if is_asleep:
            self._assumed_zero_s += weight_s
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
