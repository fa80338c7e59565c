"""Fit a network by L-BFGS on scikit-learn's objective, in float32 and with no allocation in the loop."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from edge.series import Floats
from trainer.networks.network import Activation, Network


class Objective:
    """Half the weighted mean squared error, plus `decay / 2` times the sum of squared weights.

    Layers are held transposed, one row for each unit, with the bias as a last column that meets a
    row of ones. Each layer's forward pass and gradient is then one matrix product.
    """

    def __init__(
        self,
        inputs: Floats,
        target: Floats,
        hidden: Sequence[int],
        decay: float,
        weight: Floats | None = None,
    ) -> None:
        rows, features = inputs.shape
        sizes = [features, *hidden, 1]
        self.shapes = [(after, before + 1) for before, after in itertools.pairwise(sizes)]
        self._layers = [np.ones((size + 1, rows), dtype=np.float32) for size in sizes[:-1]]
        self._layers[0][:-1] = inputs.T
        self._target = target.astype(np.float32)
        self._weight = np.float32(1 / rows) if weight is None else (weight / weight.sum()).astype(np.float32)
        penalties = [np.full(shape, decay) for shape in self.shapes]
        for penalty in penalties:
            penalty[:, -1] = 0
        self._penalty = np.concatenate([penalty.ravel() for penalty in penalties])

    def matrices(self, parameters: Floats) -> list[Floats]:
        ends = np.cumsum([rows * columns for rows, columns in self.shapes])
        parts = np.split(parameters.astype(np.float32), ends[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the loss and its gradient."""
        matrices, layers = self.matrices(parameters), self._layers
        for matrix, before, after in zip(matrices, layers, layers[1:], strict=False):
            np.tanh(np.matmul(matrix, before, out=after[:-1]), out=after[:-1])
        error = matrices[-1][0] @ layers[-1] - self._target
        delta = error * self._weight
        loss = 0.5 * float(delta @ error)

        gradients = [layers[-1] @ delta]
        # The output weights scale whole rows, so they are applied to the small gradient instead.
        upstream, row_scale = delta, matrices[-1][0, :-1, None]
        for index in range(len(matrices) - 2, -1, -1):
            slope = layers[index + 1][:-1]
            np.subtract(1, np.square(slope, out=slope), out=slope)
            slope *= upstream
            gradients.append((row_scale * (slope @ layers[index].T)).ravel())
            if index:
                upstream, row_scale = (
                    (matrices[index][:, :-1] * row_scale).T @ slope,
                    np.ones((1, 1), np.float32),
                )
        pull = self._penalty * parameters
        return loss + 0.5 * float(pull @ parameters), np.concatenate(gradients[::-1]) + pull


def fit_network(
    inputs: Floats,
    target: Floats,
    hidden: Sequence[int],
    rng: np.random.Generator,
    *,
    decay: float,
    iterations: int,
    weight: Floats | None = None,
) -> Network:
    """Return a tanh network fitted from small random weights. Inputs should be standardised."""
    objective = Objective(inputs, target, hidden, decay, weight)
    start = [
        rng.uniform(-1, 1, rows * columns) * np.sqrt(2 / (rows + columns))
        for rows, columns in objective.shapes
    ]
    start[-1] *= 0.3
    options = {"maxiter": iterations, "ftol": 1e-7, "gtol": 1e-7}
    result = minimize(objective, np.concatenate(start), jac=True, method="L-BFGS-B", options=options)
    matrices = objective.matrices(result.x)
    activation: Activation = "tanh"
    return Network(tuple(m[:, :-1].T for m in matrices), tuple(m[:, -1] for m in matrices), activation)
