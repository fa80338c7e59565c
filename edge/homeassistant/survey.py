"""Find out from Home Assistant what a config needs: the place, the solar sources and how they changed."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from edge.config import Site
from edge.config.sources import standing_w
from edge.errors import UserError
from edge.history.capacity import UNKNOWN_W
from edge.homeassistant.client import Client, RefusedError
from edge.homeassistant.counters import Counter, power_sensor
from edge.homeassistant.dashboard import Solar, our_own, solar_sources
from edge.homeassistant.forecasts import Provider, installed
from edge.homeassistant.found_sources import FoundSource, named, with_fates, without_counters
from edge.homeassistant.limit_signals import limit_signals
from edge.homeassistant.login import Login
from edge.times import HOUR_S

Table = dict[str, Any]

_LEAST_SHARE_W = 100
"""The least part of a stated total that a source is given, in watts (chosen)."""


@dataclass(frozen=True)
class Survey:
    """What Home Assistant knows of the site: its place, solar sources and forecast providers."""

    place: Table
    """The `[site]` keys latitude, longitude and timezone."""
    sources: tuple[FoundSource, ...]
    retired: tuple[str, ...]
    ticked: list[Provider]
    unticked: list[Provider]

    def remarks(self) -> Iterator[str]:
        """Yield what the owner should check, line by line."""
        place = self.place
        yield f"Place: {place['latitude']}, {place['longitude']}, in the time zone {place['timezone']}."
        for source in self.sources:
            yield from source.remarks()
        for counter in self.retired:
            yield f"Left out, since it stopped counting long ago: {counter}."
        for provider in self.ticked:
            planes = len(provider.entries)
            summed = f", the sum of {planes} roof planes" if planes > 1 else ""
            yield f"Other forecast: {provider.name}{summed}."
        for provider in self.unticked:
            is_partly = any(provider.domain == other.domain for other in self.ticked)
            unused = f"a further roof plane of {provider.name}" if is_partly else provider.name
            yield (
                f"Not used: {unused}. If it is for this roof, "
                "tick it on the solar source in the Energy dashboard's settings."
            )


def survey(login: Login, known: Sequence[FoundSource] = ()) -> Survey:
    """Survey Home Assistant. Raises HomeAssistantError, or HistoryError for an unusable counter.

    `known` are the sources of an earlier survey. They keep their names and their order, which key the
    history, and their capacities never shrink. One that has left the dashboard is replaced, or gone.
    """
    end_s = int(time.time()) // HOUR_S * HOUR_S
    with Client(login) as client:
        settings = client.ask("get_config")
        place = {key: round(settings[key], 4) for key in ("latitude", "longitude")}
        place["timezone"] = settings["time_zone"]
        site = Site("roof", capacity_w=UNKNOWN_W, **place)
        solar = _not_our_own(client, solar_sources(client))
        # An empty dashboard is more likely one that is being edited than a roof that has gone.
        shown = {one.counter: one.power for one in solar} or {
            s.counter: s.power for s in known if s.is_standing
        }
        ids = dict.fromkeys([*(source.counter for source in known), *shown])
        counters = {each: Counter.read(client, site, each, end_s, whole=len(ids) > 1) for each in ids}
        sources = with_fates(named(counters, known), counters, known, shown, site)
        retired = [s.counter for s in sources if s.until and all(s.counter != old.counter for old in known)]
        signals = limit_signals(client, [counter.power for counter in counters.values()], end_s)
        for index, source in enumerate(sources):
            power = shown.get(source.counter) or source.power
            if source.is_standing and not shown.get(source.counter):
                power = power_sensor(client, source.counter, counters[source.counter]) or source.power
            sources[index] = replace(source, power=power, signals=signals)
        try:
            ticked, unticked = installed(client, solar)
        except RefusedError:
            ticked, unticked = [], []
    kept = without_counters(sources, retired)
    return Survey(place, tuple(kept), tuple(s.counter for s in sources if s not in kept), ticked, unticked)


def fill_in(tables: Table, place: Table, sources: list[FoundSource]) -> None:
    """Add the site and its sources to a config's tables. Keys that are already set are kept."""
    site = tables["site"] = {"name": "roof"} | place | tables.get("site", {})
    inverter = tables.get("inverter", {})
    is_wired = "port" in inverter or "topic" in inverter
    if not (sources or is_wired or "entity" in inverter or "sources" in tables):
        raise UserError(
            "Home Assistant's Energy dashboard has no solar source",
            "Add your inverter there, under Settings, Dashboards, Energy, and try again.",
        )
    if "sources" in tables:
        site.setdefault("capacity_w", standing_w(tables["sources"]))
        return
    standing = [source for source in sources if source.is_standing]
    has_total = "capacity_w" in site
    if not has_total and not any(source.capacity_w for source in standing):
        raise UserError(
            "Home Assistant has too little history to tell the capacity",
            "Give it in watts: --capacity-w, or the app's option capacity_w.",
        )
    capacities = _capacities(standing, site.get("capacity_w"))
    site.setdefault("capacity_w", sum(keys["capacity_w"] for keys in capacities.values()))
    is_named = is_wired or "entity" in inverter
    if len(sources) == 1 or (is_named and len(standing) > 1):
        found = {} if len(sources) > 1 else _connection(sources[0], inverter)
        if not has_total and any(source.is_guessed for source in standing):
            found["guessed_capacity_w"] = site["capacity_w"]
        tables["inverter"] = found | inverter
    elif sources:
        tables.pop("inverter", None)
        tables["sources"] = [
            {"name": source.name}
            | capacities.get(source.name, {"capacity_w": source.capacity_w or UNKNOWN_W})
            | _succession(source, sources)
            | _connection(source, inverter if source.is_standing and len(standing) == 1 else {})
            for source in sources
        ]


def _connection(source: FoundSource, given: Table) -> Table:
    """Return the keys by which a source is read: those that the owner gave, and the rest as found."""
    found = {"statistic": source.counter} if given.keys() & {"port", "topic"} else source.config_keys()
    if given.get("entity", source.counter) != source.counter:
        found["statistic"] = source.counter
    signals = dict(source.signals)
    for kind, keys in (("battery", ["battery_entity"]), ("grid", ["grid_entity", "export_limit_w"])):
        if given.keys() & {f"{kind}_topic", f"{kind}_entity"}:
            signals = {key: value for key, value in signals.items() if key not in keys}
    return found | signals | given


def _succession(source: FoundSource, sources: Sequence[FoundSource]) -> Table:
    olds = [old.name for old in sources if old.heir == source.name]
    keys = {"replaces": olds[0] if len(olds) == 1 else olds, "until": source.until}
    return {key: value for key, value in keys.items() if value}


def _capacities(sources: Sequence[FoundSource], total_w: float | None) -> dict[str, Table]:
    """Return each source's capacity keys by its name. Guesses share what stated ones leave of a total."""
    watts = {source.name: source.capacity_w or UNKNOWN_W for source in sources}
    guessed = [source.name for source in sources if source.is_guessed]
    if total_w is not None and guessed:
        left_w = total_w - sum(each_w for name, each_w in watts.items() if name not in guessed)
        unknown = [source.name for source in sources if not source.capacity_w]
        spare_w = total_w - sum(source.capacity_w or 0 for source in sources)
        watts |= {name: max(spare_w / len(unknown), _LEAST_SHARE_W) for name in unknown}
        scale = left_w / sum(watts[name] for name in guessed)
        watts |= {name: max(round(scale * watts[name]), _LEAST_SHARE_W) for name in guessed}
        largest = max(guessed, key=watts.__getitem__)
        watts[largest] = max(watts[largest] + total_w - sum(watts.values()), _LEAST_SHARE_W)
        guessed = guessed if len(guessed) > 1 else []  # The last one is then no guess either.
    return {
        name: {"capacity_w": each_w} | ({"guessed_capacity_w": each_w} if name in guessed else {})
        for name, each_w in watts.items()
    }


def with_stated(sources: Sequence[FoundSource], capacities_w: Mapping[str, float]) -> list[FoundSource]:
    """Return the sources with the capacities that the owner gave by name. Raises for an unknown name."""
    names = [source.name for source in sources if source.is_standing]
    for name in capacities_w.keys() - set(names):
        raise UserError(f'There is no solar source "{name[:60]}"', f"Name one of: {', '.join(names)}.")
    return [
        replace(s, capacity_w=capacities_w[s.name], is_guessed=False) if s.name in capacities_w else s
        for s in sources
    ]


def _not_our_own(client: Client, solar: list[Solar]) -> list[Solar]:
    own = our_own(client, [each for one in solar for each in (one.counter, one.power)])
    return [replace(one, power=None) if one.power in own else one for one in solar if one.counter not in own]
