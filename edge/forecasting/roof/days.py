"""Weighted statistics of a roof's last 60 solar days, and detection of lasting changes in its output."""

import functools
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from edge.series import Bools, Floats, Ints
from edge.times import SLOTS_PER_DAY

T = TypeVar("T", bound=np.generic)

LOOKBACK_DAYS = 60
"""How many whole days before today the inputs are computed from."""
_MAX_RATIO = 3.0
"""The ratio of output to reference is capped here. Only twilight readings exceed it."""
_UPPER_POWER = 6
"""The exponent of the power mean that stands in for a maximum. It is steadier, and forgets gradually."""

MIN_DAYS_BEFORE = 7
"""A lasting change is detected only with this many measured days before it."""
MAX_DAYS_AFTER = 30
"""A lasting change is searched for in this many of the last measured days."""
FACTOR_RANGE = (0.25, 4.0)
"""The least and greatest factor by which a roof's output is taken to have changed."""
_MAX_DAYS_BEFORE = 30
"""The days after a supposed change are compared with at most this many before it."""
_PEAK_MEMORY_DAYS = 20
"""The time constant, in days, of the ceiling against which each day's peak is measured."""
_PRIOR_LOG_ODDS = np.log(0.002)
"""The prior log odds of a change on any one day. A roof is assumed to change once in 500 days."""
_INDEPENDENCE = 0.5
"""The weight of one dull day as evidence. It is below 1 because dull days come in spells."""
_EVEN_DAY_LOG_ODDS = 3.0
"""The evidence for a change, in log odds, from a day that is dimmed evenly throughout. Chosen."""
_EVEN_DAY_VARIATION = 0.15
"""A day is even if its brightness has a coefficient of variation below this, which is rare under cloud."""
_RECORD_DAY_LOG_ODDS = 2.5
"""The evidence for a rise, in log odds, from each day with a record peak. Chosen."""
_RECORDS_FOR_EVEN_ODDS = 1.5
"""With this many record days, a rise is as likely as not."""
_RECORD = 1.12
"""A peak is a record if it beats the best earlier one by this factor, which cold, clear air alone does not.
"""
_SAME_PEAK = 1.03
"""An earlier day counts as equally dull if its peak is at most this factor above the recent best."""
_SAME_LEVEL = 0.85
"""Two peaks count as the same level of output if the lower is above this share of the higher."""
_RULED_OUT_LOG_ODDS = -50.0
"""The log odds of a change that the peaks contradict."""


@dataclass(frozen=True, eq=False)
class Days:
    """The `LOOKBACK_DAYS` whole days before today as tables of days by slots, oldest first."""

    output: Floats
    """Power as a share of capacity; 0 where it was not measured."""
    measured: Bools
    """Whether each slot has a measurement and daylight."""
    reference: Floats
    """The reference roof's clear-sky output; see `edge.sun.reference_output`."""

    @property
    def measured_reference(self) -> Floats:
        return self.reference * self.measured

    @property
    def count(self) -> float:
        """How many days' worth of daylight was measured."""
        return float((self.measured_reference.sum(axis=1) / (self.reference.sum(axis=1) + 1e-9)).sum())

    def upper_ratio(self, memory_days: float, prior: Floats | float = 1.0, prior_days: float = 0.0) -> Floats:
        """Return for each time of day the ratio of output to reference on the clearer recent days.

        It is a power mean with the time constant `memory_days`, in which `prior` counts as `prior_days` days.
        """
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
    """Return the part of a window's slots that lies before today, as a table of days by slots."""
    return values[: LOOKBACK_DAYS * SLOTS_PER_DAY].reshape(LOOKBACK_DAYS, SLOTS_PER_DAY)


def hourly_phase(values: Floats) -> int | None:
    """Return 0 or 1, the index of the first slot that begins an hour, if values repeat in pairs.

    Such values came from an hourly source. Return None for any others.
    """
    changed = np.abs(np.diff(values)) > 1e-6
    even, odd = int(changed[1::2].sum()), int(changed[::2].sum())
    if max(even, odd) < 4 or min(even, odd) > 0.1 * max(even, odd):
        return None
    return int(odd > even)


@functools.cache
def recency(memory_days: float) -> Floats:
    """Return each past day's weight: 1 for yesterday, falling by e every `memory_days`."""
    return np.exp(-np.arange(LOOKBACK_DAYS)[::-1] / memory_days)


def weighted_mean(
    total: Floats, weight: Floats, memory_days: float, prior: float, prior_weight: float
) -> float:
    """Return the sum of `total` over the sum of `weight`, both tables of past days weighted by recency.

    `prior` is included as one more value with the weight `prior_weight`.
    """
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
    """Return for each day the factor that scales it to the roof's present level: 1 if nothing changed.

    New panels, a dead string or lasting snow change the roof itself. Weather lowers a day's peak but never
    raises it past the ceiling, and seldom lowers it evenly from morning to evening. So each run of recent
    days is tested by how rare its peaks would have been in the weeks before it.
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
