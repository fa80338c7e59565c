"""A ridge regression of load on its inputs, drawn towards the weights of a typical home."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from edge.load.defaults import TYPICAL_WEIGHTS
from edge.load.profiles import zero_gaps
from edge.series import Floats
from edge.times import SLOTS_PER_DAY

HALF_LIFE_DAYS = 45
"""The memory of the fit. Chosen on ten homes' days before their tests, like the two below."""
PRIOR_DAYS = 100.0
"""The typical weights count as much as this many days of the home's own."""
INDIVIDUAL_PRIOR_DAYS = 30.0
"""The same for the inputs whose names begin as below, on which homes differ far more."""
_INDIVIDUAL = ("heating", "cooling", "as_warm", "kind_of_day", "weekday")
REFIT_DAYS = 5
"""The present forecast has weights of its own. To save time, so many earlier ones in a row share theirs."""


def stacked(inputs: Mapping[str, Floats]) -> Floats:
    """Return the inputs as one array of days by half hours by inputs."""
    return np.moveaxis(np.stack(list(inputs.values()), axis=1, dtype=np.float32), 1, 2)


def fitted_weights(names: Sequence[str], columns: Floats, misses: Floats, lead_day: int) -> Floats:
    """Return for each row the weights that the rows before it give, so that no row is fitted to itself.

    `columns` holds the `stacked` inputs of these names. `misses` is measured less usual load,
    `lead_day` days after each row.
    """
    size, first_day, later_days = np.array([TYPICAL_WEIGHTS[name] for name in names]).T
    days = [INDIVIDUAL_PRIOR_DAYS if name.startswith(_INDIVIDUAL) else PRIOR_DAYS for name in names]
    stiffness = SLOTS_PER_DAY * size**2 * days
    prior = stiffness * (later_days if lead_day else first_day)
    last = len(columns) - 1
    refitted = np.maximum(last - np.arange(0, last + REFIT_DAYS, REFIT_DAYS), 0)[::-1]
    moments, pull = np.zeros((len(refitted), len(names), len(names))), np.zeros((len(refitted), len(names)))
    # A forecast for a later day is checked only once that day is over.
    ends = np.maximum(refitted - lead_day, 0).tolist()
    for fit, (first, end) in enumerate(itertools.pairwise(ends), 1):
        new, new_misses = columns[first:end].reshape(-1, len(names)), misses[first:end]
        by_age = 0.5 ** (np.arange(end - first, dtype=np.float32)[::-1, None] / HALF_LIFE_DAYS)
        weighted, kept = (
            new.T * (by_age * np.isfinite(new_misses)).ravel(),
            0.5 ** ((end - first) / HALF_LIFE_DAYS),
        )
        moments[fit] = kept * moments[fit - 1] + weighted @ new
        pull[fit] = kept * pull[fit - 1] + weighted @ zero_gaps(new_misses).ravel()
    moments += np.diag(stiffness)
    weights = np.linalg.solve(moments, (pull + prior)[..., None])[..., 0].astype(np.float32)
    return np.asarray(weights[np.searchsorted(refitted, np.arange(len(columns)), side="right") - 1])
