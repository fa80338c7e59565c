"""The sections that advice is built from: `[battery]` and `[tariff]`."""

import itertools
from dataclasses import dataclass
from typing import Literal, get_args

from edge.config.homeassistant import require_entity
from edge.config.outputs import HomeAssistantConfig, MqttConfig
from edge.config.schema import clock_minutes, require_range, require_topic_to_read
from edge.errors import ConfigError

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
MINUTES_PER_DAY = 1440
MINUTES_PER_WEEK = 7 * MINUTES_PER_DAY
MAX_PERIODS = 100
"""The most `[[tariff.periods]]`. Chosen: hourly prices for working days and weekends need 48."""
MAX_PRICE = 1e6
"""The highest price of a kWh, and the lowest below zero. Chosen to admit any currency."""


@dataclass(frozen=True)
class BatteryConfig:
    """The home battery. A key that is left out is learnt from the battery's charge and power, if known."""

    capacity_kwh: float | None = None
    """The energy between 0 and 100 %."""
    reserve_pct: float | None = None
    """The charge that is never used."""
    round_trip_pct: float | None = None
    """The share of the energy put in that comes back out."""
    max_charge_w: float | None = None
    """The most power that it takes."""
    max_discharge_w: float | None = None
    """The most power that it gives."""

    def __post_init__(self) -> None:
        require_range("[battery] capacity_kwh (kWh, not Wh)", self.capacity_kwh, 0.05, 1000)
        require_range("[battery] reserve_pct", self.reserve_pct, 0, 99)
        require_range("[battery] round_trip_pct (percent, such as 90)", self.round_trip_pct, 30, 100)
        require_range("[battery] max_charge_w (watts, not kW)", self.max_charge_w, 50, 1e7)
        require_range("[battery] max_discharge_w (watts, not kW)", self.max_discharge_w, 50, 1e7)


@dataclass(frozen=True)
class Period:
    """A time of day with a price of its own, such as a cheap night."""

    from_: str
    """The local time at which it begins, such as 23:30."""
    to: str
    """The local time at which it ends. If that is no later than its beginning, it ends on the next day."""
    price: float
    """The price of a kWh from the grid."""
    days: tuple[Weekday, ...] = WEEKDAYS
    """The days on which it begins."""
    feed_in: float | None = None
    """What a kWh of export earns in this period, if that differs too."""

    def __post_init__(self) -> None:
        require_range("[[tariff.periods]] price", self.price, -MAX_PRICE, MAX_PRICE)
        require_range("[[tariff.periods]] feed_in", self.feed_in, -MAX_PRICE, MAX_PRICE)
        if self._minutes[0] == self._minutes[1]:
            raise ConfigError(
                f"[[tariff.periods]] begins and ends at {self.to}",
                'Give two different times. A whole day is from = "00:00" and to = "24:00".',
            )
        if not self.days:
            raise ConfigError(
                "[[tariff.periods]] days is empty", 'List days such as ["sat", "sun"], or leave the key out.'
            )

    @property
    def _minutes(self) -> tuple[int, int]:
        start = clock_minutes("[[tariff.periods]] from", self.from_) % MINUTES_PER_DAY
        return start, clock_minutes("[[tariff.periods]] to", self.to)

    @property
    def week_spans(self) -> list[tuple[int, int]]:
        """When it holds, as (start, end) in minutes on the clock since Monday 00:00."""
        start, end = self._minutes
        length = (end - start) % MINUTES_PER_DAY or MINUTES_PER_DAY
        spans = []
        for day in dict.fromkeys(self.days):
            first = WEEKDAYS.index(day) * MINUTES_PER_DAY + start
            spans.append((first, min(first + length, MINUTES_PER_WEEK)))
            if first + length > MINUTES_PER_WEEK:
                spans.append((0, first + length - MINUTES_PER_WEEK))
        return spans


@dataclass(frozen=True)
class TariffConfig:
    """What energy costs, in any one currency. With no price, the aim is the least grid energy."""

    price: float | None = None
    """The price of a kWh from the grid, outside any period."""
    feed_in: float = 0
    """What a kWh of export earns."""
    periods: tuple[Period, ...] = ()
    """Times of day with another price."""
    price_topic: str | None = None
    """An MQTT topic that brings each day's prices, in place of a fixed price."""
    price_entity: str | None = None
    """A Home Assistant entity whose attributes hold each day's prices, in place of a fixed price."""
    price_scale: float = 1
    """A factor for those prices: 0.01 for cents, 0.001 for a price per MWh, 1.19 to add 19 % tax."""
    price_add: float = 0
    """Added to each of those prices after the factor, for grid fees and levies."""

    def __post_init__(self) -> None:
        for key in ("price", "feed_in", "price_add"):
            require_range(f"[tariff] {key}", getattr(self, key), -MAX_PRICE, MAX_PRICE)
        require_range("[tariff] price_scale", self.price_scale, 1e-6, 1e6)
        require_entity("[tariff] price_entity", self.price_entity)
        if self.price_topic is not None:
            require_topic_to_read("[tariff] price_topic", self.price_topic)
        given = [key for key in ("price", "price_topic", "price_entity") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ConfigError(
                f"[tariff] has both {given[0]} and {given[1]}", "Keep the one that the prices come from."
            )
        if self.is_dynamic and self.periods:
            raise ConfigError(
                f"[tariff] has both {given[0]} and periods",
                "Remove the periods, or replace that key with a fixed price.",
            )
        if not self.is_dynamic and (self.price_scale != 1 or self.price_add):
            raise ConfigError(
                "[tariff] price_scale and price_add apply only to price_topic or price_entity",
                "Remove them, and give each price in full.",
            )
        covered_minutes = self._check_periods()
        if not given and (self.periods or self.feed_in) and covered_minutes < MINUTES_PER_WEEK:
            raise ConfigError(
                "[tariff] has no price", "Add price, which is what a kWh costs outside any period."
            )

    @property
    def is_dynamic(self) -> bool:
        """Whether the prices change daily, and come from a topic or an entity."""
        return self.price_topic is not None or self.price_entity is not None

    @property
    def has_prices(self) -> bool:
        return self.is_dynamic or self.price is not None or bool(self.periods)

    def _check_periods(self) -> int:
        """Refuse periods that overlap. Return how many minutes of a week they cover."""
        if len(self.periods) > MAX_PERIODS:
            raise ConfigError(
                f"There are {len(self.periods)} [[tariff.periods]]", f"List at most {MAX_PERIODS}."
            )
        spans = sorted(
            (*span, number) for number, period in enumerate(self.periods, 1) for span in period.week_spans
        )
        for (_, end, one), (start, _, other) in itertools.pairwise(spans):
            if start < end:
                day, minute = divmod(start, MINUTES_PER_DAY)
                raise ConfigError(
                    f"[[tariff.periods]] number {min(one, other)} and number {max(one, other)} overlap, "
                    f"on {WEEKDAYS[day]} at {minute // 60:02}:{minute % 60:02}",
                    "Change their times or days, so that each time has one price.",
                )
        return sum(end - start for start, end, _ in spans)


def check_price_source(tariff: TariffConfig, mqtt: MqttConfig, homeassistant: HomeAssistantConfig) -> None:
    """Raise ConfigError if the prices are to come from a connection that is not set up."""
    if tariff.price_topic is not None and not mqtt.enabled:
        raise ConfigError("[tariff] price_topic cannot be read with [mqtt] enabled = false", "Turn MQTT on.")
    if tariff.price_entity is not None and homeassistant.url is None:
        raise ConfigError(
            "[tariff] price_entity is set, but [homeassistant] has no url",
            "Add url and token_file under [homeassistant], or run `morrowatt init --home-assistant URL`.",
        )
