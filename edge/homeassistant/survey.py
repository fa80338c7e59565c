"""Find out from Home Assistant what a config needs: the place, the solar sources and their capacities."""

import math
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge.errors import UserError
from edge.homeassistant.client import Client, RefusedError
from edge.homeassistant.dashboard import Solar, our_own, registry_entries, solar_sources
from edge.homeassistant.forecasts import Provider, installed
from edge.homeassistant.login import Login
from edge.homeassistant.recorder import Periods, fetch, kind_of
from edge.homeassistant.statistics import EARLIEST_S, RETIRED_AFTER_S
from edge.times import DAY_S, HOUR_S

Table = dict[str, Any]

_SEASONS_DAYS = 180
"""With fewer days than this, the brightest season may be missing and the capacity too low."""
_RECENT_DAYS = 400
_PEAK_RANK = 0.95
"""The quantile of the daily peaks that gives the capacity. Higher ones are counters catching up (chosen)."""
_ABOVE_HOURLY_PEAK = 1.1
"""The capacity is taken as this many times the highest hourly mean (assumed)."""
_LEAST_CAPACITY_W = 100
_MATCH_H, _LEAST_MATCH_H = 7 * 24, 8
"""A power sensor is compared with a counter over a week of hours, of which 8 must be producing (chosen)."""
_MISMATCH = {True: 0.15, False: 0.04}
"""The relative difference allowed between a power sensor and a counter, by whether they share a device.

In a clear week, a forecast's sensor or a neighbouring inverter's would pass the wider margin.
"""
_MOST_CANDIDATES = 200
_FILLER = {"energy", "total", "lifetime", "production", "yield", "today", "daily", "kwh", "generation"}
"""Words that are dropped from a counter's id to make a source's name."""


@dataclass(frozen=True)
class FoundSource:
    """One of the Energy dashboard's solar sources."""

    name: str
    counter: str
    power: str | None
    capacity_w: float | None
    days: int

    def config_keys(self) -> Table:
        """Return this source's `entity` and `statistic` keys. An external statistic has no entity."""
        entity = self.power or (None if ":" in self.counter else self.counter)
        keys = {"entity": entity, "statistic": None if entity == self.counter else self.counter}
        return {key: value for key, value in keys.items() if value}

    def remarks(self) -> Iterator[str]:
        size = f"about {self.capacity_w:,.0f} W" if self.capacity_w else "capacity unknown"
        yield f"Solar source {self.name}: {size}, from {self.days} days of {self.counter}."
        if self.power:
            yield f"  Its live power is {self.power}."
        elif "entity" in self.config_keys():
            yield "  No power sensor matches it, so live power follows the counter, some minutes late."
        else:
            yield "  It has no live sensor, so its history follows Home Assistant's, about an hour late."
        if 0 < self.days < _SEASONS_DAYS:
            yield "  That is not all seasons, so the capacity may be too low: compare it with the inverter's."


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


def survey(login: Login) -> Survey:
    """Survey Home Assistant. Raises HomeAssistantError, or HistoryError for an unusable counter."""
    end_s = int(time.time()) // HOUR_S * HOUR_S
    with Client(login) as client:
        settings = client.ask("get_config")
        solar = solar_sources(client)
        own = our_own(client, [each for one in solar for each in (one.counter, one.power)])
        solar = [
            replace(one, power=None) if one.power in own else one for one in solar if one.counter not in own
        ]
        histories = [_recent(client, one.counter, end_s) for one in solar]
        newest_s = max((_end_s(periods) for periods in histories if periods), default=0)
        sources: list[FoundSource] = []
        retired = []
        for one, periods in zip(solar, histories, strict=True):
            if periods and newest_s - _end_s(periods) > RETIRED_AFTER_S:
                retired.append(one.counter)
                continue
            power = one.power or (_power_sensor(client, one, periods) if periods else None)
            name = _name(one.counter, taken=[source.name for source in sources])
            sources.append(FoundSource(name, one.counter, power, *_capacity(periods)))
        try:
            ticked, unticked = installed(client, solar)
        except RefusedError:
            ticked, unticked = [], []
    place = {"latitude": settings["latitude"], "longitude": settings["longitude"]}
    place = {key: round(degrees, 4) for key, degrees in place.items()} | {"timezone": settings["time_zone"]}
    return Survey(place, tuple(sources), tuple(retired), ticked, unticked)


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
        site.setdefault("capacity_w", sum(each.get("capacity_w", 0) for each in tables["sources"]))
        return
    known_w = [source.capacity_w for source in sources if source.capacity_w]
    if "capacity_w" not in site and (not sources or len(known_w) < len(sources)):
        raise UserError(
            "Home Assistant has too little history to tell the capacity",
            "Give it in watts: --capacity-w, or the app's option capacity_w.",
        )
    total_w = site.setdefault("capacity_w", sum(known_w))
    if len(sources) == 1:
        found = {"statistic": sources[0].counter} if is_wired else sources[0].config_keys()
        tables["inverter"] = found | inverter
    elif sources and not (is_wired or "entity" in inverter):
        spare_w = max(total_w - sum(known_w), 0) / max(len(sources) - len(known_w), 1)
        guesses_w = [source.capacity_w or max(spare_w, _LEAST_CAPACITY_W) for source in sources]
        shares_w = [round(total_w * guess_w / sum(guesses_w)) for guess_w in guesses_w]
        shares_w[0] += total_w - sum(shares_w)
        tables.pop("inverter", None)
        tables["sources"] = [
            {"name": source.name, "capacity_w": share_w} | source.config_keys()
            for source, share_w in zip(sources, shares_w, strict=True)
        ]


def _recent(client: Client, counter: str, end_s: int) -> Periods | None:
    recent = fetch(client, counter, end_s - _RECENT_DAYS * DAY_S, end_s)
    periods = recent or fetch(client, counter, EARLIEST_S, end_s)
    return periods if periods and np.isfinite(periods.hourly).any() else None


def _end_s(periods: Periods) -> int:
    return periods.start_s + (int(np.flatnonzero(np.isfinite(periods.hourly))[-1]) + 1) * HOUR_S


def _capacity(periods: Periods | None) -> tuple[float | None, int]:
    """Return a capacity in watts, estimated from the best hours, and the number of days used."""
    if periods is None:
        return None, 0
    # An hour after a gap holds the whole gap's energy.
    hourly_w = np.nan_to_num(np.where(np.isnan(np.r_[np.nan, periods.hourly[:-1]]), 0, periods.hourly))
    peaks_w = np.maximum.reduceat(hourly_w, np.arange(0, len(hourly_w), 24))
    peaks_w = np.sort(peaks_w[peaks_w > 0])
    if not len(peaks_w):
        return None, 0
    capacity_w = max(_ABOVE_HOURLY_PEAK * peaks_w[int(_PEAK_RANK * (len(peaks_w) - 1))], _LEAST_CAPACITY_W)
    step_w = 10 ** (math.floor(math.log10(capacity_w)) - 1)
    return math.ceil(capacity_w / step_w) * step_w, len(peaks_w)


def _power_sensor(client: Client, solar: Solar, counter: Periods) -> str | None:
    """Return the sensor whose hourly means are what the counter counted."""
    listed = client.ask_or((), "recorder/list_statistic_ids", statistic_type="mean")
    ids = [each["statistic_id"] for each in listed if kind_of(each) == "power"]
    entries = registry_entries(client, [solar.counter, *ids])
    device = entries.pop(solar.counter, {}).get("device_id")
    own = our_own(client, entries)
    is_sibling = {
        id_: bool(device) and e.get("device_id") == device for id_, e in entries.items() if id_ not in own
    }
    end_s = _end_s(counter)
    counted_w = counter.hourly[: (end_s - counter.start_s) // HOUR_S][1:][-_MATCH_H:]
    matches = []
    for entity in sorted(is_sibling, key=lambda each: not is_sibling[each])[:_MOST_CANDIDATES]:
        periods = fetch(client, entity, end_s - len(counted_w) * HOUR_S, end_s)
        if periods is None:
            continue
        compared_w = counted_w[len(counted_w) - len(periods.hourly) :]
        both = np.isfinite(periods.hourly + compared_w)
        if (energy := compared_w[both].sum()) > 0 and (compared_w[both] > 0).sum() >= _LEAST_MATCH_H:
            mismatch = np.abs(periods.hourly - compared_w)[both].sum() / energy
            if mismatch <= _MISMATCH[is_sibling[entity]]:
                matches.append((mismatch, entity))
    return min(matches)[1] if matches else None


def _name(counter: str, taken: list[str]) -> str:
    words = re.findall(r"[a-z0-9]+", re.split(r"[.:]", counter)[-1])
    name = stem = "_".join(word for word in words if word not in _FILLER)[:30].strip("_") or "solar"
    for number in range(2, len(taken) + 2):
        if name in taken:
            name = f"{stem}_{number}"
    return name
