"""Draw variants of a power series by a moving block bootstrap of its STL remainder (Bergmeir et al. 2016)."""

from dataclasses import dataclass

import numpy as np

from edge.series import Floats, Ints
from edge.times import SLOTS_PER_DAY
from trainer.bagging import box_cox
from trainer.bagging.decomposition import Decomposition, decompose

BLOCK_SLOTS = 2 * SLOTS_PER_DAY
"""The length of a bootstrap block: two days, as in R's `forecast` package."""
SHIFT_SHARE = 0.01
"""Box-Cox needs positive values, so this share of capacity is added before it and taken off after."""


def moving_blocks(length: int, block: int, rng: np.random.Generator) -> Ints:
    """Return `length` positions: `length // block + 2` random blocks end to end, cut at a random start."""
    starts = rng.integers(length - block + 1, size=length // block + 2)
    return (starts[:, None] + np.arange(block)).ravel()[rng.integers(block) :][:length]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A power series after Box-Cox and STL, from which bootstrap series are drawn."""

    capacity_w: float
    exponent: float
    """The Box-Cox λ."""
    parts: Decomposition

    @classmethod
    def of(cls, power_w: Floats, capacity_w: float) -> "Bootstrap":
        positive = np.maximum(power_w, 0) + SHIFT_SHARE * capacity_w
        exponent = box_cox.guerrero_lambda(positive)
        return cls(capacity_w, exponent, decompose(box_cox.transform(positive, exponent)))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a new series in watts, within 0…capacity, with its gaps just where the original has them.

        Where a drawn block holds a gap, the slot keeps its own remainder, so no filled value is drawn.
        """
        own = self.parts.remainder
        drawn = own[moving_blocks(len(own), BLOCK_SLOTS, rng)]
        remainder = np.where(np.isnan(drawn) | np.isnan(own), own, drawn)
        shift_w = SHIFT_SHARE * self.capacity_w
        low, high = box_cox.transform(np.array([shift_w, self.capacity_w + shift_w]), self.exponent)
        transformed = np.clip(self.parts.seasonal + self.parts.trend + remainder, low, high)
        return np.asarray(np.clip(box_cox.invert(transformed, self.exponent) - shift_w, 0, self.capacity_w))
