"""Share one RS485 line or gateway among inverters: one open port, and one request at a time."""

import math
import threading

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.config.sources import clash
from edge.sources.inverter import InverterSource
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement
from firmware_bridge.makes import make_of
from firmware_bridge.modbus.address import line_of, parse_gateway
from firmware_bridge.modbus.transports import make_transport

SILENT_RETRY_S = 60
"""Seconds between tries at a silent inverter while another on its line works. Chosen.

Each try blocks the line for a whole timeout.
"""
_GIVE_WAY_S = 0.1
"""Seconds that a failing inverter waits, so that the working ones get the line first. Chosen."""


class _Line:
    """One gateway or serial device.

    A device is opened by its real name, because a link such as `by-id` may later lead to another.
    """

    def __init__(self, name: str, source: SourceConfig) -> None:
        self.name = name
        port = source.port if source.port and parse_gateway(source.port) else name
        self.transport = make_transport(port, source.baud, source.timeout_seconds)
        self.in_use = threading.Lock()
        self.replied_s = -math.inf
        self.gap_s = 0.0
        """The longest pause after a reply that any inverter on the line needs."""


class _Tap:
    """One inverter's transport. It uses the inverter's present line, and pauses after any reply on it."""

    def __init__(self, source: SourceConfig, clock: Clock) -> None:
        self.line = _Line(line_of(source.port or ""), source)
        self.framing = self.line.transport.framing
        self.timeout_s = self.line.transport.timeout_s
        self._clock = clock

    def send(self, frame: bytes) -> None:
        if (wait_s := self.line.replied_s + self.line.gap_s - self._clock.monotonic()) > 0:
            self._clock.sleep(wait_s)
        self.line.transport.send(frame)

    def receive(self, timeout_s: float) -> bytes:
        try:
            return self.line.transport.receive(timeout_s)
        finally:
            self.line.replied_s = self._clock.monotonic()

    def recover(self) -> None:
        self.line.transport.recover()

    def close(self) -> None:
        self.line.transport.close()


class Lines:
    """The record of which inverters share a line.

    It is updated at each poll, because an adapter's paths change when it is plugged in again.
    """

    def __init__(self) -> None:
        self._units: list[SharedLineInverter] = []
        self._changing = threading.Lock()

    def add(self, config: Config, source: SourceConfig, clock: Clock) -> "SharedLineInverter":
        self._units.append(unit := SharedLineInverter(config, source, clock, self))
        self.join(unit)
        return unit

    def join(self, unit: "SharedLineInverter") -> "list[SharedLineInverter]":
        """Put the inverter on the line that its port now leads to. Return all on it, in config order."""
        with self._changing:
            name = line_of(unit.source.port or "")
            sharers = [other for other in self._units if line_of(other.source.port or "") == name]
            found = (other.tap.line for other in sharers if other.tap.line.name == name)
            left, unit.tap.line = unit.tap.line, next(found, None) or _Line(name, unit.source)
            unit.tap.line.gap_s = max(make_of(other.source.family).gap_s for other in (unit, *sharers))
            if not any(other.tap.line is left for other in self._units):
                left.transport.close()
            return sharers


class SharedLineInverter:
    """An inverter that may have to share its line. Each may be polled from a thread of its own."""

    def __init__(self, config: Config, source: SourceConfig, clock: Clock, lines: Lines) -> None:
        self.source = source
        self.tap = _Tap(source, clock)
        self.failures = 0
        """Polls in a row that brought no measurement."""
        self._site = config.site
        self._clock = clock
        self._lines = lines
        self._inverter = InverterSource(config, clock, self.tap, source=source)
        self._failure: tuple[float, Reading] | None = None

    def poll(self) -> Reading:
        units = self._lines.join(self)
        for earlier in units[: units.index(self)]:
            if error := clash(earlier.source, self.source):
                daylight = is_daylight(self._site, self._clock.time())
                return without_measurement(daylight, str(error), normal_at_night=False)
        if self._failure and any(not other.failures for other in units):
            if self.failures > 1 and self._clock.monotonic() - self._failure[0] < SILENT_RETRY_S:
                return self._failure[1]
            self._clock.sleep(_GIVE_WAY_S)
        began_s = self._clock.monotonic()
        with self.tap.line.in_use:
            reading = self._inverter.poll()
        has_failed = reading.state in ("unreachable", "asleep")
        self.failures, self._failure = (self.failures + 1, (began_s, reading)) if has_failed else (0, None)
        return reading

    def close(self) -> None:
        """Release the port, unless a poll that outlasted the stop still uses it."""
        if not self.tap.line.in_use.locked():
            self._inverter.close()
