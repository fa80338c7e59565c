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
    """The ids of the forecast integrations' config entries that are ticked on this source."""

    def feeds(self, source: SourceConfig) -> bool:
        return bool({source.entity, source.statistic} & ({self.counter, self.power} - {None}))


def solar_sources(client: Client) -> list[Solar]:
    """Return the Energy dashboard's solar sources in its order; none if the dashboard is not set up."""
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
    """Return the dashboard's sources that the config names; all of them unless each source names one."""
    if all(any(each.feeds(source) for each in solar) for source in sources):
        return [each for each in solar if any(map(each.feeds, sources))]
    return solar


def registry_entries(client: Client, ids: Iterable[str | None]) -> dict[str, dict[str, Any]]:
    """Return the entity registry's entry for each entity among `ids`, empty if it has none."""
    entities = sorted({each for each in ids if each and ":" not in each})
    found = client.ask_or({}, "config/entity_registry/get_entries", entity_ids=entities) if entities else {}
    return {entity: found.get(entity) or {} for entity in entities}


def our_own(client: Client, ids: Iterable[str | None]) -> set[str]:
    """Return the entities among `ids` that a morrowatt daemon publishes, even if they were renamed."""
    return {
        entity
        for entity, entry in registry_entries(client, ids).items()
        if str(entry.get("unique_id", entity.partition(".")[2])).startswith(f"{OUR_DOMAIN}_")
    }
