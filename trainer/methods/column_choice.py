"""Decide how much each `extra_` weather column counts, so that useless ones do no harm.

A file may hold dozens of columns, and a few hundred days of errors will fit some of them by chance. So each
is tested against the day-ahead errors that the other inputs leave, and counts only as far as it beats chance.
"""

import numpy as np
from numpy.typing import NDArray

from edge.forecasting.roof.column_inputs import column_of
from edge.issued import EXTRA
from edge.series import Floats, Ints

BLOCK_DAYS = 2
"""Errors are taken to be independent between blocks of this many days. Chosen."""
RIDGE_DAYS = 100
"""The penalty of the linear model that stands in for the networks, in days of evidence. Chosen."""
SEASON_DAYS = (60, 120)
"""The effective days from which extra columns count at all, and in full. What a column means in one season,
such as pressure over snow, can mislead in the next. Chosen after a test of winter to spring had shown that.
"""
FULL_WEIGHT_EXCESS = 4.0
"""A column counts in full when its test statistic exceeds the threshold by this much. Chosen."""


def effective_days(day: Ints, importance: Floats) -> float:
    """Return how many days of equal weight would say as much as these rows (Kish's effective sample size).

    Rows count by their clear-day output, so a fit to a northern winter rests on its few days with some sun.
    """
    weight = np.bincount(day, importance)
    return float(weight.sum() ** 2 / (weight @ weight))


def input_weights(names: list[str], inputs: Floats, errors: Floats, importance: Floats, day: Ints) -> Floats:
    """Return a factor from 0 to 1 for each input. It is 1 for all that come from no `extra_` column.

    `inputs` are standardised, and the other arrays have a value for each of their rows. The test is a score
    test with errors clustered by day. Its statistic averages 1 for a useless column, and the threshold
    grows with the number of columns, as the luckiest of them does.
    """
    columns = np.array([column_of(name) or "" for name in names])
    is_extra = np.char.startswith(columns, EXTRA)
    weights = np.where(is_extra, 0.0, 1.0)
    if not is_extra.any() or not len(day):
        return weights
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
    weights[is_extra] *= np.interp(effective_days(day, importance), SEASON_DAYS, (0, 1))
    return weights


def _copies(inputs: Floats, importance: Floats, columns: NDArray[np.str_], weights: Floats) -> Floats:
    """Return how many times each input is there: 1, plus its squared correlations with other used columns.

    Weight decay restrains five copies of one quantity, such as pressure at five heights, five times less.
    """
    moments = inputs.T * importance @ inputs
    squares = np.diag(moments) + 1e-9
    shared = moments**2 / np.outer(squares, squares) * (columns[:, None] != columns)
    return np.asarray(1 + shared @ (weights > 0))
