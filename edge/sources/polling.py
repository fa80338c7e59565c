"""Poll all of a site's sources, each at its own pace, so that none waits for another."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Protocol

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.sources.inverter import InverterSource
from edge.sources.reading import InverterState, PowerSource, Reading
from edge.sources.shared_line import Lines
from edge.sources.signals import Signals
from edge.sources.topic import Subscribe, TopicSource
from edge.sources.topic_signal import Signal
from edge.times import SLOT_S

_ROUNDING_S = 1e-3
"""Seconds added to the time, so that a clock that rounds down does not trigger the same poll twice."""
HUNG_AFTER_S = 120
"""A poll that has not returned after this many seconds is reported as hung. Chosen."""
_GATHER_S = 0.4
"""Seconds to wait for polls in threads, so that their readings are published together.

A block of registers takes 0.3 s at 9600 baud.
"""
_CLOSE_S = 3.0
"""Seconds to wait for running polls when the daemon stops. Chosen."""
_HUNG = Reading(None, "unreachable", "A poll has hung. Unplug the adapter and plug it in again, or reboot.")

_BY_URGENCY: tuple[InverterState, ...] = ("unreachable", "fault", "limited", "producing", "waiting", "asleep")
"""The site takes the first of these states that any of its sources has."""
_TOLD_IN_FULL = 3
"""How many sources' problems the site's reading spells out. The others are only named."""


class Entities(Protocol):
    """A reader of Home Assistant's entities, such as `edge.homeassistant.link.Link`."""

    def source(self, source: SourceConfig) -> PowerSource: ...

    def signal(self, entity: str) -> Signal: ...


class _Poller:
    """One source, and the state of its running poll."""

    def __init__(
        self, config: SourceConfig, source: PowerSource, signals: Signals, *, in_thread: bool
    ) -> None:
        self.config = config
        self.source = source
        self.signals = signals
        self.thread: threading.Thread | None = None
        self.outcome: Reading | None = None
        self.was_known = True
        self._in_thread = in_thread
        self._began_s = 0.0
        self._tick: tuple[float, float] | None = None

    def is_due(self, now_s: float) -> bool:
        """Return whether a new poll interval or a new slot has begun since the last call."""
        tick = ((now_s + _ROUNDING_S) // self.config.poll_seconds, (now_s + _ROUNDING_S) // SLOT_S)
        is_due, self._tick = tick != self._tick, tick
        return is_due

    def begin(self) -> bool:
        """Poll the source, or start a thread that does. Return False if the last poll is still running."""
        if self.thread and self.thread.is_alive():
            if time.monotonic() - self._began_s >= HUNG_AFTER_S:
                self.outcome = _HUNG
            return False
        self._began_s = time.monotonic()
        if self._in_thread:
            self.thread = threading.Thread(target=self._poll, name=f"poll {self.config.name}", daemon=True)
            self.thread.start()
        else:
            self._poll()
        return True

    def take(self) -> Reading | None:
        """Return the outcome of a finished poll, once."""
        if (reading := self.outcome) is None:
            return None
        self.outcome, self.was_known = None, reading.state not in ("unreachable", "asleep")
        return self.signals.applied(reading)

    def _poll(self) -> None:
        try:
            reading = self.source.poll()
        except Exception as error:  # noqa: BLE001 - forecasts go on, whatever a driver throws
            reading = Reading(None, "unreachable", f"Polling failed ({type(error).__name__}: {error}).")
        if reading.power_w is not None and not 0 <= reading.power_w < math.inf:
            reading = Reading(None, "unreachable", "The source gave a power that cannot be.")
        self.outcome = reading


class Sources:
    """All sources of a site, polled together.

    `given` replaces configured sources by name. When there are several, each that may block gets a thread.
    """

    def __init__(
        self,
        config: Config,
        clock: Clock,
        subscribe: Subscribe,
        entities: Entities | None,
        given: Mapping[str, PowerSource],
    ) -> None:
        self._clock = clock
        self._pollers: list[_Poller] = []
        lines, are_several = Lines(), len(config.all_sources) > 1
        entity: Callable[[str], Signal] | None = entities.signal if entities else None
        for each in config.all_sources:
            if each.name in given:
                source = given[each.name]
            elif each.entity and entities:
                source = entities.source(each)
            elif each.port and are_several:
                source = lines.add(config, each, clock)
            else:
                source = open_source(config, clock, subscribe, source=each)
            may_wait = bool(each.port) or each.name in given
            in_thread = may_wait and are_several and _runs_by_itself(clock)
            signals = Signals(each, clock, subscribe, entity)
            self._pollers.append(_Poller(each, source, signals, in_thread=in_thread))

    @property
    def has_news(self) -> bool:
        """Whether a poll has finished since `poll` returned."""
        return any(poller.outcome for poller in self._pollers)

    @property
    def problems(self) -> dict[str, str]:
        """What is wrong with each source's signals, by its name."""
        return {poller.config.name: poller.signals.problem for poller in self._pollers}

    def next_poll_s(self, now_s: float) -> float:
        """Return the Unix time of the next poll: a multiple of a source's interval, or a slot's start."""
        steps_s = (*(poller.config.poll_seconds for poller in self._pollers), SLOT_S)
        return min(((now_s + _ROUNDING_S) // step_s + 1) * step_s for step_s in steps_s)

    def poll(self) -> dict[str, Reading]:
        """Poll the sources that are due, and return each reading that is new, by its source's name."""
        now_s, pollers = self._clock.time(), self._pollers
        due = [poller for poller in pollers if poller.is_due(now_s) or len(pollers) == 1]
        due.sort(key=lambda poller: not poller.was_known)
        begun = [poller for poller in due if poller.begin()]
        _join([poller for poller in begun if poller.was_known], _GATHER_S)
        return {poller.config.name: reading for poller in pollers if (reading := poller.take())}

    def close(self) -> None:
        _join(self._pollers, _CLOSE_S)
        for poller in self._pollers:
            poller.source.close()


def _runs_by_itself(clock: Clock) -> bool:
    """Return whether the clock is a real one, rather than one that a test or a simulation steps.

    On a stepped clock a wait costs no time, so sources are polled in turn, which keeps a run repeatable.
    """
    before_s = clock.monotonic()
    time.sleep(_ROUNDING_S)
    return clock.monotonic() != before_s


def _join(pollers: list[_Poller], longest_s: float) -> None:
    deadline = time.monotonic() + longest_s
    for poller in pollers:
        if poller.thread:
            poller.thread.join(max(deadline - time.monotonic(), 0))


def total(readings: Mapping[str, Reading]) -> Reading:
    """Return the site's reading. Its power is unknown while any source's is: a partial sum is too low."""
    if "" in readings:
        return readings[""]
    states = {reading.state for reading in readings.values()}
    if states == {"none"}:
        return Reading(None, "none")
    details = {name: _detail(reading) for name, reading in readings.items() if _detail(reading)}
    told = [f"{name}: {detail}" for name, detail in details.items()][:_TOLD_IN_FULL]
    if untold := list(details)[_TOLD_IN_FULL:]:
        told.append(f"See also {', '.join(untold)}.")
    known_w = [reading.power_w for reading in readings.values() if reading.power_w is not None]
    power_w = sum(known_w) if len(known_w) == len(readings) else None
    return Reading(power_w, next(state for state in _BY_URGENCY if state in states), " ".join(told))


def _detail(reading: Reading) -> str:
    if reading.state == "none":
        return "It has no port, topic or entity, so the site's present power is not known."
    return reading.detail


class NoSource:
    """The source of a site that has no live power, and forecasts from imported history alone."""

    def poll(self) -> Reading:
        return Reading(None, "none")

    def close(self) -> None:
        """There is nothing to release."""


def open_source(
    config: Config, clock: Clock, subscribe: Subscribe, *, source: SourceConfig | None = None
) -> PowerSource:
    """Return the reader of a port or a topic, without waiting for the inverter or the broker.

    `source` defaults to the site's first source.
    """
    source = source or config.all_sources[0]
    if source.port is not None:
        return InverterSource(config, clock, source=source)
    if source.topic is not None:
        listener = TopicSource(config, clock, source=source)
        subscribe(source.topic, listener.receive)
        return listener
    return NoSource()
