"""Join the histories of inverters that followed one another on the same panels.

The owner says so with `replaces`. Until then a swap is recognised from the history: sources that never
produced together are not added up.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.series import Bools
from edge.store.history import Store
from edge.store.records import HIDDEN, NO_ROWS, Records, SlotRows, between, overlaid, without
from edge.store.schema import LAST_S, Flag
from edge.times import DAY_S, SLOT_S, day_span

PRODUCING_SHARE = 0.01
"""A source is producing above this share of its capacity. Chosen above the noise of an idle meter."""
HANDOVER_SLOTS = 4
"""An old and a new inverter may both produce in this many slots, since hourly values blur a swap (chosen)."""
_SAME_VISIT_S = 3 * DAY_S
"""Sources that begin within this many seconds of each other may have replaced one inverter together."""
_UNSOUND = ~int(Flag.LIMITED)


class Lifetime(NamedTuple):
    """When a source produced: the starts of its first and of its last few producing slots, in order."""

    first_s: Sequence[int]
    last_s: Sequence[int]

    @classmethod
    def of(cls, producing_s: Sequence[int]) -> "Lifetime":
        """Return the lifetime of a source that produced in the slots with these starts."""
        return cls(producing_s[: HANDOVER_SLOTS + 1], producing_s[-HANDOVER_SLOTS:])

    def follows(self, old: "Lifetime") -> bool:
        """Return whether this source began only as `old` ended, and has gone on without it."""
        if len(self.first_s) <= HANDOVER_SLOTS or len(old.first_s) <= HANDOVER_SLOTS:
            return False
        return old.last_s[-1] < min(self.first_s[-1], self.last_s[0])


class Swap(NamedTuple):
    """One source took over another's panels, or this share of them if several took over together."""

    old: str
    new: str
    share: float = 1.0


def find_swaps(lifetimes: Mapping[str, Lifetime], capacities_w: Mapping[str, float]) -> list[Swap]:
    """Return, oldest first, an heir for each source that had ended when others began."""
    swaps = []
    for old, life in sorted(lifetimes.items(), key=lambda item: max(item[1].last_s, default=0)):
        later_s = {name: other.first_s[-1] for name, other in lifetimes.items() if other.follows(life)}
        if not later_s:
            continue
        heirs = [name for name, began_s in later_s.items() if began_s < min(later_s.values()) + _SAME_VISIT_S]
        groups = [*([heir] for heir in heirs), heirs]
        totals_w = [sum(capacities_w[heir] for heir in group) for group in groups]
        best = int(np.argmin([abs(math.log(total_w / capacities_w[old])) for total_w in totals_w]))
        swaps += [Swap(old, heir, capacities_w[heir] / totals_w[best]) for heir in groups[best]]
    return swaps


def unstated_swaps(config: Config, records: Records) -> list[Swap]:
    """Return the swaps that a site's whole history shows and its config does not state."""
    capacities_w = {source.name: source.capacity_w for source in config.listed_sources}
    candidates = [source for source in config.sources_at(0) if source.until is None]
    if len(candidates) < 2:
        return []
    lifetimes = {}
    for source in candidates:
        parts = [
            producing(records.get(each.name, NO_ROWS), each.capacity_w)["start_s"]
            for each in (source, *config.forerunners(source))
        ]
        lifetimes[source.name] = Lifetime.of(np.sort(np.concatenate(parts)).tolist())
    return find_swaps(lifetimes, capacities_w)


def stored_swaps(config: Config, store: Store) -> list[Swap]:
    """Return `unstated_swaps` of a store, reading only the ends of each source's life."""
    if len(config.sources_at(0)) < 2:
        return []
    ends = {}
    with store.looking() as tables:
        for source in config.listed_sources:
            query = (
                "SELECT * FROM (SELECT start_s, power_w FROM slots WHERE source = ?1 AND power_w > ?2 "
                "AND NOT flags & ?3 ORDER BY id {} LIMIT ?4)"
            )
            found = tables.connection.execute(
                f"{query.format('ASC')} UNION {query.format('DESC')} ORDER BY 1",
                (tables.find(source.name), PRODUCING_SHARE * source.capacity_w, _UNSOUND, HANDOVER_SLOTS + 1),
            ).fetchall()
            ends[source.name] = rows = np.zeros(len(found), NO_ROWS.dtype)
            rows["start_s"], rows["power_w"] = np.reshape(found, (-1, 2)).T
    return unstated_swaps(config, ends)


def arrays(config: Config, records: Records, swaps: Sequence[Swap]) -> list[tuple[SourceConfig, SlotRows]]:
    """Return each set of panels as its last source, with the rows of all inverters that it has had.

    Panels that were taken down are among them, with their rows up to that day.
    """
    listed = {source.name: source for source in config.listed_sources}

    def rows_of(source: SourceConfig) -> SlotRows:
        end_s = day_span(source.until, config.site.zone)[0] if source.until else LAST_S
        stated = [Swap(old, source.name) for old in source.replaced_names]
        earlier = [
            _until_it_stopped(rows_of(listed[swap.old]), listed[swap.old].capacity_w, swap.share)
            for swap in (*stated, *swaps)
            if swap.new == source.name
        ]
        rows = records.get(source.name, NO_ROWS)
        return between(_joined(_summed(earlier), rows, source.capacity_w) if earlier else rows, 0, end_s)

    gone = {swap.old for swap in swaps}
    return [(source, rows_of(source)) for source in config.sources_at(0) if source.name not in gone]


def _is_producing(rows: SlotRows, capacity_w: float) -> Bools:
    return np.asarray((rows["flags"] & _UNSOUND == 0) & (rows["power_w"] > PRODUCING_SHARE * capacity_w))


def producing(rows: SlotRows, capacity_w: float) -> SlotRows:
    """Return the sound rows in which a source of this capacity produced."""
    return rows[_is_producing(rows, capacity_w)]


def _until_it_stopped(rows: SlotRows, capacity_w: float, share: float) -> SlotRows:
    """Drop what an inverter gave after its last production: a counter that stands still reads as 0 W."""
    last_s = producing(rows, capacity_w)["start_s"].max(initial=-SLOT_S)
    rows = without(between(rows, 0, last_s + SLOT_S), HIDDEN)
    rows["power_w"] *= share
    return rows


def _summed(parts: list[SlotRows]) -> SlotRows:
    """Add up inverters that one has replaced. A slot is a gap if one of them, while it lived, lacks it."""
    if len(parts := [part for part in parts if len(part)]) < 2:
        return parts[0] if parts else NO_ROWS
    total = overlaid(NO_ROWS, np.concatenate(parts))
    starts_s, is_whole = total["start_s"], np.ones(len(total), dtype=bool)
    total["power_w"] = 0
    for part in parts:
        places = np.searchsorted(starts_s, part["start_s"])
        total["power_w"][places] += part["power_w"]
        total["flags"][places] |= part["flags"]
        is_known = (starts_s < part["start_s"][0]) | (starts_s > part["start_s"][-1])
        is_known[places] = True
        is_whole &= is_known
    return total[is_whole]


def _joined(old: SlotRows, new: SlotRows, capacity_w: float) -> SlotRows:
    """Return the new inverter's rows from its first production on, and the old one's wherever it has none."""
    if not len(old):
        return new
    is_producing = _is_producing(new, capacity_w)
    old_end_s = int(old["start_s"][-1]) + SLOT_S
    first_s = int(new["start_s"][is_producing][0]) if is_producing.any() else old_end_s
    # The days between the two are a gap, but for the night before the new one's first morning.
    idle = between(new, max(old_end_s, first_s - DAY_S // 2), LAST_S)
    return overlaid(overlaid(idle, old), new[is_producing])
