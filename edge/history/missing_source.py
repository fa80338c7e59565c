"""Estimate a source's missing slots from the other sources, which stand under the same sky.

Under cloud two roofs keep one ratio. In sunshine the ratio depends on the time of day, because they face
different ways. So the known output is split into a dim and a bright part. Each part gets a factor for each
slot of the day, fitted on days when both sources reported.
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
"""The factors for a day are fitted on at most this many days before it (chosen, as are the values below)."""
MEMORY_DAYS = 14
"""The weight of a day in the fit falls by a factor of e over this many days, as the sun's path moves."""
FIRST_DAYS = 14
"""Before a source has any history, its share of the total is learnt from this many of its first days."""
LOOKBACK_S = (LEARNING_DAYS + 1) * DAY_S

DIM_SHARE = 0.3
"""Up to this share of a clear day's output, light is taken as diffuse."""
SMOOTHING_SLOTS = 1.0
"""The standard deviation, in slots, of the Gaussian that pools neighbouring times of day."""
SLOT_PRIOR = 0.02
"""A slot's factors are shrunk towards the whole day's ratio, with this share of a mean slot's weight."""
CAPACITY_PRIOR = 0.002
"""The day's ratio is shrunk towards the ratio of the capacities, with the weight of one slot at 4.5 % output.
"""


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
    """Fill one source's gaps with the mean of the other sources' estimates, weighted by their capacities."""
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
    """Sum `products` over the learning days of each of `days`. Nearer days weigh more."""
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
