"""Receive other providers' PV forecasts from MQTT and Home Assistant, and report those that fail."""

import functools
import threading
from collections.abc import Callable

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.config.forecast import OtherForecast
from edge.issued import POWER, Run
from edge.providers.archive import REACH_S
from edge.providers.cache import RunCache
from edge.providers.pv_payloads import parse_payload
from edge.providers.rows import PayloadError
from edge.providers.spreading import spread_by_sun
from edge.series import SlotSeries
from edge.store.columns import as_stored
from edge.times import DAY_S, HOUR_S, day_span, iso, local_date, slot_start

Subscribe = Callable[[str, Callable[[bytes, bool], None]], None]

OLDEST_S = 2 * DAY_S
"""A payload with an issue time older than this was left on the broker by a sender that has stopped."""
FIRST_MESSAGE_S = HOUR_S
"""After the daemon starts, a topic may stay silent for this long before that is reported."""
RAN_OUT_S = 16 * HOUR_S
"""A forecast is reported as run out this long after its end. Some senders cover only today's daylight."""


class Others:
    """Turns incoming PV forecasts into runs in the cache. It is thread-safe."""

    def __init__(self, config: Config, clock: Clock, holdings: RunCache) -> None:
        self._site, self._clock, self._holdings = config.site, clock, holdings
        self._entries = config.other_forecasts
        self._faults = {topic: "" for entry in self._entries for topic in entry.topics}
        self._listening_since: float | None = None
        self._lock = threading.Lock()

    def listen(self, subscribe: Subscribe) -> None:
        self._listening_since = self._clock.monotonic()
        for entry in self._entries:
            for topic in entry.topics:
                subscribe(topic, functools.partial(self._receive, entry, topic))

    def add(self, provider: str, issued_s: int, power: SlotSeries) -> None:
        """Add a run of the new values over the provider's last ones, since days may come one by one."""
        start_s = slot_start(issued_s)
        end_s = start_s + REACH_S
        new = spread_by_sun(self._site, POWER, power).between(start_s, end_s).values
        new = np.round(np.where(np.isfinite(new), np.maximum(new, 0), np.nan))
        with self._lock:
            if not self._holdings.is_loaded:
                self._holdings.load(issued_s)
            last = self._holdings.newest(provider, issued_s)
            old = (last.columns[POWER] if last else SlotSeries.empty()).between(start_s, end_s).values
            joined = as_stored(
                {POWER: SlotSeries(start_s, np.where(np.isnan(new), old, new))}, start_s, end_s
            )
            # A repeat, such as a retained message after a restart, is no fresher for having come again.
            if not np.array_equal(joined[POWER].between(start_s, end_s).values, old, equal_nan=True):
                self._holdings.add([Run(provider, issued_s, joined)], issued_s)

    @property
    def problems(self) -> list[str]:
        return [text for entry in self._entries if (text := self._problem(entry))]

    def _receive(self, entry: OtherForecast, topic: str, payload: bytes, retained: bool) -> None:
        if not payload.strip():  # This is how a retained message is cleared.
            return
        now_s, zone = int(self._clock.time()), self._site.zone
        try:
            power, issued_s = parse_payload(payload, self._site)
            if issued_s is not None and issued_s < now_s - OLDEST_S:
                raise PayloadError(f"was issued on {iso(issued_s, zone)[:10]}. Check that its sender runs.")
            if power.end_s <= day_span(local_date(now_s - RAN_OUT_S // 2, zone), zone)[0]:
                raise PayloadError(
                    f"is for days up to {iso(power.end_s - 1, zone)[:10]}. Check that its sender runs."
                )
            if power.start_s >= now_s + REACH_S:
                raise PayloadError(
                    "is for days that are weeks away. Check its times and this machine's clock."
                )
        except PayloadError as error:
            self._faults[topic] = f"The {'retained' if retained else 'last'} message on {topic} {error}"
            return
        self._faults[topic] = ""
        self.add(entry.name, now_s, power)

    def _problem(self, entry: OtherForecast) -> str:
        if fault := next(filter(None, map(self._faults.get, entry.topics)), ""):
            return f"{entry.section}: {fault}"
        if self._listening_since is None or self._clock.monotonic() - self._listening_since < FIRST_MESSAGE_S:
            return ""
        now_s = int(self._clock.time())
        last = self._holdings.newest(entry.name, now_s)
        if last and last.columns[POWER].end_s > now_s - RAN_OUT_S:
            return ""
        return f"{entry.section}: No forecast for today has come on {entry.topic}. Check its sender."
