"""Turn the daemon's snapshots into payloads, as seldom as keeps them true."""

import json
from typing import Any

from edge.clock import Clock
from edge.config import Config
from edge.forecasting.forecast import Forecast
from edge.publish.payloads import consumers, state
from edge.publish.payloads.appliances import planners
from edge.publish.payloads.timeline import ONE_DAY, day_bounds, timeline
from edge.publish.snapshot import Snapshot
from edge.times import local_date, slot_start

TOPICS = ("power", "forecast", "today", "tomorrow", "evcc", "emhass", "state")
REFRESH_S = 60
"""How often running totals, and a power of 0 or null, are brought up to date."""


def encode(payload: object) -> bytes:
    """Return compact JSON. A NaN raises, since no subscriber could parse it."""
    return json.dumps(payload, separators=(",", ":"), allow_nan=False).encode()


class Feed:
    """The newest payload of every topic but `status`."""

    def __init__(self, config: Config, clock: Clock) -> None:
        self.payloads: dict[str, bytes] = {}
        """Replaced, never changed, so other threads may read it."""
        self._zone = config.site.zone
        self._clock = clock
        self.planners = planners(config.appliances, self._zone)
        self._line: Forecast | None = None
        self._days: dict[str, Any] = {}
        self._series_basis: object = None
        self._state_basis: object = None
        self._power_w: float | None = None
        self._state_due_s = self._power_due_s = clock.monotonic()

    def update(self, snapshot: Snapshot) -> dict[str, bytes]:
        """Return the payloads that differ from the last ones, by topic."""
        now_s, reading = self._clock.monotonic(), snapshot.reading
        fresh: dict[str, Any] = {}
        if reading.power_w or reading.power_w != self._power_w or now_s >= self._power_due_s:
            fresh["power"] = state.power(snapshot, self._zone)
            self._power_w, self._power_due_s = reading.power_w, now_s + REFRESH_S

        today = local_date(snapshot.time_s, self._zone)
        series_basis = (snapshot.forecast, snapshot.past_forecast, today, slot_start(snapshot.time_s))
        if self._line is None or series_basis != self._series_basis:
            self._line = timeline(snapshot, self._zone)
            fresh |= self._series(snapshot, self._line)

        health = (reading.state, reading.detail, snapshot.problems, snapshot.model_trained_s)
        state_basis = (series_basis, health, snapshot.track_record)
        if state_basis != self._state_basis or now_s >= self._state_due_s:
            for planner in self.planners:
                planner.update(snapshot.forecast, snapshot.time_s)
            fresh["state"] = state.state(snapshot, self._line, self._days, self.planners, self._zone)
            self._state_due_s = now_s + REFRESH_S

        encoded = {topic: encode(payload) for topic, payload in fresh.items()}
        changed = {topic: data for topic, data in encoded.items() if data != self.payloads.get(topic)}
        self._series_basis, self._state_basis = series_basis, state_basis
        self.payloads = self.payloads | changed
        return changed

    def _series(self, snapshot: Snapshot, line: Forecast) -> dict[str, Any]:
        zone, forecast = self._zone, snapshot.forecast
        today = local_date(snapshot.time_s, zone)
        series: dict[str, Any] = {"forecast": forecast.payload(zone)}
        for name, day in (("today", today), ("tomorrow", today + ONE_DAY)):
            series[name] = consumers.solcast_day(line, day, zone, is_today=day == today)
            self._days |= state.day_fields(name, series[name], line, day_bounds(day, zone), zone)
        return series | {"evcc": consumers.evcc(forecast), "emhass": consumers.emhass(forecast)}
