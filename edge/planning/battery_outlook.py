"""What to expect of the battery and the grid over the coming days, if the charge targets are followed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.planning.battery import Battery, Scenarios, Step, by_slot, simulate
from edge.planning.target import Target, levels_by_slot
from edge.series import Bools, Floats, Ints
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

EDGE_PCT = 0.5
"""Within this many points of 100 % a battery counts as full, and of its reserve as empty."""
SHORT_WH = 20.0
"""An empty battery has run short if the house then draws more than this from the grid. Chosen."""


class Event(NamedTuple):
    """The battery's becoming full, or empty."""

    time_s: int | None
    """The time by which it has happened on half of the likely days; None if it has not within two days."""
    chance: float
    """The share of the likely days on which it happens within 24 hours."""


class GridDay(NamedTuple):
    """The expected totals of the next 24 hours."""

    import_kwh: float
    export_kwh: float
    lost_kwh: float
    """Solar energy that an export limit cuts off."""
    cost: float


@dataclass(frozen=True, eq=False)
class BatteryOutlook:
    """The battery's charge from now on."""

    times_s: Ints
    """The present, and then the end of each slot."""
    charge_pct: Floats
    """The P10, the median and the P90 at those times, shaped (3, times)."""
    full: Event
    empty: Event
    short_chance: float | None
    """The share of the likely days on which the first target does not last until the next cheap hours."""
    room_pct: float | None
    """The share of the capacity to keep free in the morning, for sun above the export limit, if any."""


def follow(battery: Battery, scenarios: Scenarios, charge_pct: float, targets: Sequence[Target]) -> Step:
    """Return each path's course from this charge on, shaped (paths, slots)."""
    target_wh = levels_by_slot(battery, scenarios, targets)
    return by_slot(simulate(battery, scenarios, battery.wh(charge_pct), target_wh))


def within_reach(battery: Battery, scenarios: Scenarios, charge_pct: float, target: Target) -> Target:
    """Lower a target that the battery's charging power cannot reach in time, even on the brightest path."""
    span = scenarios.between(scenarios.start_s, target.hours.end_s)
    highest_wh = follow(battery, span, charge_pct, [target]).stored_wh[:, -1].max()
    highest_pct = math.ceil(round(100 * float(highest_wh) / battery.capacity_wh, 6))
    return target._replace(pct=min(target.pct, max(highest_pct, battery.reserve_pct)))


def grid_day(course: Step) -> GridDay:
    """Return the mean over the paths of the first 24 hours' totals."""
    import_wh, export_wh, lost_wh, cost = (float(x[:, :SLOTS_PER_DAY].sum(axis=1).mean()) for x in course[1:])
    return GridDay(import_wh / 1000, export_wh / 1000, lost_wh / 1000, cost)


def battery_outlook(
    battery: Battery, scenarios: Scenarios, charge_pct: float, course: Step, target: Target | None
) -> BatteryOutlook:
    """Sum up the paths of `follow`. `target` is the first of those that were followed."""
    paths_pct = np.insert(100 * course.stored_wh / battery.capacity_wh, 0, charge_pct, axis=1)
    times_s = scenarios.start_s + SLOT_S * np.arange(scenarios.slots + 1)
    times_s[0] = scenarios.now_s
    is_empty = paths_pct <= battery.reserve_pct + EDGE_PCT
    short_chance = None
    if target:
        after = scenarios.part(target.hours.end_s, target.until_s)
        short_wh = (course.import_wh * is_empty[:, 1:])[:, after].sum(axis=1)
        short_chance = float(np.mean(short_wh > SHORT_WH))
    ranks = np.round(np.array([0.1, 0.5, 0.9]) * (len(paths_pct) - 1)).astype(int)
    return BatteryOutlook(
        times_s,
        np.sort(paths_pct, axis=0)[ranks],
        _first(paths_pct >= 100 - EDGE_PCT, scenarios.start_s),
        _first(is_empty, scenarios.start_s),
        short_chance,
        _room_pct(battery, scenarios, target),
    )


def _first(holds: Bools, start_s: int) -> Event:
    share = np.logical_or.accumulate(holds[:, : 2 * SLOTS_PER_DAY + 1], axis=1).mean(axis=0)
    time_s = start_s + SLOT_S * int(np.argmax(share >= 0.5)) if share[-1] >= 0.5 else None
    return Event(time_s, float(share[: SLOTS_PER_DAY + 1][-1]))


def _room_pct(battery: Battery, scenarios: Scenarios, target: Target | None) -> float | None:
    """Return the room for the median day's energy above the export limit, as far as the target allows."""
    if math.isinf(scenarios.export_limit_w):
        return None
    start_s = target.hours.end_s if target else scenarios.start_s
    day = scenarios.between(start_s, start_s + DAY_S)
    above_w = np.clip(-day.need_w - day.export_limit_w, 0, battery.max_charge_w)
    # Only the first spell of daylight counts: the night empties the battery before the next.
    is_lit = np.flatnonzero(above_w.any(axis=0))
    if len(nights := np.flatnonzero(np.diff(is_lit) > SLOTS_PER_DAY // 8)):
        above_w[:, is_lit[nights[0]] + 1 :] = 0
    median_wh = float(np.sort(above_w @ day.hours)[len(above_w) // 2]) * battery.one_way
    return min(100 * median_wh / battery.capacity_wh, 100 - (target.pct if target else battery.reserve_pct))
