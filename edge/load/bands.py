"""Quantiles of load, from how the forecast has erred at about the same time of day in the last weeks."""

import numpy as np

from edge.forecast import PERCENTS
from edge.series import Floats, Ints
from edge.times import SLOTS_PER_DAY

MEMORY_DAYS, HALF_LIFE_DAYS = 42, 14.0
"""How many days of errors count, and how quickly they are forgotten. Chosen like the rest of this module's
numbers, by the pinball loss and the coverage on ten homes' days before their tests."""
NEIGHBOURS = {-3: 0.3, -2: 0.5, -1: 0.8, 0: 1.0, 1: 0.8, 2: 0.5, 3: 0.3}
"""The weight of the errors so many slots earlier or later in the day."""
ERROR_POWER = 0.8
"""An error grows with this power of the forecast."""
RECENT_HALF_LIFE_DAYS, RECENT_POWER = 4.0, 0.7
"""The band follows the size of the last days' errors, as a share of all that count, to this power."""
TYPICAL_RATIOS = (0.25, 0.42, 0.55, 0.67, 0.78, 0.89, 1.0, 1.15, 1.38, 1.75, 2.9)
TYPICAL_TOTAL_RATIOS = (0.6, 0.75, 0.88, 1.0, 1.12, 1.28, 1.5)
"""Equally likely ratios of measured to forecast load, in a slot and in a day, for a home's first days."""
TYPICAL_DAYS = 2.0
"""They count as so many days of errors, and fade away as real ones come."""
TOTAL_PERCENTS = (9, 91)
"""The quantiles of past days' totals that hold 80 % of new ones. So few days understate the tails."""

_FLOOR = 0.02
"""Added to a forecast, as a share of the mean load, before dividing by it."""
_LEVELS = np.arange(1, 100) / 100


class Errors:
    """The percentiles of the latest forecasts' errors at one lead: for each half hour, and for whole days."""

    def __init__(self, forecast: Floats, measured: Floats, coming: Floats) -> None:
        """Take tables of days by half hours, the newest day last, and the next forecast at that lead.

        All are in units of the mean load.
        """
        forecast, measured = forecast[-MEMORY_DAYS:], measured[-MEMORY_DAYS:]
        known = np.isfinite(measured)
        by_age = 0.5 ** (np.arange(len(known))[::-1] / HALF_LIFE_DAYS)
        error = np.where(known, measured - forecast, 0)
        scaled, weights = (error / _error_scale(forecast)).T, (known * by_age[:, None]).T
        scaled = scaled * _recent_size(np.abs(scaled).sum(axis=0), known.sum(axis=1), by_age)
        # The first column lies just after the issue and the last a day later, so they are no neighbours.
        nearby = np.abs(np.arange(SLOTS_PER_DAY)[:, None] + list(NEIGHBOURS))
        nearby = np.minimum(nearby, 2 * (SLOTS_PER_DAY - 1) - nearby)
        closeness = np.array(list(NEIGHBOURS.values()))[:, None] / sum(NEIGHBOURS.values())
        by_slot = (
            table.reshape(SLOTS_PER_DAY, -1) for table in (scaled[nearby], weights[nearby] * closeness)
        )
        self._slots = _percentiles(next(by_slot), next(by_slot), coming, TYPICAL_RATIOS)

        whole = known.mean(axis=1) > 0.8
        error, forecast = (
            (t * known)[whole].sum(axis=1) / known[whole].sum(axis=1) for t in (error, forecast)
        )
        # The fewer the days, the more they understate the spread.
        scaled = (error / _error_scale(forecast))[None] * (1 + 3 / (len(error) + 3))
        self._total = _percentiles(
            scaled, by_age[None, whole], coming.mean(keepdims=True), TYPICAL_TOTAL_RATIOS
        )

    def quantiles(self, at_home: Floats, away: Floats, chance_away: Floats) -> Floats:
        """Return a row for each of `PERCENTS`, given one day's expected load at home and away."""
        return _load_quantiles(self._slots, at_home, away, chance_away, np.array(PERCENTS))

    def total_range(self, at_home: Floats, away: Floats, chance_away: Floats) -> Floats:
        """Return the P10 and P90 of the same day's mean load."""
        at_home, away, chance = (values.mean(keepdims=True) for values in (at_home, away, chance_away))
        return _load_quantiles(self._total, at_home, away, chance, np.array(TOTAL_PERCENTS))[:, 0]


def _error_scale(forecast: Floats) -> Floats:
    return np.asarray((forecast + _FLOOR) ** ERROR_POWER)


def _recent_size(summed: Floats, count: Ints, by_age: Floats) -> float:
    """Return the factor for calmer or wilder days than usual, from each day's summed size of error."""
    recent = by_age ** (HALF_LIFE_DAYS / RECENT_HALF_LIFE_DAYS)
    usual = (by_age @ summed + 1e-9) / (by_age @ count + 1e-9)
    # Half a day of usual errors steadies the ratio after a gap.
    ratio = (recent @ summed / usual + SLOTS_PER_DAY / 2) / (recent @ count + SLOTS_PER_DAY / 2)
    return float(ratio**RECENT_POWER)


def _percentiles(scaled: Floats, weights: Floats, coming: Floats, ratios: tuple[float, ...]) -> Floats:
    """Return the 99 percentiles of each row of scaled errors, to which typical ones are added while few."""
    days = weights.sum(axis=1, keepdims=True)
    typical = (coming / _error_scale(coming))[:, None] * (np.array(ratios) - 1)
    typical_weight = TYPICAL_DAYS * np.exp(-days / (3 * TYPICAL_DAYS)) / len(ratios)
    weights = np.hstack([weights, typical_weight.repeat(len(ratios), axis=1)])
    return _weighted_quantiles(np.hstack([scaled, typical], dtype=np.float32), weights, _LEVELS)


def _load_quantiles(
    errors: Floats, at_home: Floats, away: Floats, chance_away: Floats, percents: Ints
) -> Floats:
    """Return a row of load for each of these percents, from a row of `_percentiles` for each forecast."""
    load = np.maximum(at_home[:, None] + errors * _error_scale(at_home)[:, None], 0)
    if not chance_away.any():
        return np.asarray(load[:, percents - 1].T)
    both = np.hstack([load, load * (away / np.maximum(at_home, 1e-6))[:, None]])
    weights = np.column_stack([1 - chance_away, chance_away]).repeat(len(_LEVELS), axis=1)
    return _weighted_quantiles(both, weights, percents / 100).T


def _weighted_quantiles(samples: Floats, weights: Floats, levels: Floats) -> Floats:
    """Return for each row of samples its quantiles at these levels, which lie between 0 and 1."""
    rows, order = np.arange(len(samples))[:, None], samples.argsort(axis=1)
    summed = weights[rows, order].cumsum(axis=1)
    # Adding the row's number makes all rows one rising sequence, which is searched at once.
    found = np.searchsorted((summed / summed[:, -1:] + rows).ravel(), levels + rows)
    return np.asarray(samples[rows, order].ravel()[found])
