"""What the Energy dashboard knows about the roof, and which of Home Assistant's sensors are our own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from edge._homeassistant.client import Client
from edge.config.inverter import SourceConfig

OUR_DOMAIN = "morrowatt"


@dataclass(frozen=True)
class Solar:
    """One of the dashboard's solar sources."""

    counter: str
    power: str | None
    forecasts: tuple[str, ...]
    """The config entries that are ticked on it."""

    def feeds(self, source: SourceConfig) -> bool:
        return source.entity is not None and source.entity in (self.counter, self.power)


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


def our_own(client: Client, ids: Iterable[str | None]) -> set[str]:
    """Return those that a morrowatt daemon publishes. The registry knows them even when renamed."""
    entities = sorted({each for each in ids if each and ":" not in each})
    registry = (
        client.ask_or({}, "config/entity_registry/get_entries", entity_ids=entities) if entities else {}
    )
    return {
        entity
        for entity in entities
        if str((registry.get(entity) or {}).get("unique_id", entity.partition(".")[2])).startswith(
            f"{OUR_DOMAIN}_"
        )
    }
