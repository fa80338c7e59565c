"""A ridge regression of load on its inputs, drawn towards the weights of a typical home."""

from collections.abc import Mapping

import numpy as np

from edge.load.defaults import TYPICAL_WEIGHTS
from edge.load.profiles import earlier, recency, zero_gaps
from edge.series import Floats
from edge.times import SLOTS_PER_DAY

HALF_LIFE_DAYS = 45
"""The memory of the fit. Chosen on ten homes' days before their tests, like the two below."""
PRIOR_DAYS = 100.0
"""The typical weights count as much as this many days of the home's own."""
TEMPERATURE_PRIOR_DAYS = 30.0
"""The same for temperature, on which homes differ far more."""
REFIT_DAYS = 5
"""The present forecast has weights of its own. To save time, so many earlier ones in a row share theirs."""


def stacked(inputs: Mapping[str, Floats]) -> Floats:
    """Return the inputs as one array of days by half hours by inputs."""
    return np.moveaxis(np.stack(list(inputs.values()), axis=1, dtype=np.float32), 1, 2)


def fitted_weights(inputs: Mapping[str, Floats], columns: Floats, misses: Floats, lead_day: int) -> Floats:
    """Return for each row the weights that the rows before it give, so that no row is fitted to itself.

    `columns` is `stacked(inputs)`. `misses` is measured less usual load, `lead_day` days after each row.
    """
    size, first_day, later_days = np.array([TYPICAL_WEIGHTS[name] for name in inputs]).T
    days = [
        TEMPERATURE_PRIOR_DAYS if name.startswith(("heating", "cooling")) else PRIOR_DAYS for name in inputs
    ]
    stiffness = SLOTS_PER_DAY * size**2 * days
    by_row = columns.transpose(0, 2, 1) * np.isfinite(misses)[:, None]
    last = len(columns) - 1
    refitted = np.maximum(last - np.arange(0, last + REFIT_DAYS, REFIT_DAYS), 0)[::-1]
    # A forecast for a later day is checked only once that day is over.
    memory = earlier(recency(len(columns), HALF_LIFE_DAYS), lead_day, fill=0)[refitted]
    moments = np.tensordot(memory, by_row @ columns, 1)
    moments += np.diag(stiffness).astype(np.float32)
    pull = memory @ (by_row @ zero_gaps(misses)[..., None])[..., 0]
    pull += stiffness * (later_days if lead_day else first_day)
    weights = np.linalg.solve(moments, pull[..., None])[..., 0]
    return np.asarray(weights[np.searchsorted(refitted, np.arange(len(columns)), side="right") - 1])
