"""Put the home's flows together from what the sources, `[home]` and Home Assistant's dashboard report."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from edge.clock import Clock
from edge.config import Config
from edge.config.home import SIGNALS
from edge.home import AWAY, BATTERY, CAR, CHARGE, GRID, LOAD, HomeNow
from edge.sources.payload import as_answer
from edge.sources.reading import Reading
from edge.sources.topic import Subscribe
from edge.sources.topic_signal import Signal, TopicSignal, Validity

_AWAY_WORDS = {"away": 1.0, "not_home": 1.0, "vacation": 1.0, "holiday": 1.0, "home": 0.0, "present": 0.0}
_ALARM_WORDS = {
    "armed_away": 1.0,
    "armed_vacation": 1.0,
    "armed_home": 0.0,
    "armed_night": 0.0,
    "disarmed": 0.0,
}
_MISSED_AFTER_S = 900
"""A topic is reported once it has brought no value for this many seconds beyond its own age limit. Chosen."""
_MOST_W = 1e10
"""Watts beyond this are no measurement, and could not be stored."""
_WANTED = {"load": "the household's load", "car": "the charger's power", "away": "a yes or no"}
_IN_SHORT = {
    "load": "so no load is recorded",
    "car": "so charging is learnt as load",
    "away": "so it is not used",
}


def as_away(value: object) -> float | None:
    """Return 1 for away and 0 for at home, from yes, no or a word like `not_home`. Raises ValueError."""
    word = str(value).strip().lower()
    return words[word] if word in (words := _AWAY_WORDS | _ALARM_WORDS) else as_answer(value)


@dataclass(frozen=True)
class Dashboard:
    """What Home Assistant's Energy dashboard knows of the home at this moment."""

    values: Mapping[str, float]
    """A value for each quantity that the dashboard has. It is NaN if there is no live sensor for it."""
    gives_load: bool = False
    """Whether the load of finished slots comes from the dashboard's counters."""
    has_load_meter: bool = False
    """Whether one of those counters measures the whole house."""


class HomeEntities(Protocol):
    """A reader of the home's entities in Home Assistant, such as `edge.homeassistant.link.Link`."""

    def home_signal(self, kind: str, entity: str) -> Signal: ...

    def dashboard(self) -> Dashboard | None:
        """Return None until Home Assistant has said what its dashboard holds."""


@dataclass(frozen=True)
class HomeSample:
    """The home's flows at one poll."""

    values: Mapping[str, float]
    """A value for each quantity that the home has, which is NaN while it is not known."""
    sums_load: bool = False
    """Whether a slot's load is to be added up from PV, grid and battery."""
    live_load_w: float = math.nan
    """The load to show now. Flows are not read at one instant, so their sum is not exact enough to store."""

    @property
    def now(self) -> HomeNow:
        """The values that are known."""
        values = {**self.values, LOAD: self.live_load_w}
        return HomeNow(**{name: value for name, value in values.items() if not math.isnan(value)})


class HomeSignals:
    """Reads the signals of `[home]`, and combines them with the sources' readings."""

    def __init__(
        self, config: Config, clock: Clock, subscribe: Subscribe, entities: HomeEntities | None
    ) -> None:
        self._config = config
        self._clock = clock
        self._entities = entities
        self._signals: dict[str, Signal] = {}
        self._known_at: dict[str, float] = dict.fromkeys(SIGNALS, clock.monotonic())
        self._seen: dict[str, set[str]] = {}
        """For each source, the quantities that it has ever reported in this run."""
        self._answered: set[str] = set()
        for kind in SIGNALS:
            topic, field, entity = config.home.wiring(kind)
            if topic:
                self._signals[kind] = signal = self._topic_signal(kind, field)
                subscribe(topic, signal.receive)
            elif entity and entities:
                self._signals[kind] = entities.home_signal(kind, entity)

    @property
    def problem(self) -> str:
        """The cause and remedy if a topic brings no value. Entities are reported by their link."""
        home, now = self._config.home, self._clock.monotonic()
        for kind, signal in self._signals.items():
            if not isinstance(signal, TopicSignal) or now - self._known_at[kind] < _MISSED_AFTER_S:
                continue
            # A charger and a switch may send nothing until they change.
            if kind == "load" or signal.is_unreadable:
                return (
                    f"The topic {home.wiring(kind)[0]} does not bring {_WANTED[kind]}, {_IN_SHORT[kind]}. "
                    f"Check the sender, and [home] {kind}_topic, {kind}_field and max_age_seconds."
                )
        return ""

    def sample(self, readings: Mapping[str, Reading], *, had_battery: bool = False) -> HomeSample:
        """Return the flows, given each source's latest reading.

        `had_battery` says that a battery was recorded lately. Its source may not have answered yet.
        """
        home = self._config.home
        values = self._of_sources(readings)
        dashboard = self._entities.dashboard() if self._entities else Dashboard({})
        # The dashboard's counters also cover what this site's sources do not, such as a second roof.
        has_own_meter = any(
            GRID in self._seen.get(source.name, ()) and not source.grid_entity
            for source in self._config.all_sources
        )
        if dashboard:
            values = {**dashboard.values, **values}
        is_battery_unheard = had_battery and (dashboard is None or self._answered < readings.keys())
        if CHARGE in values or self._config.battery.capacity_kwh or is_battery_unheard:
            values.setdefault(BATTERY, math.nan)
        own = {LOAD: ("load", home.load_scale), CAR: ("car", home.car_scale), AWAY: ("away", 1)}
        values |= {
            name: self._read(kind) * scale for name, (kind, scale) in own.items() if kind in self._signals
        }
        values = {name: value if abs(value) < _MOST_W else math.nan for name, value in values.items()}

        has_dashboard_meter = dashboard is not None and dashboard.has_load_meter
        is_metered = home.has_load_meter or (LOAD in values and (has_dashboard_meter or not has_own_meter))
        if is_metered or GRID not in values:
            load_w = values.get(LOAD, math.nan)
            return HomeSample(values, live_load_w=load_w if load_w >= 0 else math.nan)
        values.pop(LOAD, None)
        solar_w = sum(math.nan if each.power_w is None else each.power_w for each in readings.values())
        load_w = solar_w + values[GRID] + values.get(BATTERY, 0.0)
        is_left_to_dashboard = has_dashboard_meter or (
            not has_own_meter and (not dashboard or dashboard.gives_load)
        )
        return HomeSample(values, not is_left_to_dashboard, load_w if load_w >= 0 else math.nan)

    def _of_sources(self, readings: Mapping[str, Reading]) -> dict[str, float]:
        """Combine the sources. One that has reported a quantity and now does not, makes it unknown."""
        reported: dict[str, list[float]] = {}
        for name, reading in readings.items():
            flows = {
                GRID: reading.grid_w,
                BATTERY: reading.battery_w,
                CHARGE: reading.battery_pct,
                LOAD: reading.load_w,
            }
            given = {quantity: value for quantity, value in flows.items() if value is not None}
            if reading.power_w is not None and reading.state != "asleep":
                self._answered.add(name)
            self._seen.setdefault(name, set()).update(given)
            for quantity in self._seen[name]:
                reported.setdefault(quantity, []).append(given.get(quantity, math.nan))
        combine: dict[str, Callable[[list[float]], float]] = {
            GRID: _one_meter,
            BATTERY: sum,
            CHARGE: _mean,
            LOAD: sum,
        }
        return {quantity: combine[quantity](values) for quantity, values in reported.items()}

    def _read(self, kind: str) -> float:
        if (value := self._signals[kind]()) is None:
            return math.nan
        self._known_at[kind] = self._clock.monotonic()
        return value

    def _topic_signal(self, kind: str, field: str | None) -> TopicSignal:
        for_good, for_a_while = Validity(math.inf, math.inf), Validity(self._config.home.max_age_seconds)
        if kind == "away":
            return TopicSignal(self._clock, field, lambda _: for_good, parse=as_away)
        # An idle charger may send its 0 W only once.
        return TopicSignal(
            self._clock, field, lambda w: for_good if kind == "car" and w == 0 else for_a_while
        )


def _one_meter(values: Iterable[float]) -> float:
    """Return one meter's value: a home has one grid connection, however many inverters measure it.

    An inverter with no meter fitted may report 0 W for ever, so any other value comes before that.
    """
    known = [value for value in values if not math.isnan(value)]
    return next(filter(None, known), 0.0) if known else math.nan


def _mean(values: list[float]) -> float:
    return sum(values) / len(values)
