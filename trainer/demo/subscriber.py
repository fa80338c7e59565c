"""An ordinary MQTT subscriber. All that the demo draws has come through it."""

import json
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from edge.config import Config
from edge.errors import UserError
from edge.forecast import Energy
from edge.publish.broker.connection import CONNECTED, CONNECTING, Connection
from edge.publish.names import Names, digest
from edge.series import Floats
from edge.times import KWH_PER_SLOT_W, SLOT_S, day_span, slot_start

PATIENCE_S = 20


@dataclass(frozen=True, eq=False)
class Day:
    """The forecast that came at a day's first midnight, and the mean of the power messages in each slot."""

    day: date
    forecast_w: Floats
    p10_w: Floats
    p90_w: Floats
    forecast: Energy
    measured_w: Floats

    @property
    def measured_kwh(self) -> float:
        return float(np.nansum(self.measured_w)) * KWH_PER_SLOT_W


def _seconds(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())


class Subscriber:
    """Keeps each slot's first forecast and plan, each day's first `today` and `week`, and every power."""

    def __init__(self, config: Config) -> None:
        self.messages = 0
        self._zone = config.site.zone
        self._arrived = threading.Condition()
        self._forecasts: dict[int, list[dict[str, Any]]] = {}
        self._totals: dict[int, Energy] = {}
        self._weeks: dict[date, list[dict[str, Any]]] = {}
        self._powers_w: dict[int, list[float]] = defaultdict(list)
        self._plans: dict[int, dict[str, Any]] = {}
        names = Names.of(config)
        self._connection = Connection(config.mqtt, f"morrowattsub{digest(names.base_topic, 11)}")
        keepers = {"forecast": self._forecast, "today": self._today, "week": self._week, "power": self._power}
        for leaf, keep in (keepers | {"plan": self._plan}).items():
            self._connection.subscribe(names.topic(leaf), partial(self._receive, keep))

    def connect(self) -> None:
        """Raise UserError if the broker does not take the connection."""
        self._connection.start()
        if not self._connection.flush(PATIENCE_S):
            raise self._lost()

    def close(self) -> None:
        self._connection.close()

    def wait_for_forecast(self, start_s: int) -> None:
        """Wait for the forecast and the day's total that were issued at this midnight."""
        with self._arrived:
            if not self._arrived.wait_for(
                lambda: start_s in self._forecasts.keys() & self._totals.keys(), PATIENCE_S
            ):
                raise self._lost()

    def day(self, day: date) -> Day:
        """Return a day that has ended."""
        start_s, end_s = day_span(day, self._zone)
        starts_s = range(start_s, end_s, SLOT_S)
        with self._arrived:
            slots = self._forecasts[start_s][: len(starts_s)]
            measured_w = np.array([fmean(self._powers_w[start] or [np.nan]) for start in starts_s])
        power, p10, p90 = (np.array([slot[key] for slot in slots]) for key in ("power_w", "p10_w", "p90_w"))
        return Day(day, power, p10, p90, self._totals[start_s], measured_w)

    def week(self, day: date) -> list[dict[str, Any]]:
        """Wait for the days of the `week` that was issued as this one began."""
        with self._arrived:
            if not self._arrived.wait_for(lambda: day in self._weeks, PATIENCE_S):
                raise self._lost()
            return self._weeks[day]

    def plan(self, start_s: int) -> dict[str, Any]:
        """Wait for the first `plan` of the slot that starts at this time."""
        with self._arrived:
            if not self._arrived.wait_for(lambda: start_s in self._plans, PATIENCE_S):
                raise self._lost()
            return self._plans[start_s]

    def _lost(self) -> UserError:
        state = self._connection.state
        if state in (CONNECTED, CONNECTING):
            state = "The broker passes no messages on. It may not allow the demo's topics."
        return UserError(state, "For the demo, check --broker and --username, or leave them out.")

    def _receive(self, keep: Callable[[Any], None], payload: bytes, _retained: bool) -> None:
        if payload:
            with self._arrived:
                keep(json.loads(payload))
                self.messages += 1
                self._arrived.notify_all()

    def _forecast(self, message: Any) -> None:
        self._forecasts.setdefault(_seconds(message["slots"][0]["start"]), message["slots"])
        if len(self._forecasts) > 100:  # two days of them are enough
            del self._forecasts[min(self._forecasts)]

    def _plan(self, message: Any) -> None:
        self._plans.setdefault(slot_start(_seconds(message["issued"])), message)
        if len(self._plans) > 48:  # one day of them is enough
            del self._plans[min(self._plans)]

    def _today(self, message: Any) -> None:
        total = Energy(message["estimate"], message["estimate10"], message["estimate90"])
        self._totals.setdefault(_seconds(message["detailedForecast"][0]["period_start"]), total)

    def _week(self, message: Any) -> None:
        self._weeks.setdefault(date.fromisoformat(message["days"][0]["date"]), message["days"])

    def _power(self, message: Any) -> None:
        if message["power_w"] is not None:
            self._powers_w[slot_start(_seconds(message["time"]))].append(message["power_w"])
