"""Detect curtailment from topics and entities: a battery's charge, the grid's power, or a yes or no."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from edge.clock import Clock
from edge.config.inverter import SourceConfig
from edge.history.curtailment.signals import is_limited
from edge.sources.growatt import is_at_ceiling
from edge.sources.payload import NotOursError, as_answer, as_number, read_value
from edge.sources.reading import Reading
from edge.sources.topic import Subscribe
from edge.times import HOUR_S

Signal = Callable[[], float | None]
"""A function that returns a signal's present value, or None while it is not known."""

_STATE_STANDS_S = 16 * HOUR_S
"""Seconds for which a battery charge or a yes or no stays valid. Chosen as a summer's day, because such
values are often sent only when they change.
"""
_GRID_STANDS_AT_LEAST_S = 360
"""The grid's power stays valid for `max_age_seconds`, or this many seconds if that is more. Chosen."""
_MISSED_AFTER_S = 900
"""A signal is reported as missing once the roof has produced for this many seconds without it. Chosen."""
_WANTED = {"battery": "a charge from 0 to 100 %", "grid": "the grid's power", "limited": "a yes or no"}


class _TopicSignal:
    """The latest value of a signal on a topic. Retained messages count, except for the grid's power."""

    def __init__(self, kind: str, source: SourceConfig, clock: Clock) -> None:
        self._kind = kind
        self._field: str | None = getattr(source, f"{kind}_field")
        is_state = kind != "grid"
        # On Grott's topic the charge is the inverter's own, but the grid's power is the meter's.
        self._device = (
            source.device if is_state and getattr(source, f"{kind}_topic") == source.topic else None
        )
        self._stands_s = _STATE_STANDS_S if is_state else max(source.max_age_seconds, _GRID_STANDS_AT_LEAST_S)
        self._clock = clock
        self._latest: tuple[float, float | None] = (-math.inf, None)

    def receive(self, payload: bytes, retained: bool) -> None:
        if retained and self._kind == "grid":
            return
        value = None
        with suppress(ValueError):
            try:
                found = read_value(payload, self._field, self._device).value
            except NotOursError:
                return
            value = as_answer(found) if self._kind == "limited" else as_number(found)
        self._latest = (self._clock.monotonic(), value)

    def __call__(self) -> float | None:
        arrived_s, value = self._latest
        return value if self._clock.monotonic() - arrived_s <= self._stands_s else None


class Signals:
    """The curtailment signals of one source. `entity` takes an entity's id and returns its reader."""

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
                self._signals[kind] = signal = _TopicSignal(kind, source, clock)
                subscribe(topic, signal.receive)
            elif entity and (name := getattr(source, f"{kind}_entity")):
                self._signals[kind] = entity(name)

    @property
    def problem(self) -> str:
        """The cause and remedy if a signal's topic brings no value. Entities are reported by their link."""
        for kind in sorted(self._missed):
            if topic := getattr(self._source, f"{kind}_topic"):
                return (
                    f"The topic {topic} does not bring {_WANTED[kind]}, so limited slots go unnoticed. "
                    f"Check the sender, and {self._source.section} {kind}_topic and {kind}_field."
                )
        return ""

    def applied(self, reading: Reading) -> Reading:
        """Return the reading, with the state `limited` if the signals show curtailment."""
        if not self._signals:
            return reading
        values = {kind: self._read(kind, matters=bool(reading.power_w)) for kind in self._signals}
        if (
            reading.state != "producing"
            or not reading.power_w
            or is_at_ceiling(reading.power_w, self._source)
        ):
            return reading
        is_stuck = values.keys() != {"limited"} and is_limited(
            reading.power_w,
            battery_pct=values.get("battery", reading.battery_pct),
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
