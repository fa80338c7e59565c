"""Fit the weights of a typical home in edge/load/defaults.py, on real homes' days before their tests.

    python benchmarks/fit_load_defaults.py FOLDER_OF_HOMES

It prints the new table. Give a new input any row there first, since the model is fitted to find its inputs.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from home_folder import Home, homes_before_tests

from edge.load.forecaster import LOOKBACK_S, LoadModel
from edge.load.regression import stacked
from edge.series import Floats
from edge.times import DAY_S, HOUR_S

STRIDE_S = 11 * DAY_S + 5 * HOUR_S
"""The time between issues. It goes round the clock and the week."""
NEWEST_ROWS = 45
FIRST_ROWS = 8
"""Each issue gives its newest days, and its first days as those of a home that has just begun."""
FIRST_HOURS_WEIGHT = 3.0
"""The first two hours of lead are few, and matter more than their share."""
RIDGE = 0.004
"""The penalty on each weight, as a share of its input's variance."""


def models(home: Home) -> Iterator[LoadModel]:
    """Yield the model at issue times all through a home's history."""
    load = home.history.load_w
    for issued_s in range(load.end_s // HOUR_S * HOUR_S, load.start_s + 20 * DAY_S, -STRIDE_S):
        history = replace(home.history, load_w=load.between(issued_s - LOOKBACK_S, issued_s))
        if model := LoadModel.fit(home.site, issued_s, history, home.issued, days=2):
            yield model


def home_moments(home: Home) -> list[tuple[list[str], Floats]]:
    """Return the inputs' names, and the mean products of inputs and misses, for the first and second day."""
    sums: dict[int, list[Floats]] = defaultdict(list)
    for model in models(home):
        for lead_day in (0, 1):
            inputs, misses = model.inputs.of_day(lead_day), model.misses(lead_day)
            row = np.arange(len(misses))[:, None]
            weight = np.isfinite(misses) * ((row >= len(misses) - NEWEST_ROWS) | (row < FIRST_ROWS))
            weight = weight * np.where(
                (np.arange(misses.shape[1]) < 4) & (lead_day == 0), FIRST_HOURS_WEIGHT, 1
            )
            table = np.dstack([stacked(inputs), np.nan_to_num(misses)]).reshape(-1, len(inputs) + 1)
            sums[lead_day].append((table.T * weight.ravel()) @ table / weight.sum())
    return [(list(inputs), np.mean(sums[lead_day], axis=0)) for lead_day in (0, 1)]


def typical_weights(homes: list[list[tuple[list[str], Floats]]]) -> dict[str, tuple[float, float, float]]:
    """Return each input's size and its two weights. Every home counts by its relative error."""
    names = max((home[0][0] for home in homes), key=len)
    columns = []
    for lead_day in (0, 1):
        pooled, squares = np.zeros((len(names) + 1,) * 2), np.full((len(homes), len(names) + 1), np.nan)
        for number, home in enumerate(homes):
            own, moments = home[lead_day]
            places = [*map(names.index, own), len(names)]
            pooled[np.ix_(places, places)] += moments / moments[-1, -1]
            squares[number, places] = np.diag(moments)
        if not lead_day:
            columns.append(np.sqrt(np.nanmean(squares, axis=0))[:-1])
            penalty = RIDGE * np.diag(np.diag(pooled)[:-1])
        columns.append(np.linalg.solve(pooled[:-1, :-1] + penalty, pooled[:-1, -1]))
    return dict(zip(names, map(tuple, (np.array(columns).T.round(3) + 0).tolist()), strict=True))


if __name__ == "__main__":
    for name, row in typical_weights([*map(home_moments, homes_before_tests(Path(sys.argv[1])))]).items():
        print(f'    "{name}": {row},')
