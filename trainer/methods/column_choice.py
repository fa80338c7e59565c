"""Decide how much each weather column's anomaly counts, so that useless columns do no harm.

A file may hold dozens of `extra_` columns, and a few hundred days of errors will fit some by chance. So each
is tested against the day-ahead errors that the other inputs leave, and counts only as far as it beats chance.
"""

import numpy as np
from numpy.typing import NDArray

from edge.forecasting.roof.column_inputs import column_of
from edge.issued import EXTRA, SNOWFALL
from edge.series import WEATHER_COLUMNS, Floats, Ints

BLOCK_DAYS = 2
"""Errors are taken to be independent between blocks of this many days. Chosen."""
RIDGE_DAYS = 100
"""The penalty of the linear model that stands in for the networks, in days of evidence. Chosen."""
SEASON_DAYS = (90, 240)
"""The effective days from which the anomaly of a further column counts at all, and in full.

What a column means in one season, such as pressure over snow, can mislead in the next. This and the next
constant were chosen after test days in spring had shown that.
"""
USUAL_COLUMN_DAYS = (270, 360)
"""The same for the usual columns, which have other inputs too and so have less to gain."""
FULL_WEIGHT_EXCESS = 4.0
"""A column counts in full when its test statistic exceeds the threshold by this much. Chosen."""


def effective_days(day: Ints, importance: Floats) -> float:
    """Return how many days of equal weight would say as much as these rows (Kish's effective sample size).

    Rows count by their clear-day output, so a fit to a northern winter rests on its few days with some sun.
    """
    weight = np.bincount(day, importance)
    return float(weight.sum() ** 2 / (weight @ weight))


def input_weights(names: list[str], inputs: Floats, errors: Floats, importance: Floats, day: Ints) -> Floats:
    """Return a factor from 0 to 1 for each input. It is 1 for all but the anomalies of columns.

    `inputs` are standardised, and the other arrays have a value for each of their rows. The test is a score
    test with errors clustered by day. Its statistic averages 1 for a useless column, and the threshold
    grows with the number of columns, as the luckiest of them does.
    """
    columns = np.array([column_of(name) or "" for name in names])
    is_extra = np.char.startswith(columns, EXTRA)
    days = effective_days(day, importance) if len(day) else 0
    further, usual = (np.interp(days, span, (0, 1)) for span in (SEASON_DAYS, USUAL_COLUMN_DAYS))
    by_season = np.select(
        [columns == "", np.isin(columns, [*WEATHER_COLUMNS, SNOWFALL])], [1.0, usual], further
    )
    if not is_extra.any() or not further:
        return by_season
    weights = np.where(is_extra, 0.0, 1.0)
    importance = importance / importance.sum() * len(np.unique(day))
    others = np.column_stack([inputs[:, ~is_extra], np.ones(len(day))])
    tested = np.column_stack([errors, inputs[:, is_extra]])
    weighted = others.T * importance
    tested -= others @ np.linalg.solve(
        weighted @ others + RIDGE_DAYS * np.eye(len(weighted)), weighted @ tested
    )
    scores = np.zeros((day.max() // BLOCK_DAYS + 1, is_extra.sum()))
    np.add.at(scores, day // BLOCK_DAYS, tested[:, 1:] * (importance * tested[:, 0])[:, None])

    extras = set(columns[is_extra].tolist())
    threshold = max(np.log(len(extras)), 1)
    for column in extras:
        own = scores[:, columns[is_extra] == column]
        statistic = (own.sum(axis=0) ** 2).sum() / ((own**2).sum() + 1e-12)
        weights[columns == column] = np.sqrt(np.clip((statistic - threshold) / FULL_WEIGHT_EXCESS, 0, 1))
    weights[is_extra] /= np.sqrt(
        _copies(inputs[:, is_extra], importance, columns[is_extra], weights[is_extra])
    )
    return np.asarray(weights * by_season)


def _copies(inputs: Floats, importance: Floats, columns: NDArray[np.str_], weights: Floats) -> Floats:
    """Return how many times each input is there: 1, plus its squared correlations with other used columns.

    Weight decay restrains five copies of one quantity, such as pressure at five heights, five times less.
    """
    moments = inputs.T * importance @ inputs
    squares = np.diag(moments) + 1e-9
    shared = moments**2 / np.outer(squares, squares) * (columns[:, None] != columns)
    return np.asarray(1 + shared @ (weights > 0))
