"""Find the Home Assistant sensors that measure the home, from the config and the Energy dashboard."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from edge.config import Config
from edge.home import BATTERY, CHARGE, GRID, LOAD
from edge.homeassistant.client import Client
from edge.homeassistant.dashboard import our_own

Role = Literal["solar", "drawn", "exported", "discharged", "charged", "grid", "battery", "load", "car"]
"""What a statistic measures. `grid` and `battery` are powers with a sign; the first five go one way only."""

_BATTERY_KEYS: dict[Role, tuple[str, ...]] = {
    "discharged": ("stat_energy_from", "stat_energy_to_home", "stat_energy_to_grid"),
    "charged": ("stat_energy_to", "stat_energy_from_grid", "stat_energy_from_solar"),
}
"""The keys of a battery's counters: first its total, and then the parts that may stand in place of that."""

_Entry = dict[str, Any]


class Term(NamedTuple):
    """One statistic in a sum."""

    role: Role
    statistic: str
    scale: float = 1.0


@dataclass(frozen=True)
class HomeFeeds:
    """The sensors that a home's flows are read from."""

    flows: tuple[Term, ...] = ()
    """Solar, grid and battery, which add up to the load. Empty unless all that the home has is there."""
    meters: tuple[Term, ...] = ()
    """Meters of the whole house's load, which are used before `flows`."""
    car: tuple[Term, ...] = ()
    charges: tuple[tuple[str, float], ...] = ()
    """The sensor of each battery's charge in percent, and its weight in their mean."""
    live: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    """For each quantity on the dashboard, the power sensors that add up to it. None is a missing one."""

    @property
    def gives_load(self) -> bool:
        """Whether the load can be read from these statistics."""
        return bool(self.flows or self.meters)

    @property
    def terms(self) -> tuple[Term, ...]:
        """Every statistic of energy or power."""
        return *self.flows, *self.meters, *self.car

    @property
    def entities(self) -> frozenset[str]:
        """The dashboard's sensors that are followed live. An id with a colon is a statistic alone."""
        return frozenset(each for ids in self.live.values() for each in ids if each and ":" not in each)


def home_feeds(client: Client, config: Config) -> HomeFeeds:
    """Return the home's sensors. One that `[home]` or a source names comes before the dashboard's."""
    home = config.home
    entries = client.ask_or({}, "energy/get_prefs").get("energy_sources", ()) if home.dashboard else ()
    grids, batteries, homes, roofs = (
        [entry for entry in entries if entry["type"] == kind] for kind in ("grid", "battery", "home", "solar")
    )
    if homes:  # Our own load sensor may have been put on the dashboard.
        own = our_own(client, [entry.get("stat_energy_to") for entry in homes])
        homes = [entry for entry in homes if entry.get("stat_energy_to") not in {None, *own}]
    grids = [entry for entry in grids if any(_grid_terms(entry))]
    grid = [term for entry in grids for term in _grid_terms(entry)]
    flows: tuple[Term, ...] = ()
    if roofs and any(term.role != "exported" for term in grid):
        solar = [Term("solar", entry["stat_energy_from"]) for entry in roofs]
        flows = (*solar, *grid, *(term for entry in batteries for term in _battery_terms(entry)))
    elif not batteries:
        flows = _configured_flows(config)
    meters = tuple(Term("load", entry["stat_energy_to"]) for entry in homes)
    if home.has_load_meter:
        flows, meters = (), (Term("load", home.load_entity, home.load_scale),) if home.load_entity else ()
    named = [(source.battery_entity, 1.0) for source in config.all_sources if source.battery_entity]
    are_sized = all(entry.get("capacity") for entry in batteries)
    charges = [(e["stat_soc"], e["capacity"] if are_sized else 1.0) for e in batteries if e.get("stat_soc")]
    live = {
        GRID: tuple(each.get("stat_rate") for entry in grids for each in entry.get("power") or [entry]),
        BATTERY: tuple(entry.get("stat_rate") for entry in batteries),
        CHARGE: tuple(entity for entity, _ in charges),
        LOAD: tuple(entry.get("stat_rate") for entry in homes),
    }
    return HomeFeeds(
        tuple(dict.fromkeys(flows)),
        meters,
        (Term("car", home.car_entity, home.car_scale),) if home.car_entity else (),
        tuple(dict.fromkeys(named or charges)),
        # That there is a battery matters even without its power. Of the rest, only what can be read does.
        {name: ids for name, ids in live.items() if ids and (name == BATTERY or all(ids))},
    )


def _grid_terms(entry: _Entry) -> Iterator[Term]:
    """Read a grid connection. Older releases list its counters under `flow_from` and `flow_to`."""
    drawn = [each.get("stat_energy_from") for each in entry.get("flow_from", [entry])]
    exported = [each.get("stat_energy_to") for each in entry.get("flow_to", [entry])]
    rates = [each.get("stat_rate") for each in entry.get("power") or [entry]]
    if any(rates) and not any(drawn) and not any(exported):
        yield from (Term("grid", each) for each in rates if each)
    yield from (Term("drawn", each) for each in drawn if each)
    yield from (Term("exported", each) for each in exported if each)


def _battery_terms(entry: _Entry) -> Iterator[Term]:
    for role, (total, *parts) in _BATTERY_KEYS.items():
        yield from (
            Term(role, entry[key]) for key in ([total] if entry.get(total) else parts) if entry.get(key)
        )


def _configured_flows(config: Config) -> tuple[Term, ...]:
    """Return the sources' own entities, if they cover every roof, the grid and every battery."""
    sources = config.all_sources
    # Earlier sources had sensors of their own, so a sum over today's would make the past load too low.
    if len(config.listed_sources) > len(sources):
        return ()
    grid = [Term("grid", source.grid_entity, source.grid_scale) for source in sources if source.grid_entity]
    roofs = [
        Term("solar", source.statistic)
        if source.statistic
        else Term("solar", source.entity or "", source.scale)
        for source in sources
    ]
    batteries = [
        Term("battery", source.battery_power_entity or "", source.battery_power_scale)
        for source in sources
        if source.battery_power_entity or source.battery_power_topic
    ]
    has_battery = config.battery.capacity_kwh or any(s.battery_entity or s.battery_topic for s in sources)
    terms = (*roofs, *grid[:1], *batteries)
    is_whole = grid and all(term.statistic for term in terms) and (batteries or not has_battery)
    return terms if is_whole else ()
