"""The checks that `morrowatt doctor` makes of Home Assistant."""

import time
from collections.abc import Iterator

from edge.clock import SystemClock
from edge.config import Config
from edge.config.home import SIGNALS
from edge.errors import HistoryError, UserError
from edge.homeassistant.client import Client, RefusedError
from edge.homeassistant.dashboard import our_own
from edge.homeassistant.forecasts import providers, read_forecasts
from edge.homeassistant.gaps import RECENT_S
from edge.homeassistant.home import fault_of_home_entity
from edge.homeassistant.login import Login
from edge.homeassistant.source import EntitySource
from edge.homeassistant.states import Picture
from edge.homeassistant.statistics import Reader, feeds_of
from edge.providers.price_lists import prices_in
from edge.providers.rows import PayloadError
from edge.times import slot_start

_FIRST_STATES_S = 5.0
"""How long to wait for the entities' first states, in seconds (chosen)."""


def check_home_assistant(config: Config) -> list[str]:
    """Return each fault with its remedy: of the login, of the entities and of the forecasts."""
    if config.homeassistant.url is None:
        return []
    try:
        return _Check(config).run()
    except UserError as error:
        return [str(error)]


class _Check:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._clock = SystemClock()
        self._picture = Picture()

    def run(self) -> list[str]:
        with Client(Login.of(self._config.homeassistant), self._take_event) as client:
            return list(
                filter(None, [*self._entities(client), *self._statistics(client), *self._forecasts(client)])
            )

    def _take_event(self, event: dict[str, object]) -> None:
        self._picture = self._picture.after(event, self._clock)

    def _entities(self, client: Client) -> list[str]:
        sources = self._config.all_sources
        keys = ("battery_entity", "battery_power_entity", "grid_entity", "limited_entity")
        signals = [entity for source in sources for key in keys if (entity := getattr(source, key))]
        home = {kind: entity for kind in SIGNALS if (entity := self._config.home.wiring(kind)[2])}
        prices = list(filter(None, [self._config.tariff.price_entity]))
        if not (
            entities := sorted({*signals, *prices, *home.values(), *(s.entity for s in sources if s.entity)})
        ):
            return []
        self._picture = Picture(own=frozenset(our_own(client, entities)))
        client.ask("subscribe_entities", entity_ids=entities)
        deadline = time.monotonic() + _FIRST_STATES_S
        while self._picture.states is None and time.monotonic() < deadline:
            client.listen(0.05)
        readings = [
            EntitySource(self._config.site, source, self._clock, lambda: self._picture).poll()
            for source in sources
            if source.entity
        ]
        return [
            *(reading.detail for reading in readings),
            *map(self._picture.fault_of_signal, signals),
            *map(self._prices, prices),
            *(fault_of_home_entity(kind, entity, self._picture) for kind, entity in home.items()),
        ]

    def _statistics(self, client: Client) -> Iterator[str]:
        """Read the last days as the daemon does when it fills a gap."""
        config, now_s = self._config, time.time()
        for source in (each for each in config.all_sources if each.entity or each.statistic):
            try:
                feeds = feeds_of(client, config, source)
                found = Reader(client, config, source, (slot_start(now_s - RECENT_S), now_s)).read(feeds)
            except (HistoryError, RefusedError) as error:
                yield str(error)
                continue
            if not source.is_live and not len(found.series):
                yield (
                    f"{source.statistic} has had no statistics for ten days, and nothing else measures "
                    f"{source.section}. Check that id, and its integration in Home Assistant."
                )

    def _prices(self, entity: str) -> str:
        if (state := (self._picture.states or {}).get(entity)) and state.text != "unavailable":
            try:
                prices_in(state.attributes, self._config.site.zone)
            except PayloadError as error:
                return f"The entity {entity} {error}"
        return self._picture.lack(entity)

    def _forecasts(self, client: Client) -> list[str]:
        wanted = providers(client, self._config) if self._config.homeassistant.forecasts else []
        given = read_forecasts(client, wanted, self._config.site, time.time()) if wanted else {}
        return [
            f"The Energy dashboard has no forecast from {provider.name}, or none for one of its roof planes. "
            "Check that integration in Home Assistant, or untick it in the dashboard's solar source."
            for provider in wanted
            if provider.name not in given
        ]
