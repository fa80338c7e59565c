"""Detect a topic or an entity that sends kilowatts as watts, or generation with a negative sign."""

import zlib
from dataclasses import replace

from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.quality.units import tiny_w
from edge.sources.judging.kilowatts import TinyReadings
from edge.sources.judging.watch import Moment, Suspicion, sender
from edge.sources.reading import Reading
from edge.sources.silence import WAKING_ELEVATION_DEG
from edge.store.records import HIDDEN, SlotRows
from edge.store.schema import Flag
from edge.sun import HIGH_SUN_DEG
from edge.times import HOUR_S

PROOF_SHARE = 0.01
"""A reading of this share of capacity proves that a source sends watts. Chosen: a number in kilowatts never
comes near it, and the dullest noon without snow exceeds it.
"""
_STANDBY_W, _STANDBY_SHARE = 30.0, 0.02
"""An idle inverter draws less than these watts or this share of its capacity, whichever is more. Assumed."""
_HISTORY_SLOTS = 100
"""A roof is known to work once this many stored slots have real power: about a week's. Chosen."""
_BRIGHT_DEG = 25.0
"""Up to this elevation of the sun, in degrees, a shaded roof may give a few whole watts. Chosen."""
_PATIENCE_S = 2 * HOUR_S
"""Seconds of tiny readings in daylight before the unit is blamed, if the sun stays low all day. Chosen."""


def wiring(source: SourceConfig) -> str:
    """Return a checksum of the settings that decide what a source's numbers mean."""
    keys = (source.topic, source.field, source.entity, source.unit, float(source.scale))
    return f"{zlib.crc32(repr(keys).encode()):08x}"


class UnitCheck:
    """A check of one source's unit and sign. `site` has that source's capacity.

    On a new source with no history, a few watts under a high sun are taken for kilowatts at once. If the
    roof is known to work, they may be snow or shade, and it takes more evidence.
    """

    def __init__(self, source: SourceConfig, site: Site | None = None) -> None:
        self._source = source
        self._site = site
        self._applies = bool(source.topic or source.entity)
        self.is_proven = not self._applies
        """Whether the source has sent watts, and nothing has spoken against that since."""
        self.suspicion = Suspicion(Flag.WRONG_UNIT)
        self._tiny = TinyReadings(site) if site else None
        self._has_history = False
        self._doubted_s = 0.0

    @property
    def problem(self) -> str:
        """The cause and remedy. It stays, through nights too, until the source sends watts."""
        return self.suspicion.problem

    @property
    def says_kilowatts(self) -> bool:
        """Whether the `problem` is a unit a thousand times too small, rather than a sign."""
        return self.problem == self._too_small()

    def remember(self, past: SlotRows) -> None:
        """Take the source's stored slots, measured or imported."""
        worked = (past["power_w"] >= PROOF_SHARE * self._source.capacity_w) & (past["flags"] & HIDDEN == 0)
        self._has_history = bool(worked.sum() >= _HISTORY_SLOTS)
        if self._tiny:
            self._tiny.past = past

    def forget(self) -> None:
        """Drop the earlier readings, because the clock that dated them has jumped."""
        self._tiny = TinyReadings(self._site) if self._site else None

    def accuse_again(self) -> None:
        """Go on naming the kilowatts that the last run of the daemon had found."""
        self.suspicion.problem = self._too_small()

    def judge(
        self, reading: Reading, sun_deg: float, weight_s: float, time_s: float = 0.0
    ) -> tuple[Reading, bool]:
        """Return the reading to publish, and whether the unit of the value that was sent is in doubt."""
        self.suspicion.covers_reading = False
        if not self._applies or reading.power_w is None or reading.state == "asleep":
            return reading, False
        problem = self._problem_of(reading.reported_w or reading.power_w, Moment(time_s, sun_deg, weight_s))
        shown = replace(reading, power_w=None, state="unreachable", detail=problem) if problem else reading
        return shown, self.suspicion.covers_reading

    def _problem_of(self, sent_w: float, moment: Moment) -> str:
        """Update the suspicion, and return why this value is refused, if it is."""
        capacity_w, suspicion = self._source.capacity_w, self.suspicion
        is_day = moment.sun_deg >= WAKING_ELEVATION_DEG
        if is_day and sent_w >= PROOF_SHARE * capacity_w and not self.is_proven:
            self.is_proven = True
            suspicion.end(was_sound=not suspicion.problem)
        if is_day and sent_w < -max(_STANDBY_W, _STANDBY_SHARE * capacity_w):
            if not self.is_proven:
                suspicion.problem, suspicion.covers_reading = self._negative(), True
            return self._negative()
        if sent_w > tiny_w(capacity_w) and self._tiny:
            self._tiny.add_watts(sent_w)
        if sent_w > tiny_w(capacity_w) or moment.sun_deg <= 0:
            return ""
        if not suspicion.problem:
            self._judge_tiny(sent_w, moment)
        suspicion.covers_reading |= bool(suspicion.problem and sent_w)
        return suspicion.problem if sent_w else ""

    def _judge_tiny(self, sent_w: float, moment: Moment) -> None:
        problem = self._too_small() if sent_w > 0 else self._negative_and_small()
        if self.is_proven or self._has_history:
            # An idle inverter draws a few watts, so negative ones speak only against a new source.
            value = max(sent_w, 0) if self.is_proven or sent_w % 1 == 0 else abs(sent_w)
            if self._tiny and self._tiny.are_kilowatts(value, moment, is_proven=self.is_proven):
                self.is_proven = False
                self.suspicion.confirm(problem, self._tiny.since_s)
        elif sent_w:
            self.suspicion.covers_reading = True
            self._doubted_s += moment.weight_s
            high_deg = _BRIGHT_DEG if sent_w % 1 == 0 else HIGH_SUN_DEG
            if moment.sun_deg >= high_deg or self._doubted_s >= _PATIENCE_S:
                self.suspicion.problem = problem

    def _negative(self) -> str:
        source = self._source
        return (
            f"{sender(self._source)} gives negative power in daylight, so its slots are left out. "
            f"If it counts generation as negative, set {source.section} scale = {-source.scale:g}."
        )

    def _too_small(self) -> str:
        source = self._source
        if source.topic and source.unit == "W":
            remedy = f'If it sends kilowatts, set {source.section} unit = "kW".'
        else:
            remedy = f"Check its unit, and {source.section} scale."
        return (
            f"{sender(source)} gives no more than a few watts in daylight, so its slots are left out. "
            f"{remedy} If the panels are covered or the inverter is off, this ends when power is back."
        )

    def _negative_and_small(self) -> str:
        source = self._source
        in_kilowatts = (
            ' and, if it sends kilowatts, unit = "kW"' if source.topic and source.unit == "W" else ""
        )
        return (
            f"{sender(self._source)} has given only a few negative watts, so its slots are left out. If it "
            f"counts generation as negative, set {source.section} scale = {-source.scale:g}{in_kilowatts}."
        )
