"""The dashboard's solar sources, followed from one survey to the next as they are swapped or removed."""

import re
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from edge.config import Site
from edge.history.capacity import UNKNOWN_W
from edge.homeassistant.counters import SEASONS_DAYS, Counter, swaps_among
from edge.homeassistant.statistics import RETIRED_AFTER_S
from edge.times import local_date

_GROWN = 1.15
"""A guess from an earlier survey is raised once the history shows this multiple of it (chosen)."""
_FILLER = {"energy", "total", "lifetime", "production", "yield", "today", "daily", "kwh", "generation"}
"""Words that are dropped from a counter's id to make a source's name."""


@dataclass(frozen=True)
class FoundSource:
    """One of the Energy dashboard's solar sources, or one that it had. All fields are JSON values."""

    name: str
    counter: str
    power: str | None
    capacity_w: float | None
    days: int
    is_guessed: bool = True
    """False once the owner has stated the capacity."""
    heir: str | None = None
    """The name of the source that replaced it."""
    until: str | None = None
    """The ISO date from which it no longer counts, if nothing replaced it."""
    signals: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The config keys of the sensors that show when its panels are held back."""

    @property
    def is_standing(self) -> bool:
        """Whether it is in service."""
        return not (self.heir or self.until)

    def config_keys(self) -> dict[str, Any]:
        """Return this source's `entity` and `statistic` keys. An external statistic has no entity."""
        entity = self.power or (None if ":" in self.counter else self.counter)
        keys = {"entity": entity, "statistic": None if entity == self.counter else self.counter}
        return {key: value for key, value in keys.items() if value}

    def remarks(self) -> Iterator[str]:
        if not self.is_standing:
            fate = f"was replaced by {self.heir}, which takes over its history" if self.heir else "is gone"
            yield f"Solar source {self.name} ({self.counter}) {fate}."
            return
        size = f"about {self.capacity_w:,.0f} W" if self.capacity_w else "capacity unknown"
        yield f"Solar source {self.name}: {size}, from {self.days} days of {self.counter}."
        if self.power:
            yield f"  Its live power is {self.power}."
        elif "entity" in self.config_keys():
            yield "  No power sensor matches it, so live power follows the counter, some minutes late."
        else:
            yield "  It has no live sensor, so its history follows Home Assistant's, about an hour late."
        if self.capacity_w and self.days < SEASONS_DAYS:
            yield "  That is not all seasons, so the capacity may be too low. It grows with the output."
        if sensors := [value for key, value in self.signals.items() if key.endswith("_entity")]:
            yield f"  Whether its panels are held back is judged from {' and '.join(sensors)}."


def named(counters: Mapping[str, Counter], known: Sequence[FoundSource]) -> list[FoundSource]:
    """Return a source in service for each counter, with a name and a capacity."""
    earlier = {source.counter: source for source in known}
    sources: list[FoundSource] = []
    for statistic, counter in counters.items():
        guess_w = counter.sized_by([each for each in counters.values() if each is not counter]).capacity_w
        name = _name(statistic, taken=[source.name for source in (*known, *sources)])
        old = earlier.get(statistic) or FoundSource(name, statistic, None, None, 0)
        capacity_w = guess_w if (guess_w or 0) > _GROWN * (old.capacity_w or 0) else old.capacity_w
        sources.append(replace(old, capacity_w=capacity_w, days=counter.days, heir=None, until=None))
    return sources


def with_fates(
    sources: list[FoundSource],
    counters: Mapping[str, Counter],
    known: Sequence[FoundSource],
    shown: Collection[str],
    site: Site,
) -> list[FoundSource]:
    """Decide which sources were replaced and which are gone. `shown` are the counters on the dashboard."""
    earlier = {source.counter: source for source in known}
    by_name = {source.name: source for source in sources}
    histories = {source.name: counters[source.counter] for source in sources}
    # A counter that is back on the dashboard was not replaced by one that has left it.
    swaps = [
        swap
        for swap in swaps_among(histories)
        if by_name[swap.new].counter in shown or by_name[swap.old].counter not in shown
    ]
    heirs = {swap.old: swap.new for swap in swaps if swap.share == 1}
    newcomers = [s.name for s in sources if s.counter not in earlier and s.name not in heirs.values()]
    for source in (s for s in sources if s.counter not in shown and s.name not in heirs):
        # It left the dashboard. What came in its place measures the same panels, unless the two disagree.
        old = earlier[source.counter]
        fitting = [old.heir] if old.heir in by_name else [] if old.until else newcomers
        if heir := next(
            (n for n in fitting if n and not histories[n].differs_from(histories[source.name])), None
        ):
            heirs[source.name] = heir
            newcomers = [name for name in newcomers if name != heir]
    # No counter may become the heir of its own heir.
    for name in sorted(heirs, key=lambda each: by_name[each].counter not in shown):
        if _leads_to(heirs, name, name):
            del heirs[name]
    newest_s = max((histories[s.name].power.end_s for s in sources if s.counter in shown), default=0)
    today = local_date(time.time(), site.zone).isoformat()
    for name, source in by_name.items():
        # A known source that falls silent may be broken. It stays, so that the owner is told.
        has_stopped = (
            source.counter not in earlier and 0 < histories[name].power.end_s < newest_s - RETIRED_AFTER_S
        )
        if name in heirs:
            by_name[name] = replace(source, heir=heirs[name])
        elif source.counter not in shown or has_stopped or any(s.old == name and s.share < 1 for s in swaps):
            by_name[name] = replace(
                source, until=getattr(earlier.get(source.counter), "until", None) or today
            )

    def capacity_w(name: str) -> float | None:
        inherited_w = sum(capacity_w(old) or 0 for old, heir in heirs.items() if heir == name)
        return max(by_name[name].capacity_w or 0, inherited_w) or None

    # A new roof beside a known one has to start from some size, which then never shrinks.
    unknown_w = UNKNOWN_W if known and any(map(capacity_w, by_name)) else None
    return [replace(source, capacity_w=capacity_w(name) or unknown_w) for name, source in by_name.items()]


def _leads_to(heirs: Mapping[str, str], name: str, target: str) -> bool:
    """Return whether the chain of a source's heirs reaches `target`."""
    return any((name := heirs.get(name, "")) == target for _ in heirs)


def without_counters(sources: Sequence[FoundSource], counters: Collection[str]) -> list[FoundSource]:
    """Leave out these counters' sources, and those that they replaced."""
    heirs = {source.name: source.heir for source in sources if source.heir}
    names = [source.name for source in sources if source.counter in counters]
    return [s for s in sources if not any(s.name == name or _leads_to(heirs, s.name, name) for name in names)]


def _name(counter: str, taken: list[str]) -> str:
    words = re.findall(r"[a-z0-9]+", re.split(r"[.:]", counter)[-1])
    name = stem = "_".join(word for word in words if word not in _FILLER)[:30].strip("_") or "solar"
    for number in range(2, len(taken) + 2):
        if name.replace("_", "") in (each.replace("_", "") for each in taken):
            name = f"{stem}_{number}"
    return name
