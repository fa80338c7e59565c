"""Several inverters on one RS485 line or gateway: one open port, one request at a time, a second apart."""

import math
import threading

from edge.clock import Clock
from edge.config import Config
from edge.config._sources import clash
from edge.config.inverter import SourceConfig
from edge.sources.inverter import InverterSource
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement
from firmware_bridge.modbus.address import line_of
from firmware_bridge.modbus.client import GAP_S
from firmware_bridge.modbus.transports import Transport, make_transport

SILENT_RETRY_S = 60
"""Each try at a silent unit holds the line for a timeout, so beside a working one it is tried seldom."""
_GIVE_WAY_S = 0.1


def _transport(source: SourceConfig) -> Transport:
    return make_transport(source.port or "", source.baud, source.timeout_seconds)


class _Line:
    """One port, opened by the path of the unit that came to it first."""

    def __init__(self, name: str, transport: Transport) -> None:
        self.name = name
        self.transport = transport
        self.in_use = threading.Lock()
        self.free_at_s = -math.inf


class _Tap:
    """A unit's transport: whichever line it is on now, with the gap after any unit's last reply."""

    def __init__(self, source: SourceConfig, clock: Clock) -> None:
        self.line = _Line("", _transport(source))
        self.framing = self.line.transport.framing
        self.timeout_s = self.line.transport.timeout_s
        self._clock = clock

    def send(self, frame: bytes) -> None:
        if (wait_s := self.line.free_at_s - self._clock.monotonic()) > 0:
            self._clock.sleep(wait_s)
        self.line.transport.send(frame)

    def receive(self, timeout_s: float) -> bytes:
        try:
            return self.line.transport.receive(timeout_s)
        finally:
            self.line.free_at_s = self._clock.monotonic() + GAP_S

    def recover(self) -> None:
        self.line.transport.recover()

    def close(self) -> None:
        self.line.transport.close()


class Lines:
    """Which units share a line. It is asked at each poll: the paths to an adapter come and go with it."""

    def __init__(self) -> None:
        self._units: list[Unit] = []
        self._changing = threading.Lock()

    def add(self, config: Config, source: SourceConfig, clock: Clock) -> "Unit":
        self._units.append(Unit(config, source, clock, self))
        return self._units[-1]

    def join(self, unit: "Unit") -> "list[Unit]":
        """Put the unit on the line that its port leads to now, and return all on it in the config's order."""
        name = line_of(unit.source.port or "")
        with self._changing:
            left = unit.tap.line
            if left.name != name:
                found = (other.tap.line for other in self._units if other.tap.line.name == name)
                unit.tap.line = next(found, None) or _Line(name, _transport(unit.source))
                if not any(other.tap.line is left for other in self._units):
                    left.transport.close()
            return [other for other in self._units if other.tap.line is unit.tap.line]


class Unit:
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
