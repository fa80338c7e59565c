"""Estimate a roof's clear-day output (its ceiling) and its usual brightness from the last 60 days."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from edge.config import Site
from edge.forecasting.defaults import BASELINE, MIXED_BASELINE, TRUST_BY_LEAD, WEATHER_BASELINE
from edge.forecasting.roof.days import (
    LOOKBACK_DAYS,
    Days,
    level_factors,
    past_days,
    weighted_mean,
    weighted_profile,
)
from edge.series import Bools, Floats, SlotSeries
from edge.sun import reference_output, slot_sun, solar_midnight
from edge.times import DAY_S, MAX_DAYS, SLOTS_PER_DAY

WINDOW_DAYS = LOOKBACK_DAYS + 3
"""The days in the window of a two-day forecast: the past ones, today and two more."""
TODAY = slice(LOOKBACK_DAYS * SLOTS_PER_DAY, (LOOKBACK_DAYS + 1) * SLOTS_PER_DAY)
"""Today's slots in a window."""

CEILING_MEMORY_DAYS = 10
"""The time constant, in days, with which the ceiling forgets."""
BRIGHTNESS_MEMORY_DAYS = 25
"""The time constant, in days, with which the usual brightness forgets."""
TYPICAL_BRIGHTNESS = 0.65
"""The mean brightness that is assumed until there is history."""
PRIOR_WEIGHT = 3.0
"""The weight of an assumed value in a mean over the history, in slots at full power."""

_CEILING_OVER_UPPER_RATIO = 1.12
"""The factor from `Days.upper_ratio`, which is a power mean, up to the clearest days."""
_TYPICAL_ROOF_DAYS = 2.0
"""The prior ceiling has the weight of this many days, and fades with this many days of history."""
_LOWEST_RATIO = 0.03
"""The least ratio of ceiling to reference, for a covered or shaded slot."""
_LOWEST_CEILING = 0.003
"""A share of capacity that is added to every daylight ceiling, so that it can be divided by."""


@dataclass(frozen=True)
class RoofPrior:
    """What is assumed of a roof before its recent history is read: from training, or else typical values."""

    upper_ratio: Sequence[float] | float = 0.9
    """The ratio of clear-day output to the reference, overall or for each slot of a solar day."""
    clearness_per_brightness: float = 1.05
    """The mean forecast clearness that goes with a mean brightness of 1."""
    baseline: Mapping[str, float] = field(default_factory=lambda: BASELINE)
    weather_baseline: Mapping[str, float] = field(default_factory=lambda: WEATHER_BASELINE)
    trust_by_lead: Sequence[float] = TRUST_BY_LEAD
    provider_weights: Mapping[str, float] = field(default_factory=dict)
    """Each provider's weight in training. The average is 1, which a new provider also gets."""


TYPICAL_ROOF = RoofPrior(weather_baseline=MIXED_BASELINE)


@dataclass(frozen=True, eq=False)
class Window:
    """A roof's output, ceiling and usual brightness in each slot of 60 past days, today and the days ahead.

    Output is a share of capacity, and brightness is output over ceiling. All fields but `output` and
    `measured` depend only on the days before today, so one window serves every issue time of the day.
    """

    start_s: int
    sun_up: Floats
    clear_wm2: Floats
    output: Floats
    """0 where it was not measured. Days before a lasting change are brought to the present level."""
    measured: Bools
    ceiling: Floats
    """The output on a clear day, with the roof's tilt, shade and clipping. It is 0 only at night."""
    usual: Floats
    """The recent mean brightness at this time of day."""
    mean_brightness: float
    days_known: float

    @classmethod
    def around(
        cls, site: Site, history: SlotSeries, time_s: int, prior: RoofPrior = TYPICAL_ROOF, days: int = 2
    ) -> "Window":
        """Return the window for forecasts of so many days from any time of one solar day."""
        count = LOOKBACK_DAYS + 1 + days
        start_s = solar_midnight(site, time_s) - LOOKBACK_DAYS * DAY_S
        sun = [_solar_day(site, start_s + day * DAY_S) for day in range(count)]
        sun_up, clear_wm2, reference = np.concatenate(sun, axis=1)
        output = history.between(start_s, start_s + count * DAY_S).values / site.capacity_w
        measured = np.isfinite(output) & (reference > 0)
        output = np.where(measured, np.maximum(output, 0), 0.0)

        past = Days(past_days(output), past_days(measured), past_days(reference))
        past = replace(past, output=past.output * level_factors(past)[:, None])
        output[: TODAY.start] = past.output.ravel()
        prior_days = _TYPICAL_ROOF_DAYS * np.exp(-past.count / _TYPICAL_ROOF_DAYS)
        ratio = past.upper_ratio(CEILING_MEMORY_DAYS, np.array(prior.upper_ratio), prior_days)
        ratio = np.maximum(_CEILING_OVER_UPPER_RATIO * ratio, _LOWEST_RATIO)
        ceiling = np.where(reference > 0, np.tile(ratio, count) * reference + _LOWEST_CEILING, 0.0)

        weight = past_days(ceiling * measured)
        mean = weighted_mean(past.output, weight, BRIGHTNESS_MEMORY_DAYS, TYPICAL_BRIGHTNESS, PRIOR_WEIGHT)
        usual = weighted_profile(past.output, weight, BRIGHTNESS_MEMORY_DAYS, mean, PRIOR_WEIGHT / 10)
        usual = np.tile(usual, count)
        return cls(start_s, sun_up, clear_wm2, output, measured, ceiling, usual, mean, past.count)

    @functools.cached_property
    def measured_ceiling(self) -> Floats:
        return self.ceiling * self.measured

    @functools.cached_property
    def surprise(self) -> Floats:
        """Output minus its usual value; 0 where it was not measured."""
        return self.output - self.usual * self.measured_ceiling


def last_upper_ratio(site: Site, history: SlotSeries) -> Floats:
    """Return `RoofPrior.upper_ratio` from the last days of a history."""
    window = Window.around(site, history, history.end_s)
    reference = _solar_day(site, solar_midnight(site, history.end_s))[2]
    ratio = window.ceiling[TODAY] / _CEILING_OVER_UPPER_RATIO / np.maximum(reference, 1e-6)
    overall = (
        window.ceiling[TODAY].sum() / _CEILING_OVER_UPPER_RATIO / reference.sum() if reference.any() else 1.0
    )
    return np.where(reference > 0.1, ratio, overall)


@functools.lru_cache(maxsize=WINDOW_DAYS + MAX_DAYS + 2)
def _solar_day(site: Site, start_s: int) -> Floats:
    sun = slot_sun(site, start_s, SLOTS_PER_DAY)
    return np.array([sun.up, sun.clear_wm2, reference_output(site, sun)])
