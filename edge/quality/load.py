"""The checks of a household's load. They work on half-hour slots, and know nothing of the sun."""

import numpy as np

from edge.intervals import Intervals
from edge.quality.fault import Fault, Kind, marked_stretches, stretches
from edge.quality.frozen import equal_runs
from edge.series import Bools, Floats, SlotSeries
from edge.times import SLOTS_PER_DAY

_FROZEN_SLOTS = 12
"""This many equal slots in a row are a stuck meter. In ten real homes the longest run was 8."""
_COARSE_W, _COARSE_FROZEN_SLOTS = 25, 2 * SLOTS_PER_DAY
"""A meter with steps of this many watts or more may stand for so many slots in an empty house. Chosen."""
_NEGATIVE_W = -50
"""A load under this many watts has the wrong sign. Meters that are added up can disagree by less. Chosen."""
_HOUSE_W, _HOUSE_CAPACITIES = 60_000, 10
"""A load is impossible above these watts, and this multiple of the solar capacity. Assumed.

A three-phase connection of 80 A carries 55 kW.
"""
_TINY_W, _TINY_MEDIAN_W, _TINY_SLOTS = 30, 8, 6
"""So many slots under the first watts, with a median under the second, are kilowatts taken for watts.

Chosen. In ten real homes, 999 hours of 1,000 had over 90 W.
"""
_USUAL_ZERO_SHARE = 0.1
"""Zeros are real where they are this share of the slots, as in a cabin that switches off. Chosen."""
_RECENT_SLOTS = SLOTS_PER_DAY // 2
"""A fault is reported while it marks half of this many latest known slots, or the last two hours."""

_PROBLEMS: dict[Kind, str] = {
    "impossible": "is far more than a house can draw, so those slots are left out. Check its unit.",
    "negative": "is negative, so those slots are left out. Check its sign, and that it is not a grid meter.",
    "kilowatts": "is only a few watts, so those slots are left out. Check whether it is sent in kilowatts.",
    "frozen": "has stood at one value for hours, so those slots are left out. Restart what sends it.",
    "zero": "is 0 W, which a house never is, so those slots are left out. Check the meter and what sends it.",
}


def highest_load_w(capacity_w: float) -> float:
    """Return the most watts that a home with solar panels of this capacity is believed to draw."""
    return max(_HOUSE_W, _HOUSE_CAPACITIES * capacity_w)


def load_faults(load: SlotSeries, capacity_w: float) -> list[Fault]:
    """Return the faults of a household's load in watts. `capacity_w` is that of its solar panels."""
    load_w = load.values
    faults = [
        Fault("impossible", load_w > highest_load_w(capacity_w), "impossible loads"),
        Fault("negative", load_w < _NEGATIVE_W, "negative loads"),
        Fault("kilowatts", _kilowatts(load_w), "loads a thousand times too small"),
        Fault("frozen", _frozen(load), "stuck loads"),
        Fault("zero", _zeros(load_w), "loads of zero"),
    ]
    return [fault for fault in faults if fault.marked.any()]


def load_problem(load: SlotSeries, capacity_w: float, subject: str = "The household's load") -> str:
    """Return the cause and remedy if the latest slots of the load are faulty, or else ""."""
    recent = np.flatnonzero(~np.isnan(load.values))[-_RECENT_SLOTS:]
    for fault in load_faults(load, capacity_w):
        marked = fault.marked[recent]
        if marked.sum() >= _RECENT_SLOTS / 2 or marked[-4:].sum() == 4:
            return f"{subject} {_PROBLEMS[fault.kind]}"
    return ""


def _kilowatts(load_w: Floats) -> Bools:
    marked = np.zeros(len(load_w), dtype=bool)
    is_tiny = (load_w > 0) & (load_w < _TINY_W)
    for first, stop in stretches(is_tiny | np.isnan(load_w)) if is_tiny.any() else ():
        tiny_w = np.sort(load_w[first:stop][is_tiny[first:stop]])
        marked[first:stop] = len(tiny_w) >= _TINY_SLOTS and tiny_w[len(tiny_w) // 2] < _TINY_MEDIAN_W
    return marked & is_tiny


def _frozen(load: SlotSeries) -> Bools:
    firsts, stops = equal_runs(Intervals.of(load))
    levels_w = np.sort(load.values[firsts][load.values[firsts] > 0])
    steps_w = np.diff(levels_w)[np.diff(levels_w) > 0]
    is_coarse = len(steps_w) >= 2 and len(levels_w) > 2 * len(steps_w) and steps_w.min() >= _COARSE_W
    long = (stops - firsts >= (_COARSE_FROZEN_SLOTS if is_coarse else _FROZEN_SLOTS)) & (
        load.values[firsts] > 0
    )
    return marked_stretches(len(load), firsts[long], stops[long])


def _zeros(load_w: Floats) -> Bools:
    is_zero = (load_w <= 0) & (load_w >= _NEGATIVE_W)
    firsts, stops = stretches(is_zero).T
    long = stops - firsts >= SLOTS_PER_DAY
    dead = marked_stretches(len(load_w), firsts[long], stops[long])
    others = ~dead & ~np.isnan(load_w)
    is_usual = np.sum(is_zero & others) > max(_USUAL_ZERO_SHARE * others.sum(), SLOTS_PER_DAY)
    return dead if is_usual else is_zero
