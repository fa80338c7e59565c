"""What stands in for a roof's recent past while there is little of it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class RoofPrior:
    """The defaults describe a typical roof. A bundle holds the one that its training saw."""

    upper_ratio: Sequence[float] | float = 0.9
    """See `Days.upper_ratio`."""
    clearness_per_brightness: float = 1.05
    """The mean forecast clearness that goes with a mean brightness of 1."""


TYPICAL_ROOF = RoofPrior()
