"""Receive daily prices from a topic or a Home Assistant entity, and keep them in `prices.json`."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.providers.price_lists import parse_prices, prices_in
from edge.providers.pv_forecasts import Subscribe
from edge.providers.rows import PayloadError
from edge.series import SlotSeries
from edge.store.notes import read_note, write_note
from edge.times import DAY_S, SLOT_S, iso, slot_start

Attributes = Callable[[], Mapping[str, Any] | None]
"""A function that returns an entity's attributes, as the same object until they change."""

FILE_NAME = "prices.json"
KEPT_S = 400 * DAY_S
"""How long prices are kept, so that a backtest can cover a year."""
AHEAD_S = 14 * DAY_S
"""Prices further ahead than this are dropped."""
FIRST_MESSAGE_S = 120
"""After the daemon starts, prices may be missing for this many seconds before that is reported. Chosen."""
_TODAY, _TOMORROW = "_current_day_rates", "_next_day_rates"
"""Octopus Energy's integration has one entity for each day. Their ids end like this."""


def read_prices(config: Config) -> SlotSeries:
    """Return the prices that the daemon has received from the configured topic or entity, as they came."""
    content: Any = read_note(config.storage.directory / FILE_NAME) if config.tariff.is_dynamic else None
    with suppress(LookupError, TypeError, ValueError):
        if content["source"] == _source(config):
            values = np.array(content["prices"], dtype=np.float64).reshape(-1)
            return SlotSeries(slot_start(content["start_s"]), values)
    return SlotSeries.empty()


def _source(config: Config) -> str | None:
    return config.tariff.price_topic or config.tariff.price_entity


class PriceFeed:
    """The daemon's prices. Messages may arrive on any thread; all else is for the daemon's own."""

    def __init__(
        self, config: Config, clock: Clock, subscribe: Subscribe, entity: Callable[[str], Attributes] | None
    ) -> None:
        self._config, self._clock = config, clock
        self._prices = read_prices(config)
        self._messages: deque[bytes] = deque(maxlen=8)
        self._began = clock.monotonic()
        self._fault = ""
        self._entities: dict[str, Attributes] = {}
        self._seen: dict[str, object] = {}
        if topic := config.tariff.price_topic:
            subscribe(topic, lambda payload, _retained: self._messages.append(payload))
        elif entity and (name := config.tariff.price_entity):
            names = [name, name.removesuffix(_TODAY) + _TOMORROW] if name.endswith(_TODAY) else [name]
            self._entities = {name: entity(name) for name in names}

    def current(self) -> SlotSeries:
        """Return all prices so far, as the same object until they change."""
        zone, source = self._config.site.zone, _source(self._config)
        try:
            while self._messages:
                # An empty message only clears a retained one.
                if (payload := self._messages.popleft()).strip():
                    self._add(parse_prices(payload, zone))
                    self._fault = ""
        except PayloadError as error:
            self._fault = f"The last message on {source} {error}"
        for name, read in self._entities.items():
            if (attributes := read()) is not None and attributes is not self._seen.get(name):
                self._seen[name], fault = attributes, ""
                try:
                    self._add(prices_in(attributes, zone))
                except PayloadError as error:
                    fault = f"The entity {name} {error}"
                if name == source:  # Tomorrow's entity is empty until its prices are published.
                    self._fault = fault
        return self._prices

    @property
    def problem(self) -> str:
        """What is wrong with the prices, with the remedy; empty if nothing is."""
        if not self._config.tariff.is_dynamic or self._clock.monotonic() - self._began < FIRST_MESSAGE_S:
            return self._fault
        start_s = slot_start(self._clock.time())
        if self._fault or np.isfinite(self._prices.between(start_s, start_s + SLOT_S).values[0]):
            return self._fault
        last_s = self._prices.between(start_s - KEPT_S, start_s).trimmed().end_s
        ended = f"ended at {iso(last_s, self._config.site.zone)[:16].replace('T', ' ')}" if last_s else ""
        return (
            f"The prices from {_source(self._config)} {ended or 'have not come'}, so no advice can use them. "
            "Check their sender, and the name under [tariff]."
        )

    def _add(self, new: SlotSeries) -> None:
        """Lay new prices over the old ones, since each day may come by itself."""
        now_s, old = slot_start(self._clock.time()), self._prices
        span = now_s - KEPT_S, now_s + AHEAD_S
        before, values = old.between(*span).values, new.between(*span).values
        values = np.where(np.isnan(values), before, values)
        if np.array_equal(values, before, equal_nan=True):
            return
        self._prices = prices = SlotSeries(span[0], values).trimmed()
        listed = [None if math.isnan(price) else price for price in prices.values.tolist()]
        content = {"source": _source(self._config), "start_s": prices.start_s, "prices": listed}
        with suppress(OSError):  # The store reports a full disk, and the prices are in memory.
            write_note(self._config.storage.directory / FILE_NAME, content)
