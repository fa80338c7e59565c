"""What the history of the dashboard's solar counters shows: sizes, swaps, and the matching power sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.history.capacity import ABOVE_PEAK, guess_w
from edge.history.succession import PRODUCING_SHARE, Lifetime, Swap, find_swaps
from edge.homeassistant.client import Client
from edge.homeassistant.dashboard import our_own, registry_entries
from edge.homeassistant.recorder import fetch, kind_of
from edge.homeassistant.slots import hours_of
from edge.homeassistant.statistics import EARLIEST_S
from edge.quality.counters import counter_peak_w
from edge.quality.fault import solar_days
from edge.series import Floats, SlotSeries
from edge.times import DAY_S, HOUR_S

SEASONS_DAYS = 180
"""With fewer days than this, the brightest season may be missing and the capacity too low (chosen)."""
_RECENT_S = 400 * DAY_S
"""A capacity rests on this many seconds before a counter's last production: a little over a year."""
_LONGEST_SWAP_S = 90 * DAY_S
"""A counter that began more than this many seconds after another ended did not replace it (chosen)."""
_MATCH_H, _LEAST_MATCH_H = 7 * 24, 8
"""Two sensors are compared over a week of hours, of which 8 must be producing (chosen)."""
_MISMATCH = {True: 0.15, False: 0.04}
"""The relative difference allowed between a power sensor and a counter, by whether they share a device.

In a clear week, a forecast's sensor or a neighbouring inverter's would pass the wider margin.
"""
_MOST_CANDIDATES = 200
"""The most power sensors that are compared with a counter, which bounds the time (chosen)."""


@dataclass(frozen=True, eq=False)
class Counter:
    """A solar counter's history."""

    power: SlotSeries
    """Each hour's mean watts in both its slots, from its first row to its last."""
    capacity_w: float | None
    """A guess from its best hours; None if it has never counted."""
    days: int
    """The days with production that the guess rests on."""

    @classmethod
    def read(cls, client: Client, site: Site, statistic: str, end_s: int, *, whole: bool) -> "Counter":
        """Read a counter up to a whole hour: all of it, or else its last year if that has production."""
        periods = fetch(client, statistic, end_s - _RECENT_S, end_s)
        is_cut_off = periods is not None and periods.start_s < end_s - _RECENT_S + _LONGEST_SWAP_S
        if periods is None or not np.any(periods.hourly > 0) or (whole and is_cut_off):
            periods = fetch(client, statistic, EARLIEST_S, end_s)
        if periods is None:
            return cls(SlotSeries.empty(), None, 0)
        hours = hours_of(periods)
        last_s = int(hours.ends_s[hours.values > 0].max(initial=0))
        recent = hours.between(last_s - _RECENT_S, last_s + HOUR_S)
        peak_w = counter_peak_w(recent, site)
        days = 0 if peak_w is None else len(set(solar_days(recent, site)[recent.values > 0].tolist()))
        power = SlotSeries(periods.start_s, np.repeat(periods.hourly, 2)).trimmed()
        return cls(power, peak_w and guess_w(peak_w), days)

    @property
    def lifetime(self) -> Lifetime:
        is_producing = self.power.values > PRODUCING_SHARE * (self.capacity_w or np.inf)
        # A lone hour is no production: a dead counter may be counted again when Home Assistant restarts.
        lasts = is_producing & (np.roll(is_producing, 2) | np.roll(is_producing, -2))
        return Lifetime.of(
            self.power.starts_s[lasts if lasts.sum() > is_producing.sum() / 2 else is_producing].tolist()
        )

    def beside(self, other: "Counter") -> tuple[Floats, Floats]:
        """Return the watts of both in the last slots in which both produced; empty if those are too few."""
        own_w, other_w = self.power.values, other.power.between(self.power.start_s, self.power.end_s).values
        both = np.flatnonzero((own_w > 0) & (other_w > 0))[-_MATCH_H:]
        both = both if len(both) >= 2 * _LEAST_MATCH_H else both[:0]
        return own_w[both], other_w[both]

    def differs_from(self, other: "Counter") -> bool:
        """Return whether the two produced side by side, and too differently to measure the same panels."""
        own_w, other_w = self.beside(other)
        return bool(np.abs(own_w - other_w).sum() > _MISMATCH[True] * np.maximum(own_w, other_w).sum())

    def sized_by(self, others: Sequence["Counter"]) -> "Counter":
        """Raise the guess of a counter that has not seen a summer, by its ratio to one that has."""
        for other in sorted(others, key=lambda each: -each.days)[:1]:
            own_w, other_w = self.beside(other)
            if (
                self.capacity_w
                and other.capacity_w
                and self.days < min(SEASONS_DAYS, other.days)
                and len(own_w)
            ):
                # The median, since one miscounted hour may outweigh days.
                scaled_w = guess_w(
                    float(np.sort(own_w / other_w)[len(own_w) // 2]) * other.capacity_w / ABOVE_PEAK
                )
                return replace(self, capacity_w=max(self.capacity_w, scaled_w))
        return self


def swaps_among(counters: Mapping[str, Counter]) -> list[Swap]:
    """Return which counters took over from which, oldest first."""
    lifetimes = {name: counter.lifetime for name, counter in counters.items()}
    swaps = find_swaps(lifetimes, {name: counter.capacity_w or 1 for name, counter in counters.items()})
    return [s for s in swaps if lifetimes[s.new].first_s[-1] - lifetimes[s.old].last_s[-1] < _LONGEST_SWAP_S]


def power_sensor(client: Client, statistic: str, counter: Counter) -> str | None:
    """Return the sensor whose hourly means are what the counter counted."""
    if not counter.days:
        return None
    listed = client.ask_or((), "recorder/list_statistic_ids", statistic_type="mean")
    ids = [each["statistic_id"] for each in listed if kind_of(each) == "power"]
    entries = registry_entries(client, [statistic, *ids])
    device = entries.pop(statistic, {}).get("device_id")
    own = our_own(client, entries)
    is_sibling = {
        id_: bool(device) and e.get("device_id") == device for id_, e in entries.items() if id_ not in own
    }
    end_s, counted_w = counter.power.end_s, counter.power.values[2::2][-_MATCH_H:]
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
