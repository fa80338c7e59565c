"""The appliance planner of earlier releases, which goes by the solar forecast alone."""

import math
from collections.abc import Iterable
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from edge.config.outputs import Appliance
from edge.forecast import Forecast
from edge.planning.appliances import HOLD_S, check_appliances
from edge.publish.names import identifier
from edge.publish.payloads.state import state_fields
from edge.publish.payloads.timeline import ONE_DAY, day_bounds
from edge.publish.snapshot import Snapshot
from edge.series import Floats
from edge.times import SLOT_S, iso, local_date

SWITCH_MARGIN = 0.05
"""A new start must score this much better than the standing one. The best start scores about 1."""
OTHER_DAY_COST = 0.03
"""The score that a start loses for lying on the day that is not preferred."""
DULL_DAY_WEIGHT = 0.02
"""The weight in the score of the share that the sun would cover on a dull (P10) day."""
HEADROOM_WEIGHT = 0.002
"""The weight in the score of the forecast power, which breaks ties between fully covered starts."""


class Start(NamedTuple):
    """A chosen start, and the share of the run's energy that the forecast covers from it."""

    time_s: int
    solar_share: float


class Planner:
    """Chooses one appliance's start, today or tomorrow, and keeps to it until another is clearly better."""

    def __init__(self, appliance: Appliance, zone: tzinfo) -> None:
        self.appliance = appliance
        self.id = identifier(appliance.name)
        self.start: Start | None = None
        """None when no sun is forecast."""
        self._zone = zone
        self._passed_s: int | None = None
        slots = appliance.duration_minutes * 60 / SLOT_S
        self._weights = np.clip(slots - np.arange(math.ceil(slots)), 0, 1) / slots

    def update(self, forecast: Forecast, now_s: float) -> None:
        if self.start and self.start.time_s <= now_s:
            if now_s < self.start.time_s + HOLD_S:
                return
            self._passed_s = self.start.time_s
        if self._passed_s is not None and self._passed_s > now_s:  # the clock was set back
            self._passed_s = None
        self.start = self._choose(forecast, now_s)

    def _choose(self, forecast: Forecast, now_s: float) -> Start | None:
        today = local_date(now_s, self._zone)
        midnight_s, end_s = day_bounds(today + ONE_DAY, self._zone)
        share = self._covered(forecast.power_w)
        starts_s = forecast.start_s + SLOT_S * np.arange(len(share))
        free_s = now_s if self._passed_s is None else self._passed_s + self.appliance.duration_minutes * 60
        possible = (starts_s >= max(now_s, free_s)) & (starts_s < end_s) & (share > 0)
        if not possible.any():
            return None
        # Among starts that the sun covers alike, prefer one that holds on a dull day, then the brightest.
        headroom = self._over_run(forecast.power_w)
        score = (share + DULL_DAY_WEIGHT * self._covered(forecast.p10_w)) / share[possible].max()
        score += HEADROOM_WEIGHT * headroom / headroom.max()
        # Today is preferred until it has had its start; otherwise a sunny day would offer one every slot.
        had_today = self._passed_s is not None and local_date(self._passed_s, self._zone) == today
        score -= OTHER_DAY_COST * ((starts_s < midnight_s) == had_today)
        if self.start:
            score += SWITCH_MARGIN * (starts_s == self.start.time_s)
        best = int(np.argmax(np.where(possible, score, -np.inf)))
        return Start(int(starts_s[best]), float(share[best]))

    def _covered(self, power_w: Floats) -> Floats:
        return self._over_run(np.minimum(power_w / self.appliance.power_w, 1))

    def _over_run(self, values: Floats) -> Floats:
        """Return the mean over a run from each slot at which a whole run fits."""
        return np.correlate(values, self._weights, "valid")


def planners(appliances: tuple[Appliance, ...], zone: tzinfo) -> list[Planner]:
    """Return a planner for each appliance. Raises ConfigError if their sensors could not be told apart."""
    check_appliances(appliances)
    return [Planner(appliance, zone) for appliance in appliances]


def state(
    snapshot: Snapshot, line: Forecast, days: dict[str, Any], planners: Iterable[Planner], zone: tzinfo
) -> dict[str, Any]:
    """Return the `state` payload, with these planners' starts."""
    fields = state_fields(snapshot, line, days, zone)
    for planner in planners:
        start = planner.start
        fields[f"best_start_{planner.id}"] = iso(start.time_s, zone) if start else None
        fields[f"solar_share_{planner.id}_pct"] = round(100 * start.solar_share) if start else None
    return fields
