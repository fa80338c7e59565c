"""Fit a network as `MLPRegressor(solver="lbfgs")` does: the same loss and scipy's optimiser, but faster."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from edge.series import Floats
from trainer.networks.network import Network
from trainer.networks.objective import Objective, tanh_network


def fit_network(
    inputs: Floats,
    target: Floats,
    hidden: Sequence[int],
    rng: np.random.Generator,
    *,
    decay: float,
    iterations: int,
    weight: Floats | None = None,
    memory: int = 10,
    output_gain: float = 0.3,
) -> Network:
    """Return a tanh network fitted from small random weights. Inputs should be standardised.

    `memory` is how many past steps L-BFGS estimates curvature from. `output_gain` scales the first output
    weights: small ones start near a zero output, large ones let the hidden units learn sooner.
    """
    objective = Objective(inputs, target, hidden, decay, weight)
    start = [
        rng.uniform(-1, 1, rows * columns) * np.sqrt(2 / (rows + columns))
        for rows, columns in objective.shapes
    ]
    start[-1] *= output_gain
    options = {"maxiter": iterations, "maxcor": memory, "ftol": 1e-7, "gtol": 1e-7}
    result = minimize(objective, np.concatenate(start), jac=True, method="L-BFGS-B", options=options)
    return tanh_network(result.x, objective.shapes)
