"""What the Energy dashboard knows about the roof, and which of Home Assistant's sensors are our own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from edge.config.inverter import SourceConfig
from edge.homeassistant.client import Client

OUR_DOMAIN = "morrowatt"


@dataclass(frozen=True)
class Solar:
    """One of the dashboard's solar sources."""

    counter: str
    power: str | None
    forecasts: tuple[str, ...]
    """The config entries that are ticked on it."""

    def feeds(self, source: SourceConfig) -> bool:
        return bool({source.entity, source.statistic} & ({self.counter, self.power} - {None}))


def solar_sources(client: Client) -> list[Solar]:
    """Return them in the dashboard's order; none if it is not set up."""
    return [
        Solar(
            each["stat_energy_from"],
            each.get("stat_rate"),
            tuple(each.get("config_entry_solar_forecast") or ()),
        )
        for each in client.ask_or({}, "energy/get_prefs").get("energy_sources", ())
        if each["type"] == "solar"
    ]


def of_this_site(solar: list[Solar], sources: Sequence[SourceConfig]) -> list[Solar]:
    """Return all of them, unless the config names its own part of the dashboard."""
    if all(any(each.feeds(source) for each in solar) for source in sources):
        return [each for each in solar if any(map(each.feeds, sources))]
    return solar


def registry_entries(client: Client, ids: Iterable[str | None]) -> dict[str, dict[str, Any]]:
    """Return what the registry holds on each of these that is an entity, which may be nothing."""
    entities = sorted({each for each in ids if each and ":" not in each})
    found = client.ask_or({}, "config/entity_registry/get_entries", entity_ids=entities) if entities else {}
    return {entity: found.get(entity) or {} for entity in entities}


def our_own(client: Client, ids: Iterable[str | None]) -> set[str]:
    """Return those that a morrowatt daemon publishes. The registry knows them even when renamed."""
    return {
        entity
        for entity, entry in registry_entries(client, ids).items()
        if str(entry.get("unique_id", entity.partition(".")[2])).startswith(f"{OUR_DOMAIN}_")
    }
