"""Decide how much each `extra_` weather column counts, so that useless ones do no harm.

A file may hold dozens of columns, and a few hundred days of errors will fit some of them by chance. So each
is tested against the day-ahead errors that the other inputs leave, and counts only as far as it beats chance.
"""

import numpy as np

from edge.forecasting.roof.column_inputs import column_of
from edge.issued import EXTRA
from edge.series import Floats, Ints

BLOCK_DAYS = 2
"""Errors are taken to be independent between blocks of this many days. Chosen."""
RIDGE_DAYS = 100
"""The penalty of the linear model that stands in for the networks, in days of evidence. Chosen."""
FULL_WEIGHT_EXCESS = 4.0
"""A column counts in full when its test statistic exceeds the threshold by this much. Chosen."""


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
    return weights
