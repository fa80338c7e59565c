"""Notice that the roof itself has changed: new panels, a dead string, lasting snow.

Weather lowers a day's peak but never raises it past the ceiling, and seldom lowers it evenly from
morning to evening. So a run of days is judged by how rare its peaks would have been just before.
"""

import numpy as np

from edge.forecasting.roof.days import Days
from edge.series import Bools, Floats, Ints

MIN_DAYS_BEFORE = 7
MAX_DAYS_AFTER = 30
FACTOR_RANGE = (0.25, 4.0)

_PRIOR_LOG_ODDS = np.log(0.002)
_INDEPENDENCE = 0.5
"""Dull days come in spells, so each counts as half a piece of evidence."""
_EVEN_DAY_LOG_ODDS = 3.0
_EVEN_DAY_VARIATION = 0.15
_RECORD_DAY_LOG_ODDS = 2.5


def level_factors(days: Days) -> Floats:
    """Return for each day the factor that brings it to the roof's present level: 1 if nothing changed."""
    factors = np.ones(len(days.output))
    usable = np.flatnonzero(days.measured_reference.sum(axis=1) > 0.5 * days.reference.sum(axis=1))
    if len(usable) < MIN_DAYS_BEFORE + 2:
        return factors
    peak, is_even = _peaks(days, usable)

    # One row for each guess of how many days ago the change came.
    guesses = np.arange(2, min(len(usable) - MIN_DAYS_BEFORE, MAX_DAYS_AFTER) + 1)
    age = np.arange(len(usable))[::-1]
    after = age < guesses[:, None]
    before = ~after & (age < guesses[:, None] + 30)
    ranked = np.sort(np.where(before, peak, 0), axis=1)
    old_top = ranked[np.arange(len(guesses)), -1 - before.sum(axis=1) // 10]
    new_top = np.where(after, peak, 0).max(axis=1)
    even_days = (after & is_even & (peak > 0.85 * new_top[:, None])).sum(axis=1)

    as_dull = ((before & (peak <= 1.03 * new_top[:, None])).sum(axis=1) + 1) / (before.sum(axis=1) + 2)
    fall = _PRIOR_LOG_ODDS - _INDEPENDENCE * guesses * np.log(as_dull) + _EVEN_DAY_LOG_ODDS * even_days
    records = after & (peak > 1.12 * ranked[:, -1:])
    rise = _RECORD_DAY_LOG_ODDS * (records.sum(axis=1) - 1.5) + even_days
    began_with_record = records[np.arange(len(guesses)), -guesses]
    log_odds = np.where(began_with_record, rise, np.where(new_top < 0.85 * old_top, fall, -50.0))

    best = log_odds.argmax()
    belief = 1 / (1 + np.exp(-log_odds[best]))
    factors[: usable[-guesses[best]]] += belief * (np.clip(new_top[best] / old_top[best], *FACTOR_RANGE) - 1)
    return factors


def _peaks(days: Days, usable: Ints) -> tuple[Floats, Bools]:
    """Return each day's near-highest brightness, and whether its brightness was even all day."""
    ceiling = (days.upper_ratio(memory_days=20) * days.measured_reference)[usable] + 1e-9
    brightness = days.output[usable] / ceiling
    weight = ceiling**2 / (ceiling**2).sum(axis=1, keepdims=True)
    mean = (weight * brightness).sum(axis=1)
    deviation = np.sqrt((weight * (brightness - mean[:, None]) ** 2).sum(axis=1))
    peak = (weight * brightness**6).sum(axis=1) ** (1 / 6) + 1e-3
    return peak, deviation < _EVEN_DAY_VARIATION * (mean + 1e-3)
