"""Pass each of a source's readings through all the watches that apply to it."""

from dataclasses import replace
from typing import NamedTuple

from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.sources.judging.export import ExportWatch
from edge.sources.judging.frozen import FrozenWatch
from edge.sources.judging.night import NightWatch
from edge.sources.judging.scale import ScaleWatch
from edge.sources.judging.watch import Moment, Suspicion
from edge.sources.judging.zeros import ZeroWatch
from edge.sources.reading import Reading
from edge.sources.unit_check import UnitCheck
from edge.store.records import NO_ROWS, SlotRows


class Verdict(NamedTuple):
    """What becomes of one reading."""

    shown: Reading
    """The reading to publish."""
    counted: Reading
    """The reading to add to the slot. If `flags` are set, it has the power as it came."""
    flags: int = 0
    """The flags that set the slot aside."""
    regained_ws: float = 0.0
    """Watt-seconds to add to the slot, which stray zeros took from it."""


class LiveJudge:
    """The judge of one source's live readings.

    A source that a program passes in, with no port, topic or entity, is believed as it is.
    """

    def __init__(self, source: SourceConfig, site: Site) -> None:
        self._source = source
        self._site = replace(site, capacity_w=source.capacity_w)
        self._past = NO_ROWS
        self.units = UnitCheck(source, self._site)
        self.forget()

    @property
    def suspicions(self) -> tuple[Suspicion, ...]:
        return self.units.suspicion, self._scale.suspicion, self._frozen.suspicion, self._night.suspicion

    @property
    def problem(self) -> str:
        """The cause and remedy of the gravest fault that is certain, or ""."""
        problems = [*(each.problem for each in self.suspicions), self._zeros.problem, self._export.problem]
        return next(filter(None, problems), "")

    def remember(self, past: SlotRows) -> None:
        """Take the source's stored slots of the last months, those that were set aside included."""
        self._past = self._frozen.past = self._night.past = past
        self.units.remember(past)

    def forget(self) -> None:
        """Drop what depends on the times of earlier readings, because the clock has jumped."""
        source, site = self._source, self._site
        self._zeros, self._scale = ZeroWatch(source), ScaleWatch(source, site)
        self._frozen, self._night = FrozenWatch(source, site), NightWatch(source, site)
        self._export = ExportWatch(source, site)
        self.units.forget()
        self.remember(self._past)

    def judge(self, reading: Reading, moment: Moment) -> Verdict:
        """Return what becomes of a reading."""
        source, regained_ws = self._source, 0.0
        if not source.is_live:
            return Verdict(reading, reading)
        # Modbus replies are checked register by register, and a counter's rate stands still by design.
        is_sampled = bool(source.topic or source.entity) and not reading.is_counted
        if is_sampled:
            reading, regained_ws = self._zeros.judge(reading, moment)
        reading = self._export.judge(reading, moment)
        shown = self.units.judge(reading, moment.sun_deg, moment.weight_s, moment.time_s)[0]
        shown = self._scale.judge(shown, moment)
        if is_sampled:
            shown = self._frozen.judge(shown, moment)
        shown = self._night.judge(shown, moment)
        flags = 0
        for suspicion in self.suspicions:
            if suspicion.covers_reading:
                flags |= suspicion.flag
        return Verdict(shown, reading if flags else shown, flags, regained_ws)
