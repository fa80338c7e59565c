"""Turn the daemon's snapshots into payloads, rebuilding each only when what it shows has changed."""

import json
from collections.abc import Iterator
from datetime import date
from itertools import zip_longest
from typing import Any

from edge.clock import Clock
from edge.config import Config
from edge.forecast import Forecast
from edge.forecasting.steps import stepped
from edge.planning.adviser import Adviser
from edge.planning.plan import Known, Plan
from edge.publish.payloads import consumers, standing, state, week
from edge.publish.payloads.home_feed import HomeFeed
from edge.publish.payloads.plan import appliance_fields, plan_payload
from edge.publish.payloads.timeline import ONE_DAY, day_bounds, timeline
from edge.publish.snapshot import Snapshot
from edge.times import HORIZON_SLOTS, SLOT_S, SLOTS_PER_DAY, local_date, slot_start

TOPICS = (
    *("power", "forecast", "today", "tomorrow", "evcc", "emhass", "state"),
    *("week", "forecast_15min", "forecast_week", "emhass_week", "evcc_week", "sources", "scoreboard", "plan"),
)
"""What every site publishes."""
DAY_TOPICS = ("today", "tomorrow", "day_3", "day_4", "day_5", "day_6", "day_7")
"""A site publishes as many of these as its forecast has days."""
ALL_TOPICS = (*TOPICS, *DAY_TOPICS[2:])
REFRESH_S = 60
"""How often running totals, and a power of 0 or null, are brought up to date."""


def encode(payload: object) -> bytes:
    """Return compact JSON. A NaN raises, since no subscriber could parse it."""
    return json.dumps(payload, separators=(",", ":"), allow_nan=False).encode()


class PayloadFeed:
    """The newest payload of every topic but `status`."""

    def __init__(self, config: Config, clock: Clock) -> None:
        self.payloads: dict[str, bytes] = {}
        """Replaced, never changed, so other threads may read it."""
        self._site, self._zone = config.site, config.site.zone
        self._clock = clock
        self._config = config
        self._adviser = Adviser(config)
        self._plan: Plan | None = None
        self.home = HomeFeed(self._zone)
        self._line: Forecast | None = None
        self._days: dict[str, Any] = {}
        self._series_basis: object = None
        self._state_basis: object = None
        self._readings: object = None
        self._power_w: float | None = None
        self._state_due_s = self._power_due_s = clock.monotonic()

    def update(self, snapshot: Snapshot) -> dict[str, bytes]:
        """Return the payloads that differ from the last ones, by topic. An empty one clears its topic."""
        now_s, zone = self._clock.monotonic(), self._zone
        fresh: dict[str, bytes] = {}
        readings = (snapshot.reading, *(source.reading for source in snapshot.sources))
        power_w = snapshot.reading.power_w
        if power_w or power_w != self._power_w or now_s >= self._power_due_s:
            fresh["power"] = encode(state.power(snapshot, zone))
            self._power_w, self._power_due_s = power_w, now_s + REFRESH_S
        if fresh or readings != self._readings:
            fresh["sources"] = encode(standing.sources(snapshot, zone))

        today = local_date(snapshot.time_s, zone)
        series_basis = (snapshot.forecast, snapshot.past_forecast, today, slot_start(snapshot.time_s))
        if self._line is None or series_basis != self._series_basis:
            days = max(len(snapshot.forecast.power_w) // SLOTS_PER_DAY, 2)
            self._line = timeline(snapshot, zone, days)
            dates = [today + offset * ONE_DAY for offset in range(days)]
            for topic, payload in self._series(snapshot.forecast, self._line, dates):
                fresh[topic] = encode(payload)

        health = (
            snapshot.reading.state,
            snapshot.reading.detail,
            snapshot.problems,
            snapshot.model_trained_s,
        )
        # A snapshot that the daemon did not make may lack a plan. Its appliances go by the sun alone.
        plan = snapshot.plan or self._adviser.plan(Known(snapshot.time_s, snapshot.forecast))
        if plan is not self._plan:
            fresh["plan"] = encode(plan_payload(self._config, plan))
        state_basis = (series_basis, health, snapshot.track_record, plan)
        if state_basis != self._state_basis or now_s >= self._state_due_s:
            fresh["scoreboard"] = encode(standing.scoreboard(snapshot.track_record))
            fields = state.state_fields(snapshot, self._line, self._days, zone)
            fresh["state"] = encode(fields | appliance_fields(plan, zone))
            self._state_due_s = now_s + REFRESH_S

        for topic, payload in self.home.update(snapshot, is_due="state" in fresh):
            fresh[topic] = b"" if payload is None else encode(payload)

        changed = {topic: data for topic, data in fresh.items() if data != self.payloads.get(topic)}
        self._series_basis, self._state_basis, self._readings = series_basis, state_basis, readings
        self._plan = plan
        self.payloads = {topic: data for topic, data in (self.payloads | changed).items() if data}
        return changed

    def _series(self, forecast: Forecast, line: Forecast, dates: list[date]) -> Iterator[tuple[str, Any]]:
        """Yield what changes with each forecast, one topic at a time so that little is held at once."""
        zone, two_days = self._zone, forecast.first(HORIZON_SLOTS)
        yield "forecast", two_days.payload(zone)
        days = []
        for topic, day in zip_longest(DAY_TOPICS[: len(dates)], dates):
            start_s, end_s = day_bounds(day, zone)
            # The forecast knows the band of its own totals best. The timeline has the days at its edges.
            basis = forecast if forecast.start_s <= start_s and end_s <= forecast.end_s else line
            payload = consumers.solcast_day(basis, day, zone, is_today=day == dates[0])
            days.append(week.week_day(payload, forecast, zone))
            if topic in DAY_TOPICS[:2]:
                self._days |= state.day_fields(topic, payload, line, (start_s, end_s), zone)
            if topic:
                yield topic, payload
        yield "week", week.week(days, forecast)
        yield "forecast_15min", stepped(self._site, two_days, SLOT_S // 2).payload(zone)
        yield "forecast_week", week.forecast_week(forecast, zone)
        yield "evcc", consumers.evcc(two_days)
        yield "evcc_week", consumers.evcc(forecast)
        yield "emhass", consumers.emhass(two_days)
        yield "emhass_week", week.emhass_week(forecast)
