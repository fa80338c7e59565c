"""What stands in for a roof's recent past while there is little of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from edge.forecasting.defaults import BASELINE, TRUST_BY_LEAD, WEATHER_BASELINE


@dataclass(frozen=True)
class RoofPrior:
    """The defaults describe a typical roof. A bundle holds the one that its training saw."""

    upper_ratio: Sequence[float] | float = 0.9
    """See `Days.upper_ratio`."""
    clearness_per_brightness: float = 1.05
    """The mean forecast clearness that goes with a mean brightness of 1."""
    baseline: Mapping[str, float] = field(default_factory=lambda: BASELINE)
    weather_baseline: Mapping[str, float] = field(default_factory=lambda: WEATHER_BASELINE)
    trust_by_lead: Sequence[float] = TRUST_BY_LEAD
    provider_weights: Mapping[str, float] = field(default_factory=dict)
    """How each provider did in training, where 1 is the average and that of a new one."""


TYPICAL_ROOF = RoofPrior()
