"""Student-t intervals, and the choice among settings whose intervals overlap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from edge.series import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A sample's mean, and half the width of its confidence interval."""

    mean: float
    margin: float
    count: int

    @classmethod
    def of(cls, sample: Floats) -> "Estimate":
        """Estimate from two or more values."""
        count = len(sample)
        margin = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * np.std(sample, ddof=1) / np.sqrt(count)
        return cls(float(np.mean(sample)), float(margin), count)

    def is_compatible(self, other: "Estimate") -> bool:
        """Tell whether the intervals intersect."""
        return abs(self.mean - other.mean) <= self.margin + other.margin


@dataclass(frozen=True)
class Choice:
    """Which settings are best, compatible with the best, and recommended, as indices into their list."""

    best: int
    compatible: tuple[int, ...]
    recommended: int

    @classmethod
    def among(cls, errors: Sequence[Estimate], sizes: Sequence[int]) -> "Choice":
        """Recommend the smallest setting that is compatible with the one of the lowest mean error."""
        best = min(range(len(errors)), key=lambda index: errors[index].mean)
        compatible = tuple(index for index, error in enumerate(errors) if error.is_compatible(errors[best]))
        return cls(best, compatible, min(compatible, key=lambda index: (sizes[index], errors[index].mean)))

    def verdict(self, index: int) -> str:
        """Return the label of one setting in a table, such as `compatible, recommended`."""
        standing = "best" if index == self.best else "compatible" if index in self.compatible else ""
        return f"{standing}, recommended" if index == self.recommended else standing
