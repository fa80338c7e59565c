"""What the checks return, and the array helpers that they share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.series import Bools, Floats, Ints
from edge.sun import elevation_deg, solar_midnight
from edge.times import DAY_S

NOISE_SHARE = 0.01
"""Standby draw and sensor offsets stay below this share of a source's capacity. Assumed."""
_SUN_STEP_S = 300
"""The sun's elevation is computed at most once in this many seconds, and interpolated in between."""

Kind = Literal["impossible", "negative", "kilowatts", "too-large", "frozen", "zero", "night", "counter"]


@dataclass(frozen=True, eq=False)
class Fault:
    """The readings that one check does not believe."""

    kind: Kind
    marked: Bools
    what: str
    """A plural noun phrase for those readings, such as "stuck values"."""


def without_faults(values: Floats, faults: Iterable[Fault]) -> Floats:
    """Return a copy of the values, with NaN for each reading that any of the faults marks."""
    sound = values.astype(float)
    for fault in faults:
        sound[fault.marked] = np.nan
    return sound


def stretches(inside: Bools) -> Ints:
    """Return a row for each run of True: its first index, and the index after its last."""
    return np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)


def marked_stretches(count: int, firsts: Ints, stops: Ints) -> Bools:
    """Return `count` booleans that are True from each first index up to, but not including, its stop."""
    steps = np.zeros(count + 1, dtype=np.int32)
    np.add.at(steps, firsts, 1)
    np.add.at(steps, stops, -1)
    return np.asarray(np.cumsum(steps[:-1]) > 0)


def sun_at(site: Site, times_s: Ints) -> Floats:
    """Return the sun's elevation in degrees at these sorted times, cheaply even if they are seconds apart."""
    if not len(times_s):
        return np.empty(0)
    cells = times_s // _SUN_STEP_S
    is_edge = (np.diff(cells, prepend=-1) > 0) | (np.diff(cells, append=cells[-1] + 2) > 1)
    return np.asarray(np.interp(times_s, times_s[is_edge], elevation_deg(site, times_s[is_edge])))


def solar_day_of(site: Site, times_s: Ints) -> Ints:
    """Return the number of each time's day since 1970. Days change at solar midnight."""
    return (times_s - solar_midnight(site, 0)) // DAY_S


def solar_days(readings: Intervals, site: Site) -> Ints:
    """Return the number of each reading's day, counted in solar midnights from the first reading's day."""
    days = solar_day_of(site, readings.middles_s)
    return np.asarray(days - days[:1], dtype=np.intp)
