"""Estimate a source that has no value from those that have one. They stand under the same sky.

Two roofs keep one ratio under cloud, and in sunshine another for each time of day, by the way they face.
So the output that is known is split into a dim and a bright part, and each gets a factor for each slot of
the day from the days on which both sources reported.
"""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from edge.config import Site
from edge.series import Bools, Floats, History, Ints
from edge.sun import reference_output, slot_sun, solar_midnight
from edge.times import DAY_S, SLOTS_PER_DAY

LEARNING_DAYS = 40
MEMORY_DAYS = 14
"""The factors rest on the days before a slot's own, and forget as the sun's path moves."""
FIRST_DAYS = 14
"""With no such day, as before a source was added, they rest on so many of the first days that follow."""
LOOKBACK_S = (LEARNING_DAYS + 1) * DAY_S

DIM_SHARE = 0.3
"""Up to this share of a clear day's output, light is taken as diffuse."""
SMOOTHING_SLOTS = 1.0
SLOT_PRIOR = 0.02
"""A slot's factors lean towards the whole day's ratio by this share of the mean slot's evidence."""
CAPACITY_PRIOR = 0.002
"""The day's ratio leans towards that of the capacities, with the weight of one slot at 4.5 % of capacity."""


def filled(site: Site, parts: Sequence[History], capacities_w: Sequence[float]) -> list[History]:
    """Return the sources' histories with a gap only where all of them have one."""
    first_s, last_s = parts[0].start_s, parts[0].end_s
    start_s, end_s = solar_midnight(site, first_s), solar_midnight(site, last_s) + DAY_S
    wide = [part.between(start_s, end_s) for part in parts]
    clear = _clear(site, start_s, len(wide[0]))
    roofs = [_Roof.of(part, watts, clear) for part, watts in zip(wide, capacities_w, strict=True)]
    return [
        _filled(part, roof, [other for other in roofs if other is not roof], clear).between(first_s, last_s)
        for part, roof in zip(wide, roofs, strict=True)
    ]


@functools.lru_cache(maxsize=1)  # The daemon asks for the same days in every slot.
def _clear(site: Site, start_s: int, slots: int) -> Floats:
    return reference_output(site, slot_sun(site, start_s, slots)).reshape(-1, SLOTS_PER_DAY)


@dataclasses.dataclass(frozen=True, eq=False)
class _Roof:
    """A source's output as shares of its capacity, with a row for each solar day."""

    capacity_w: float
    output: Floats
    plausible: Floats

    @classmethod
    def of(cls, part: History, capacity_w: float, like: Floats) -> "_Roof":
        shares = (np.maximum(w, 0).reshape(like.shape) / capacity_w for w in (part.values, part.plausible_w))
        return cls(capacity_w, *shares)


def _filled(part: History, roof: _Roof, others: list[_Roof], clear: Floats) -> History:
    """Average what each other source suggests, by its capacity."""
    sums, weight = np.zeros((2, *clear.shape)), np.zeros(clear.shape)
    for other in others:
        helps = np.isnan(roof.output) & ~np.isnan(other.output)
        weight += helps * other.capacity_w
        if len(days := np.flatnonzero((helps & (clear > 0)).any(axis=1))):
            factors = _factors(roof.output, other.output, clear, days)
            for total, output in zip(sums, (other.output, other.plausible), strict=True):
                estimate = np.sum(factors * _split(output[days], clear[days]), axis=0)
                total[days] += np.where(helps[days], np.clip(estimate, 0, 1), 0) * other.capacity_w
    is_filled = (weight > 0).ravel()
    values, plausible_w = (sums / np.maximum(weight, 1e-9) * roof.capacity_w).round(2).reshape(2, -1)
    return dataclasses.replace(
        part,
        values=np.where(is_filled, values, part.values),
        plausible_w=np.where(is_filled, plausible_w, part.plausible_w),
        estimated=part.estimated | (is_filled & (clear > 0).ravel()),
    )


def _split(output: Floats, clear: Floats) -> Floats:
    """Return the dim and the bright part of an output. Both are 0 at night."""
    output = np.where(clear > 0, np.nan_to_num(output), 0)
    dim = np.minimum(output, DIM_SHARE * clear)
    return np.array([dim, output - dim])


def _factors(target: Floats, known: Floats, clear: Floats, days: Ints) -> Floats:
    """Return the least-squares factors of the dim and the bright part, for each slot of these days."""
    both: Bools = ~np.isnan(target) & ~np.isnan(known)
    (dim, bright), wanted = _split(known, clear) * both, np.nan_to_num(target)
    products = np.array([dim * dim, dim * bright, bright * bright, dim * wanted, bright * wanted])
    dd, db, bb, dw, bw = _smoothed(_evidence(products, days))
    squares = (dd + 2 * db + bb).sum(axis=1, keepdims=True)
    ratio = ((dw + bw).sum(axis=1, keepdims=True) + CAPACITY_PRIOR) / (squares + CAPACITY_PRIOR)
    prior = SLOT_PRIOR * squares / SLOTS_PER_DAY + CAPACITY_PRIOR / SLOTS_PER_DAY
    dd, bb, dw, bw = dd + prior, bb + prior, dw + prior * ratio, bw + prior * ratio
    return np.asarray(np.array([bb * dw - db * bw, dd * bw - db * dw]) / (dd * bb - db * db))


def _evidence(products: Floats, days: Ints) -> Floats:
    """Return the sums of the days that each of these days learns from."""
    paired = np.flatnonzero(products[0].any(axis=1))
    sums = np.zeros((len(products), len(days), SLOTS_PER_DAY))
    for place, day in enumerate(days.tolist()):
        first, stop = np.searchsorted(paired, (day - LEARNING_DAYS, day))
        teachers = paired[first:stop] if first < stop else paired[stop : stop + FIRST_DAYS]
        apart = np.abs(teachers - day)
        sums[:, place] = np.exp((apart.min(initial=2**30) - apart) / MEMORY_DAYS) @ products[:, teachers]
    return sums


def _smoothed(sums: Floats) -> Floats:
    apart = np.arange(SLOTS_PER_DAY)[:, None] - np.arange(SLOTS_PER_DAY)
    return np.asarray(sums @ np.exp(-0.5 * (apart / SMOOTHING_SLOTS) ** 2))
