"""A roof's past as a table of solar days by slots of the day, and lasting changes of the roof in it."""

import functools
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from edge.series import Bools, Floats, Ints
from edge.times import SLOTS_PER_DAY

T = TypeVar("T", bound=np.generic)

LOOKBACK_DAYS = 60
_MAX_RATIO = 3.0
"""No roof gives more than this times the reference, but a twilight reading can seem to."""
_UPPER_POWER = 6
"""A mean of this power is near the maximum, yet steadier, and forgets gradually."""

MIN_DAYS_BEFORE = 7
MAX_DAYS_AFTER = 30
FACTOR_RANGE = (0.25, 4.0)
"""A lasting change is looked for in the last `MAX_DAYS_AFTER` days, against `MIN_DAYS_BEFORE` or more."""
_MAX_DAYS_BEFORE = 30
_PEAK_MEMORY_DAYS = 20
_PRIOR_LOG_ODDS = np.log(0.002)
"""A roof changes about once in 500 days."""
_INDEPENDENCE = 0.5
"""Dull days come in spells, so each counts as half a piece of evidence."""
_EVEN_DAY_LOG_ODDS = 3.0
_EVEN_DAY_VARIATION = 0.15
"""Clouds seldom dim a day by a share that varies less than this."""
_RECORD_DAY_LOG_ODDS = 2.5
_RECORDS_FOR_EVEN_ODDS = 1.5
_RECORD = 1.12
"""Cold, clear air alone does not beat the best earlier peak by this much."""
_SAME_PEAK = 1.03
_SAME_LEVEL = 0.85
"""Peaks above this share of one another are taken for one level of the roof."""
_RULED_OUT_LOG_ODDS = -50.0


@dataclass(frozen=True, eq=False)
class Days:
    """The `LOOKBACK_DAYS` whole days before today, oldest first. Values are shares of capacity."""

    output: Floats
    """0 where it was not measured."""
    measured: Bools
    """False at night too."""
    reference: Floats

    @property
    def measured_reference(self) -> Floats:
        return self.reference * self.measured

    @property
    def count(self) -> float:
        """How many days' worth of daylight was measured."""
        return float((self.measured_reference.sum(axis=1) / (self.reference.sum(axis=1) + 1e-9)).sum())

    def upper_ratio(self, memory_days: float, prior: Floats | float = 1.0, prior_days: float = 0.0) -> Floats:
        """Return for each slot a high but not extreme ratio of output to reference."""
        weight = recency(memory_days)[:, None] * self.measured_reference
        prior_weight = prior_days * self.reference[-1]
        powers = np.clip(self.output / np.maximum(self.reference, 1e-6), 0, _MAX_RATIO) ** _UPPER_POWER
        total = (weight * powers).sum(axis=0) + prior_weight * prior**_UPPER_POWER
        count = weight.sum(axis=0) + prior_weight
        # A slot that has had no sun yet, as the days lengthen, starts from its neighbours.
        nearby = (total @ _smoothing_kernel() + 1e-12) / (count @ _smoothing_kernel() + 1e-12)
        return np.asarray(
            np.where(count > 1e-6, total / np.maximum(count, 1e-6), nearby) ** (1 / _UPPER_POWER)
        )


def past_days(values: NDArray[T]) -> NDArray[T]:
    """Return the whole days before today of a window's slots, as a table."""
    return values[: LOOKBACK_DAYS * SLOTS_PER_DAY].reshape(LOOKBACK_DAYS, SLOTS_PER_DAY)


@functools.cache
def recency(memory_days: float) -> Floats:
    """Return each past day's weight: 1 for yesterday, falling by e every `memory_days`."""
    return np.exp(-np.arange(LOOKBACK_DAYS)[::-1] / memory_days)


def weighted_mean(
    total: Floats, weight: Floats, memory_days: float, prior: float, prior_weight: float
) -> float:
    """Return the recent ratio of two tables, drawn towards `prior` while there is little weight."""
    by_age = recency(memory_days)
    return float(((by_age @ total).sum() + prior * prior_weight) / ((by_age @ weight).sum() + prior_weight))


def weighted_profile(
    total: Floats, weight: Floats, memory_days: float, prior: Floats | float, prior_weight: float
) -> Floats:
    """Return `weighted_mean` for each slot of the day, smoothed over its neighbours."""
    by_age, kernel = recency(memory_days), _smoothing_kernel()
    return np.asarray(
        (by_age @ total @ kernel + prior * prior_weight) / (by_age @ weight @ kernel + prior_weight)
    )


@functools.cache
def _smoothing_kernel() -> Floats:
    apart = np.abs(np.arange(SLOTS_PER_DAY)[:, None] - np.arange(SLOTS_PER_DAY))
    kernel = np.exp(-0.5 * np.minimum(apart, SLOTS_PER_DAY - apart) ** 2)
    return np.asarray(kernel / kernel.sum(axis=0))


def level_factors(days: Days) -> Floats:
    """Return for each day the factor that brings it to the roof's present level: 1 if nothing changed.

    New panels, a dead string or lasting snow change the roof itself. Weather lowers a day's peak but never
    raises it past the ceiling, and seldom lowers it evenly from morning to evening. So a run of days is
    judged by how rare its peaks would have been just before.
    """
    factors = np.ones(len(days.output))
    usable = np.flatnonzero(days.measured_reference.sum(axis=1) > 0.5 * days.reference.sum(axis=1))
    if len(usable) < MIN_DAYS_BEFORE + 2:
        return factors
    peak, is_even = _peaks(days, usable)

    # One row for each guess of how many days ago the change came.
    guesses = np.arange(2, min(len(usable) - MIN_DAYS_BEFORE, MAX_DAYS_AFTER) + 1)
    age = np.arange(len(usable))[::-1]
    after = age < guesses[:, None]
    before = ~after & (age < guesses[:, None] + _MAX_DAYS_BEFORE)
    ranked = np.sort(np.where(before, peak, 0), axis=1)
    old_top = ranked[np.arange(len(guesses)), -1 - before.sum(axis=1) // 10]
    new_top = np.where(after, peak, 0).max(axis=1)
    even_days = (after & is_even & (peak > _SAME_LEVEL * new_top[:, None])).sum(axis=1)

    as_dull = ((before & (peak <= _SAME_PEAK * new_top[:, None])).sum(axis=1) + 1) / (before.sum(axis=1) + 2)
    fall = _PRIOR_LOG_ODDS - _INDEPENDENCE * guesses * np.log(as_dull) + _EVEN_DAY_LOG_ODDS * even_days
    records = after & (peak > _RECORD * ranked[:, -1:])
    rise = _RECORD_DAY_LOG_ODDS * (records.sum(axis=1) - _RECORDS_FOR_EVEN_ODDS) + even_days
    began_with_record = records[np.arange(len(guesses)), -guesses]
    log_odds = np.where(
        began_with_record, rise, np.where(new_top < _SAME_LEVEL * old_top, fall, _RULED_OUT_LOG_ODDS)
    )

    best = log_odds.argmax()
    belief = 1 / (1 + np.exp(-log_odds[best]))
    factors[: usable[-guesses[best]]] += belief * (np.clip(new_top[best] / old_top[best], *FACTOR_RANGE) - 1)
    return factors


def _peaks(days: Days, usable: Ints) -> tuple[Floats, Bools]:
    """Return each day's near-highest brightness, and whether its brightness was even all day."""
    ceiling = (days.upper_ratio(_PEAK_MEMORY_DAYS) * days.measured_reference)[usable] + 1e-9
    brightness = days.output[usable] / ceiling
    weight = ceiling**2 / (ceiling**2).sum(axis=1, keepdims=True)
    mean = (weight * brightness).sum(axis=1)
    deviation = np.sqrt((weight * (brightness - mean[:, None]) ** 2).sum(axis=1))
    peak = (weight * brightness**_UPPER_POWER).sum(axis=1) ** (1 / _UPPER_POWER) + 1e-3
    return peak, deviation < _EVEN_DAY_VARIATION * (mean + 1e-3)
