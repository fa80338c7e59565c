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
    output_step: float = 1.0,
    sketch_rows: int | None = None,
) -> Network:
    """Return a tanh network fitted from small random weights. Inputs should be standardised.

    `memory` is how many past steps L-BFGS estimates curvature from. `output_gain` scales the first output
    weights: small ones start near a zero output, large ones let the hidden units learn sooner.
    `output_step` scales the steps of the output layer. It is a preconditioner: L-BFGS starts from one
    curvature for all weights, but the loss curves most along that layer. With `sketch_rows`, the first half
    of the iterations use a random sample of that many rows, which is enough to find the rough shape.
    """
    objective = Objective(inputs, target, hidden, decay, weight)
    layers = [
        rng.uniform(-1, 1, rows * columns) * np.sqrt(2 / (rows + columns))
        for rows, columns in objective.shapes
    ]
    layers[-1] *= output_gain
    parameters = np.concatenate(layers)
    steps = np.ones(len(parameters))
    steps[-len(layers[-1]) :] = output_step
    if sketch_rows and len(target) > 2 * sketch_rows:
        rows = rng.choice(len(target), sketch_rows, replace=False)
        sketch = Objective(
            inputs[rows], target[rows], hidden, decay, None if weight is None else weight[rows]
        )
        parameters = _descend(sketch, parameters, steps, iterations // 2, memory)
        iterations -= iterations // 2
    return tanh_network(_descend(objective, parameters, steps, iterations, memory), objective.shapes)


def _descend(objective: Objective, start: Floats, steps: Floats, iterations: int, memory: int) -> Floats:
    def in_steps(position: Floats) -> tuple[float, Floats]:
        loss, gradient = objective(position * steps)
        return loss, gradient * steps

    options = {"maxiter": iterations, "maxcor": memory, "ftol": 1e-7, "gtol": 1e-7}
    return np.asarray(
        minimize(in_steps, start / steps, jac=True, method="L-BFGS-B", options=options).x * steps
    )
