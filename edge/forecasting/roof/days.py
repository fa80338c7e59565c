"""A roof's past as a table: one row for each solar day, one column for each slot of the day."""

import functools
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from edge.series import Bools, Floats
from edge.times import SLOTS_PER_DAY

T = TypeVar("T", bound=np.generic)

LOOKBACK_DAYS = 60
_MAX_RATIO = 3.0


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
        """Return for each slot a high but not extreme ratio of output to reference.

        It is a mean of sixth powers: steadier than a maximum, and it forgets gradually.
        """
        weight = recency(memory_days)[:, None] * self.measured_reference
        prior_weight = prior_days * self.reference[-1]
        powers = np.clip(self.output / np.maximum(self.reference, 1e-6), 0, _MAX_RATIO) ** 6
        total = (weight * powers).sum(axis=0) + prior_weight * prior**6
        count = weight.sum(axis=0) + prior_weight
        # A slot that has had no sun yet, as the days lengthen, starts from its neighbours.
        nearby = (total @ _smoothing_kernel() + 1e-12) / (count @ _smoothing_kernel() + 1e-12)
        return np.asarray(np.where(count > 1e-6, total / np.maximum(count, 1e-6), nearby) ** (1 / 6))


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
