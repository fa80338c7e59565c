"""Notice a source whose power includes a battery's, and so goes on after dark."""

from dataclasses import replace

import numpy as np

from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.quality.night import (
    BATTERY_CAUSE,
    BATTERY_REMEDY,
    DARK_DEG,
    DARK_OUTPUT_SHARE,
    dark_output,
    night_cause,
)
from edge.sources.judging.watch import Moment, Suspicion, sender
from edge.sources.reading import Reading
from edge.store.records import NO_ROWS, SlotRows, between, on_grid, without
from edge.store.schema import Flag
from edge.times import DAY_S, HOUR_S, SLOT_S, slot_start

_FEWEST_SLOTS = 3
"""This many slots of output in the dark are no stray burst. Chosen."""
_REMEMBERED_S = 2 * DAY_S + 6 * HOUR_S
"""Seconds for which such slots keep the problem standing. Chosen: after a dull day a battery stays empty."""
_SUNSET_DEG = -1.0
"""A source that is known to include a battery gives only that with the sun below this many degrees."""


class NightWatch:
    """A watch for output in the dark that no wrong clock explains. `site` has the source's capacity."""

    def __init__(self, source: SourceConfig, site: Site) -> None:
        self.suspicion = Suspicion(Flag.NOT_SOLAR)
        self.past: SlotRows = NO_ROWS
        self._source = source
        self._site = site
        self._reviewed: object = None
        self._cause = (0, False)
        """The slot in which the cause was last judged, and whether it is a battery."""

    def judge(self, reading: Reading, moment: Moment) -> Reading:
        """Return the reading to publish."""
        if self._reviewed is not self.past:
            self._reviewed, self.suspicion.problem = self.past, self._problem(moment)
        power_w, problem = reading.power_w or 0, self.suspicion.problem
        self.suspicion.covers_reading = power_w > DARK_OUTPUT_SHARE * self._site.capacity_w and (
            moment.sun_deg < _SUNSET_DEG if problem else self._is_battery(power_w, moment)
        )
        return replace(reading, power_w=0.0, state="asleep") if self.suspicion.covers_reading else reading

    def _is_battery(self, power_w: float, moment: Moment) -> bool:
        if moment.sun_deg >= DARK_DEG:
            return False
        slot_s = slot_start(moment.time_s)
        if self._cause[0] != slot_s:
            rows = without(between(self.past, slot_s - DAY_S, slot_s), Flag.FROZEN | Flag.WRONG_UNIT)
            slots = on_grid(rows, slot_s + SLOT_S - DAY_S, slot_s + SLOT_S)
            slots.values[-1] = power_w
            self._cause = (slot_s, night_cause(slots, self._site) == "battery")
        return self._cause[1]

    def _problem(self, moment: Moment) -> str:
        rows = between(self.past, int(moment.time_s - _REMEMBERED_S), int(moment.time_s))
        is_flagged = rows["flags"] & ~int(Flag.LIMITED) == int(Flag.NOT_SOLAR)
        if np.count_nonzero(is_flagged) < _FEWEST_SLOTS:
            return ""
        rows = rows[is_flagged]
        if dark_output(self._site, rows["start_s"], rows["power_w"]).sum() < _FEWEST_SLOTS:
            return ""
        remedy = BATTERY_REMEDY
        if self._source.port:
            remedy = f"Check {self._source.section} family with `morrowatt probe`."
        return (
            f"{sender(self._source)} gives power while the sun is down, {BATTERY_CAUSE}, "
            f"so those slots are set aside. {remedy}"
        )
