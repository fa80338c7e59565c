"""Add what topics and entities say of the battery and the grid to a reading, and detect curtailment."""

import math
from collections.abc import Callable
from dataclasses import replace

from edge.clock import Clock
from edge.config.inverter import SourceConfig
from edge.history.curtailment.signals import is_limited
from edge.sources.curtailment import is_at_ceiling, usable_charge_pct
from edge.sources.payload import as_answer, as_number
from edge.sources.reading import Reading
from edge.sources.topic import Subscribe
from edge.sources.topic_signal import Signal, TopicSignal, Validity
from edge.times import HOUR_S

_STATE_STANDS_S = 16 * HOUR_S
"""Seconds for which a battery charge or a yes or no stays valid. Chosen as a summer's day, because such
values are often sent only when they change.
"""
_GRID_STANDS_AT_LEAST_S = 360
"""A power stays valid for `max_age_seconds`, or this many seconds if that is more. Chosen."""
_MISSED_AFTER_S = 900
"""A signal is reported as missing once the roof has produced for this many seconds without it. Chosen."""
_WANTED = {
    "battery": "a charge from 0 to 100 %, so limited slots go unnoticed",
    "battery_power": "the battery's power, so load cannot be added up",
    "grid": "the grid's power, so limited slots go unnoticed and load cannot be added up",
    "limited": "a yes or no, so limited slots go unnoticed",
}


def _topic_signal(kind: str, source: SourceConfig, clock: Clock) -> TopicSignal:
    """Return the follower of a signal's topic. Retained messages count, except for a power."""
    if kind in ("grid", "battery_power"):
        validity = Validity(max(source.max_age_seconds, _GRID_STANDS_AT_LEAST_S))
    else:
        validity = Validity(_STATE_STANDS_S, _STATE_STANDS_S)
    # On Grott's topic the battery's values are the inverter's own, but the grid's power is the meter's.
    is_own = kind != "grid" and getattr(source, f"{kind}_topic") == source.topic
    # An idle battery may send its 0 W only once.
    idle = validity._replace(live_s=_STATE_STANDS_S) if kind == "battery_power" else validity
    return TopicSignal(
        clock,
        getattr(source, f"{kind}_field"),
        lambda value: idle if value == 0 else validity,
        parse=as_answer if kind == "limited" else as_number,
        device=source.device if is_own else None,
    )


class Signals:
    """The further signals of one source. `entity` takes an entity's id and returns its reader."""

    def __init__(
        self, source: SourceConfig, clock: Clock, subscribe: Subscribe, entity: Callable[[str], Signal] | None
    ) -> None:
        self._source = source
        self._clock = clock
        self._signals: dict[str, Signal] = {}
        self._missing_since: dict[str, float] = {}
        self._missed: set[str] = set()
        for kind in _WANTED:
            if topic := getattr(source, f"{kind}_topic"):
                self._signals[kind] = signal = _topic_signal(kind, source, clock)
                subscribe(topic, signal.receive)
            elif entity and (name := getattr(source, f"{kind}_entity")):
                self._signals[kind] = entity(name)

    @property
    def problem(self) -> str:
        """The cause and remedy if a signal's topic brings no value. Entities are reported by their link."""
        for kind in sorted(self._missed):
            if topic := getattr(self._source, f"{kind}_topic"):
                return (
                    f"The topic {topic} does not bring {_WANTED[kind]}. "
                    f"Check the sender, and {self._source.section} {kind}_topic and {kind}_field."
                )
        return ""

    def applied(self, reading: Reading) -> Reading:
        """Return the reading, with the signals' values, and the state `limited` if they show curtailment."""
        if not self._signals:
            return reading
        values = {kind: self._read(kind, matters=bool(reading.power_w)) for kind in self._signals}
        source = self._source
        if "battery" in values:
            reading = replace(reading, battery_pct=values["battery"])
        if "battery_power" in values:
            reading = replace(reading, battery_w=source.battery_power_scale * values["battery_power"])
        if "grid" in values:
            reading = replace(reading, grid_w=source.grid_scale * values["grid"])
        if (
            reading.state != "producing"
            or not reading.power_w
            or is_at_ceiling(reading.power_w, self._source)
        ):
            return reading
        is_stuck = ("battery" in values or "grid" in values) and is_limited(
            reading.power_w,
            battery_pct=values.get("battery", usable_charge_pct(reading.battery_pct, reading.battery_w)),
            export_w=-self._source.grid_scale * values["grid"] if "grid" in values else None,
            export_limit_w=self._source.export_limit_w or 0.0,
        )
        return replace(reading, state="limited") if is_stuck or values.get("limited") == 1 else reading

    def _read(self, kind: str, *, matters: bool) -> float:
        value, now_s = self._signals[kind](), self._clock.monotonic()
        if value is not None and (kind != "battery" or 0 <= value <= 100):
            self._missing_since.pop(kind, None)
            self._missed.discard(kind)
            return value
        if not matters:
            self._missing_since.pop(kind, None)
        elif now_s - self._missing_since.setdefault(kind, now_s) >= _MISSED_AFTER_S:
            self._missed.add(kind)
        return math.nan
