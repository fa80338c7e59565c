"""Tell what a source's silence means: night, a fresh start, a broker that is down, or a fault that lasts.

A source cannot tell by itself. It sees neither the broker nor the day before.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

from edge.clock import Clock
from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.errors import UserError
from edge.publish.broker.connection import CONNECTED
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement
from edge.store.checkpoint import read_checkpoint
from edge.sun import elevation_deg
from edge.times import HOUR_S, iso, parse_time

LASTING_S = 2 * HOUR_S
"""A source that gives nothing for this much daylight is not just asleep when night comes. Chosen."""
_AWAKE_DEG = 5.0
"""Only silence under a sun above this elevation counts toward that: dull dawns wake an inverter late."""
_NO_BROKER = (
    "Its power cannot arrive while the MQTT broker is not connected. The inverter itself may be working."
)


def last_status(directory: Path) -> Mapping[str, Any]:
    """Return the status that the last run left in its checkpoint; nothing if there is none to be read."""
    with suppress(OSError, UserError):
        if saved := read_checkpoint(directory):
            return saved.status
    return {}


class SourceHealth:
    """Follows one source from poll to poll."""

    def __init__(self, site: Site, source: SourceConfig, clock: Clock) -> None:
        self.heard_s: float | None = None
        """When the source last gave a power. Silence that counts as 0 W at night is not that."""
        self.has_answered = False
        """Whether it has given a power in this run."""
        self._site, self._source, self._clock = site, source, clock
        self._started = self._polled = clock.monotonic()
        self._broker_down_since: float | None = None
        self._silent_s = 0.0
        self._remedy = "Run `morrowatt probe` in daylight."

    def resume(self, status: Mapping[str, Any]) -> None:
        """Take over from the last run's status, so that a restart at night hides no silent source."""
        with suppress(LookupError, TypeError, ValueError, StopIteration):
            if self._source.name:
                last = next(each for each in status["sources"] if each["name"] == self._source.name)
            else:
                last = status["reading"] | {"last_reading": status["reading"]["time"]}
            heard_s = parse_time(last["last_reading"], UTC) if last["last_reading"] else None
            if heard_s is not None and heard_s <= self._clock.time():
                self.heard_s = heard_s
                if (
                    last["state"] == "unreachable"
                    and parse_time(status["updated"], UTC) - heard_s >= LASTING_S
                ):
                    self._silent_s = LASTING_S

    def vetted(self, reading: Reading, broker_state: str) -> Reading:
        """Return what is to be recorded of a topic's reading, given the state of the broker."""
        now = self._clock.monotonic()
        if broker_state == CONNECTED:
            self._broker_down_since = None
        elif self._broker_down_since is None:
            self._broker_down_since = now
        if not self._source.topic or reading.age_s is None:
            return reading
        daylight = is_daylight(self._site, self._clock.time())
        if math.isinf(reading.age_s) and now - self._started < self._source.max_age_seconds:
            return Reading(None, "waiting") if daylight else reading  # Its first message is not due yet.
        # A broker that refuses what we publish still delivers, as a message since then shows.
        if self._broker_down_since is not None and now - reading.age_s <= self._broker_down_since:
            return without_measurement(daylight, _NO_BROKER, normal_at_night=True)
        return reading

    def shown(self, reading: Reading, now_s: float) -> Reading:
        """Note a recorded reading, and return it as the owner is to see it."""
        now = self._clock.monotonic()
        elapsed_s, self._polled = now - self._polled, now
        if reading.power_w is not None and reading.state != "asleep":
            self.heard_s, self._silent_s, self.has_answered = now_s - (reading.age_s or 0), 0.0, True
        elif reading.state == "unreachable" and elevation_deg(self._site, now_s) > _AWAKE_DEG:
            self._silent_s += elapsed_s
            self._remedy = reading.detail
        if self.problem and reading.state in ("asleep", "waiting"):
            return replace(reading, state="unreachable", detail=self.problem)
        return reading

    @property
    def problem(self) -> str:
        """The cause and remedy once the source has given nothing for hours of daylight."""
        if self._silent_s < LASTING_S:
            return ""
        subject = f'The source "{self._source.name}"' if self._source.name else "The inverter"
        heard = iso(self.heard_s, self._site.zone)[:16].replace("T", " at ") if self.heard_s else "the start"
        return f"{subject} has given no reading since {heard}, so its output is estimated. {self._remedy}"
