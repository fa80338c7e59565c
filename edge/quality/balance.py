"""The checks of a load that was added up as PV + grid + battery.

A wrong part spoils the sum at all hours, but shows only at some. A reversed meter gives a negative load at
night, and by day a load that looks possible and is far too high. So whole days are marked.
"""

from typing import Literal, NamedTuple

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.fault import marked_stretches, stretches
from edge.quality.frozen import equal_runs
from edge.series import Bools, Floats, SlotSeries
from edge.sun import reference_output, slot_sun
from edge.times import SLOT_S, SLOTS_PER_DAY

Cause = Literal[
    "grid-sign",
    "battery-sign",
    "grid-unit",
    "battery-unit",
    "missing",
    "grid-stuck",
    "battery-stuck",
    "no-export",
]
"""`missing` is a supply that the sum lacks, such as a battery or a further roof.

`no-export` is a grid meter that shows 0 while the home exports, so that all of the sun passes for load.
"""

_NO_LOAD_W = 20.0
"""A house that seems to use fewer watts than this is wrongly metered. Chosen below any fridge and router."""
_NO_LOAD_SLOTS = 4
"""So many slots in a row must show that. Meters that report at different times upset one or two. Chosen."""
_REACH_SLOTS = SLOTS_PER_DAY // 2
"""Slots either side of such a run that are marked with it: up to the middle of the days beside a night."""
_FLOWING_W = 200.0
"""A flow of this many watts is large enough to judge its sign by. Chosen."""
_KILOWATTS_BELOW = 30.0
"""A home's grid or battery power that never reaches this number is in kilowatts. Chosen."""
_STUCK_SLOTS, _SUN_MOVES_W = 8, 300.0
"""A flow is stuck if it repeats for so many slots while solar power moves by so many watts. Chosen."""
_FOLLOWS_THE_SUN, _FEWEST_SUNNY_SLOTS = 0.9, 8
"""Power that is drawn with this correlation to the sun, in so many slots of a day, is an export. Chosen."""
_WEEK_SLOTS = 7 * SLOTS_PER_DAY
"""A fault that shows twice within so many slots lasted in between, as wiring does not mend itself. Chosen."""
_IDLE_W, _FEWEST_IDLE_SLOTS = 50.0, 12
"""A flow under these watts is idle. A week needs so many sunny slots of idle flows to be judged. Chosen."""
_ABOVE_USUAL, _BRIGHT, _CLEAR = 2.0, 0.5, 0.92
"""Where grid and battery idle, a load is really the sun if it is `_ABOVE_USUAL` times the other load and
`_BRIGHT` times clear-sky output, or else `_CLEAR` times that output.

Chosen on ten real homes with a simulated limit of zero export, where the panels follow the real load.
"""


class Flows(NamedTuple):
    """Watts in the same consecutive slots. `load_w` is NaN wherever the load was not added up."""

    load_w: Floats
    grid_w: Floats
    battery_w: Floats
    """0 in a home with no battery."""

    @property
    def solar_w(self) -> Floats:
        """The solar power that went into the sum."""
        return self.load_w - self.grid_w - self.battery_w

    def part(self, first: int, stop: int) -> "Flows":
        """Return these slots, as far as they exist."""
        return Flows(*(values[max(first, 0) : stop] for values in self))


class BalanceFault(NamedTuple):
    """The slots whose sum is not believed, for one cause."""

    cause: Cause
    marked: Bools
    last_seen: int
    """The index of the last slot in which the fault showed."""


def balance_faults(flows: Flows) -> list[BalanceFault]:
    """Return the faults of an added-up load."""
    found: dict[Cause, list[tuple[int, int, int]]] = {}
    for first, stop in stretches(flows.load_w < _NO_LOAD_W).tolist():
        if stop - first >= _NO_LOAD_SLOTS:
            around = flows.part(first - _REACH_SLOTS, stop + _REACH_SLOTS)
            cause = _cause_of_no_load(flows.part(first, stop), around)
            found.setdefault(cause, []).append((first - _REACH_SLOTS, stop + _REACH_SLOTS, stop - 1))
    for first, stop in _exports_taken_for_draws(flows):
        found.setdefault("grid-sign", []).append((first, stop, stop - 1))
    stuck: dict[Cause, Floats] = {"grid-stuck": flows.grid_w, "battery-stuck": flows.battery_w}
    for cause, part_w in stuck.items():
        for first, stop in _stuck_runs(part_w, flows):
            found.setdefault(cause, []).append((first, stop, stop - 1))
    faults, count = [], len(flows.load_w)
    for cause, spans in found.items():
        firsts, stops, seen = np.clip(sorted(spans), 0, count).T
        if not cause.endswith("stuck"):
            stops[:-1] = np.where(
                firsts[1:] - stops[:-1] < _WEEK_SLOTS, np.maximum(firsts[1:], stops[:-1]), stops[:-1]
            )
        marked = marked_stretches(count, firsts, stops) & ~np.isnan(flows.load_w)
        if cause in ("grid-sign", "battery-sign"):
            unproven = _until_shown_right(
                flows.grid_w if cause == "grid-sign" else flows.battery_w, flows, marked
            )
            marked, seen = marked | unproven, np.append(seen, np.flatnonzero(unproven))
        faults.append(BalanceFault(cause, marked, int(seen.max())))
    return faults


def unseen_export(site: Site, start_s: int, flows: Flows) -> list[BalanceFault]:
    """Return the fault of a grid meter that records only what is drawn, if the flows from `start_s` show it.

    In a home that may not export, the grid also stands at 0 in sunshine. But its panels follow the load.
    """
    is_idle = (
        (flows.solar_w > 2 * _IDLE_W)
        & (np.abs(flows.grid_w) < _NO_LOAD_W)
        & (np.abs(flows.battery_w) < _IDLE_W)
    )
    marked = np.zeros(len(is_idle), dtype=bool)
    for first, stop in stretches(~(flows.grid_w < -_IDLE_W)).tolist():
        verdicts = []
        for week_stop in range(stop, first + SLOTS_PER_DAY, -_WEEK_SLOTS):
            week = slice(max(week_stop - _WEEK_SLOTS, first), week_stop)
            load_w, idle = flows.load_w[week], is_idle[week]
            other_w = load_w[~idle & ~np.isnan(load_w)]
            if idle.sum() >= _FEWEST_IDLE_SLOTS and len(other_w):
                clear = reference_output(site, slot_sun(site, start_s + week.start * SLOT_S, len(idle)))
                brightness = _middle(load_w[idle] / (site.capacity_w * np.maximum(clear[idle], 0.2)))
                is_high = _middle(load_w[idle]) > _ABOVE_USUAL * other_w.mean()
                verdicts.append(brightness > (_BRIGHT if is_high else _CLEAR))
        marked[first:stop] = is_idle[first:stop] & (4 * sum(verdicts) >= len(verdicts) > 0)
    return [BalanceFault("no-export", marked, int(np.flatnonzero(marked)[-1]))] if marked.any() else []


def _middle(values: Floats) -> float:
    """Return the median, without the modules that `np.median` would load into the daemon."""
    return float(np.sort(values)[len(values) // 2])


def _until_shown_right(part_w: Floats, flows: Flows, marked: Bools) -> Bools:
    """Return the slots around the marked ones in which a reversed part flows, until its sign proves right.

    It does when it feeds the house in the dark, or takes the sun's surplus for hours and leaves a load.
    """
    has_load, solar_w = flows.load_w >= _NO_LOAD_W, flows.solar_w
    is_right = has_load & (part_w > _FLOWING_W / 2) & (solar_w < _NO_LOAD_W)
    firsts, stops = stretches(has_load & (part_w < -_FLOWING_W)).T
    is_long = stops - firsts >= _FEWEST_SUNNY_SLOTS
    is_right |= marked_stretches(len(part_w), firsts[is_long], stops[is_long])
    spells = np.cumsum(is_right & ~marked)
    is_spoilt = np.bincount(spells, weights=marked)[spells] > 0
    return is_spoilt & ~is_right & (np.abs(part_w) > _IDLE_W) & ~np.isnan(flows.load_w)


def _cause_of_no_load(run: Flows, around: Flows) -> Cause:
    """Find the one change to a part that would make the load possible throughout."""
    is_known = ~np.isnan(around.load_w)
    load_w, grid_w, battery_w = (values[is_known] for values in around)
    if np.mean(run.load_w) < -_NO_LOAD_W:
        reversed_w: dict[Cause, Floats] = {
            "grid-sign": load_w - 2 * grid_w,
            "battery-sign": load_w - 2 * battery_w,
        }
        for cause, mended_w in reversed_w.items():
            if np.mean(mended_w < _NO_LOAD_W) <= 0.1:
                return cause
        if np.mean(load_w - 2 * grid_w - 2 * battery_w < _NO_LOAD_W) <= 0.1:
            return "grid-sign"  # Both are reversed. The battery is named once the grid is mended.
    tiny: dict[Cause, Floats] = {"grid-unit": grid_w, "battery-unit": battery_w}
    for cause, part_w in tiny.items():
        if 0 < np.abs(part_w).max() < _KILOWATTS_BELOW and np.mean(load_w + 999 * part_w < _NO_LOAD_W) <= 0.1:
            return cause
    return "missing"


def _exports_taken_for_draws(flows: Flows) -> list[tuple[int, int]]:
    """Find the sunny spells of a reversed grid meter, which a battery can hide at night.

    Real draw falls as the sun rises. Draw that rises with the sun, and stays below it, is an export.
    Air conditioning can look the same, but such a home also draws in the dark, which an export never does.
    """
    solar_w, spans = flows.solar_w, []
    draws_in_the_dark = (flows.grid_w > _IDLE_W) & (solar_w + np.maximum(flows.battery_w, 0) < flows.grid_w)
    is_drawing = (flows.grid_w > _FLOWING_W) & (flows.grid_w < solar_w + flows.battery_w)
    for first, stop in stretches(is_drawing).tolist():
        nights = slice(max(first - SLOTS_PER_DAY, 0), stop + SLOTS_PER_DAY)
        if stop - first < _FEWEST_SUNNY_SLOTS or draws_in_the_dark[nights].any():
            continue
        grid_w, given_w = flows.grid_w[first:stop], (solar_w + flows.battery_w)[first:stop]
        if np.std(grid_w) > _FLOWING_W and np.std(given_w) > _FLOWING_W:
            slope = np.cov(grid_w, given_w)[0, 1] / np.var(given_w, ddof=1)
            if np.corrcoef(grid_w, given_w)[0, 1] >= _FOLLOWS_THE_SUN and abs(slope - 1) < 0.25:
                spans.append((first - _REACH_SLOTS, stop + _REACH_SLOTS))
    return spans


def _stuck_runs(part_w: Floats, flows: Flows) -> list[tuple[int, int]]:
    """Find where a flow repeats while the sun moves, and no other flow takes up the difference.

    An export at its limit, or a battery at its highest power, repeats too. But then the load does not follow
    the sun.
    """
    firsts, stops = equal_runs(Intervals.of(SlotSeries(0, part_w)))
    is_long = (stops - firsts >= _STUCK_SLOTS) & (np.abs(part_w[firsts]) > _FLOWING_W / 2)
    runs = []
    for first, stop in zip(firsts[is_long].tolist(), stops[is_long].tolist(), strict=True):
        run = flows.part(first, stop)
        solar_w, load_w = (values[~np.isnan(run.load_w)] for values in (run.solar_w, run.load_w))
        # Under an export limit, the panels follow the load. That is possible only by day.
        is_limit = part_w[first] < 0 and bool(np.all(solar_w > -part_w[first]))
        if len(solar_w) and not is_limit and np.ptp(solar_w) > _SUN_MOVES_W > 10 * np.ptp(load_w - solar_w):
            runs.append((first, stop))
    return runs
