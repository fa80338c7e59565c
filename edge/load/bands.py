"""Quantiles of load, from how the forecast has erred at about the same time of day in the last weeks."""

import numpy as np

from edge.forecast import PERCENTS
from edge.series import Floats
from edge.times import SLOTS_PER_DAY

MEMORY_DAYS, HALF_LIFE_DAYS = 42, 14.0
"""How many days of errors count, and how quickly they are forgotten. Chosen like the rest of this module's
numbers, by the pinball loss and the coverage on ten homes' days before their tests."""
NEIGHBOURS = {-3: 0.3, -2: 0.5, -1: 0.8, 0: 1.0, 1: 0.8, 2: 0.5, 3: 0.3}
"""The weight of the errors so many slots earlier or later in the day."""
ERROR_POWER = 0.6
"""An error grows with this power of the forecast."""
TYPICAL_RATIOS = (0.25, 0.42, 0.55, 0.67, 0.78, 0.89, 1.0, 1.15, 1.38, 1.75, 2.9)
TYPICAL_TOTAL_RATIOS = (0.6, 0.75, 0.88, 1.0, 1.12, 1.28, 1.5)
"""Equally likely ratios of measured to forecast load, in a slot and in a day, for a home's first days."""
TYPICAL_DAYS = 2.0
"""They count as so many days of errors, and fade away as real ones come."""
TOTAL_LEVELS = (0.085, 0.915)
"""The quantiles of past days' totals that hold 80 % of new ones. So few days understate the tails."""

_FLOOR = 0.02
"""Added to a forecast, as a share of the mean load, before dividing by it."""


class Errors:
    """The errors of the latest forecasts at one lead, as samples of what may happen next."""

    def __init__(self, forecast: Floats, measured: Floats) -> None:
        """Take tables of days by half hours, the newest day last, in units of the mean load."""
        forecast, measured = forecast[-MEMORY_DAYS:], measured[-MEMORY_DAYS:]
        known = np.isfinite(measured)
        by_age = 0.5 ** (np.arange(len(known))[::-1] / HALF_LIFE_DAYS)
        error = np.where(known, measured - forecast, 0)
        scaled, weights = (error / _error_scale(forecast)).T, (known * by_age[:, None]).T
        # The first column lies just after the issue and the last a day later, so they are no neighbours.
        nearby = np.abs(np.arange(SLOTS_PER_DAY)[:, None] + list(NEIGHBOURS))
        nearby = np.minimum(nearby, 2 * (SLOTS_PER_DAY - 1) - nearby)
        closeness = np.array(list(NEIGHBOURS.values()))[:, None] / sum(NEIGHBOURS.values())
        self._scaled = scaled[nearby].reshape(SLOTS_PER_DAY, -1)
        self._weights = (weights[nearby] * closeness).reshape(SLOTS_PER_DAY, -1)
        whole = known.mean(axis=1) > 0.8
        means = [(table * known)[whole].sum(axis=1) / known[whole].sum(axis=1) for table in (error, forecast)]
        self._scaled_totals, self._total_weights = means[0] / _error_scale(means[1]), by_age[whole]

    def quantiles(self, at_home: Floats, away: Floats, chance_away: Floats) -> Floats:
        """Return a row for each of `PERCENTS`, given one day's expected load at home and away."""
        samples, weights = _with_typical(at_home[:, None], self._scaled, self._weights, TYPICAL_RATIOS)
        if chance_away.any():
            samples = np.hstack([samples, samples * (away / np.maximum(at_home, 1e-6))[:, None]])
            weights = np.hstack([weights * (1 - chance_away[:, None]), weights * chance_away[:, None]])
        return _weighted_quantiles(samples, weights, np.array(PERCENTS) / 100)

    def total_range(self, at_home: Floats, away: Floats, chance_away: Floats) -> Floats:
        """Return the P10 and P90 of the same day's mean load."""
        mean, chance = at_home.mean(keepdims=True), float(chance_away.mean())
        past = self._scaled_totals[None], self._total_weights[None]
        samples, weights = _with_typical(mean[:, None], *past, TYPICAL_TOTAL_RATIOS)
        samples = np.hstack([samples, samples * away.mean() / np.maximum(mean, 1e-6)])
        weights = np.hstack([weights * (1 - chance), weights * chance])
        return _weighted_quantiles(samples, weights, np.array(TOTAL_LEVELS))[:, 0]


def _error_scale(forecast: Floats) -> Floats:
    return np.asarray((forecast + _FLOOR) ** ERROR_POWER)


def _with_typical(
    forecast: Floats, scaled: Floats, weights: Floats, ratios: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Return samples of load around a column of forecasts, and their weights."""
    days = weights.sum(axis=1, keepdims=True)
    typical_weight = TYPICAL_DAYS * np.exp(-days / (3 * TYPICAL_DAYS)) / len(ratios)
    samples = np.hstack([np.maximum(forecast + scaled * _error_scale(forecast), 0), forecast * ratios])
    return samples, np.hstack([weights, typical_weight.repeat(len(ratios), axis=1)])


def _weighted_quantiles(samples: Floats, weights: Floats, levels: Floats) -> Floats:
    """Return for each level, from 0 to 1, that quantile of each row of samples."""
    rows, order = np.arange(len(samples))[:, None], samples.argsort(axis=1)
    summed = weights[rows, order].cumsum(axis=1)
    # Adding the row's number makes all rows one rising sequence, which is searched at once.
    found = np.searchsorted((summed / summed[:, -1:] + rows).ravel(), levels + rows)
    return np.asarray(samples[rows, order].ravel()[found].T)
