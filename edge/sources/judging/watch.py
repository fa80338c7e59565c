"""What the watches of live readings share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.config.inverter import SourceConfig
from edge.intervals import Intervals
from edge.sources.reading import Reading
from edge.sources.silence import WAKING_ELEVATION_DEG
from edge.store.records import SlotRows
from edge.times import SLOT_S

LOOK_EVERY_S = 300
"""Seconds between two runs of a check on arrays, while a suspicion lasts. Chosen to keep polls cheap."""


class Moment(NamedTuple):
    """When a reading was taken."""

    time_s: float
    sun_deg: float
    weight_s: float
    """The seconds that the reading stands for."""


class Suspicion:
    """How far a watch distrusts its source, which decides what becomes of the source's slots.

    Slots are stored with their values either way. Doubted ones carry the flag until the doubt is lifted.
    """

    def __init__(self, flag: int) -> None:
        self.flag = int(flag)
        self.problem = ""
        """The cause and remedy once the fault is certain. It stays the same while the cause does."""
        self.covers_reading = False
        """Whether the latest reading is distrusted."""
        self._onsets_s: list[float] = []
        self._endings: list[bool] = []

    def confirm(self, problem: str, since_s: float) -> None:
        """Name the fault, and ask once for the slots since it began to be set aside."""
        if not self.problem:
            self._onsets_s.append(since_s)
        self.problem = problem

    def end(self, *, was_sound: bool) -> None:
        """Trust the source again. `was_sound` says that the distrusted readings were right after all."""
        self.problem, self.covers_reading = "", False
        self._endings.append(was_sound)

    def take_onsets_s(self) -> list[float]:
        """Return each `since_s` that `confirm` was given, once."""
        onsets_s, self._onsets_s = self._onsets_s, []
        return onsets_s

    def take_endings(self) -> list[bool]:
        """Return each `was_sound` that `end` was given, once."""
        endings, self._endings = self._endings, []
        return endings


def sender(source: SourceConfig) -> str:
    """Return the words with which a message names where the source's numbers come from."""
    if source.topic:
        return f"The topic {source.topic}"
    return f"The entity {source.entity}" if source.entity else f"The inverter on {source.port}"


def refused(reading: Reading, moment: Moment, problem: str) -> Reading:
    """Return what is published in place of a false power: unknown by day, and 0 W at night."""
    if moment.sun_deg >= WAKING_ELEVATION_DEG:
        return replace(reading, power_w=None, state="unreachable", detail=problem)
    return replace(reading, power_w=0.0, state="asleep", detail=problem)


def as_intervals(rows: SlotRows) -> Intervals:
    """Return stored slots as intervals of power."""
    return Intervals(rows["start_s"], rows["start_s"] + SLOT_S, np.asarray(rows["power_w"]))
