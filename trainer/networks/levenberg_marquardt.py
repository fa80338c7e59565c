"""Fit a tanh network by Levenberg-Marquardt with early stopping."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from edge.series import Floats
from trainer.networks.network import Network
from trainer.networks.objective import layer_matrices, layer_shapes, tanh_network

PATIENCE = 6
"""Epochs without a lower validation error before training stops, as in Grimaccia et al. (2017)."""
MAX_EPOCHS = 300
"""A chosen cap, in case early stopping never ends the fit."""
MAX_DAMPING = 1e10
"""The fit ends when the damping μ has grown this large and still no step lowers the error."""
MAX_EXACT_WEIGHTS = 2500
"""With more weights, each step is solved by conjugate gradients: forming JᵀJ costs their number squared."""
MIN_ITERATED_WEIGHTS = 500
"""With fewer weights, each step is solved exactly, by Cholesky factorisation."""
WELL_DAMPED = 0.003
"""Between those two sizes, conjugate gradients are used from this μ up, where they converge quickly."""
CONJUGATE_STEPS = 60
CONJUGATE_TOLERANCE = 1e-3
"""Conjugate gradients stop at this relative residual, or after `CONJUGATE_STEPS` iterations."""
BLOCK_ROWS = 1024
"""Rows of the Jacobian that are held in memory at once while JᵀJ is summed."""


@dataclass(frozen=True)
class Damping:
    """A schedule for the damping μ: its start, and its factors after a good step and after a failed one."""

    initial: float
    decrease: float
    increase: float


SCHEDULES = {"fast": Damping(0.001, 0.1, 10), "slow": Damping(1, 0.8, 1.5)}
"""Our assumption: the table of these values is missing from our copy of Grimaccia et al. (2017)."""


class Jacobian:
    """The Jacobian J: the derivative of each row's output by each weight.

    J itself is never stored. A layer's part of it is the outer product of the layer's inputs and its
    back-propagated slopes, and only those two are kept.
    """

    def __init__(self, matrices: Sequence[Floats], inputs: Floats) -> None:
        ones = np.ones((1, len(inputs)), np.float32)
        self._shapes = [(matrix.shape[0], matrix.shape[1]) for matrix in matrices]
        self._layers: list[Floats] = [np.vstack([inputs.T, ones], dtype=np.float32)]
        for matrix in matrices[:-1]:
            self._layers.append(np.vstack([np.tanh(matrix @ self._layers[-1]), ones]))
        self._slopes: list[Floats] = [ones]
        for matrix, layer in zip(matrices[:0:-1], self._layers[:0:-1], strict=True):
            self._slopes.insert(0, (matrix[:, :-1].T @ self._slopes[0]) * (1 - layer[:-1] ** 2))

    def times(self, step: Floats) -> Floats:
        """Return J @ step."""
        parts = zip(layer_matrices(step, self._shapes), self._layers, self._slopes, strict=True)
        return np.asarray(sum(np.einsum("ur,ur->r", part @ layer, slope) for part, layer, slope in parts))

    def transposed_times(self, per_row: Floats) -> Floats:
        """Return Jᵀ @ per_row."""
        pairs = zip(self._slopes, self._layers, strict=True)
        return np.concatenate([((slope * per_row) @ layer.T).ravel() for slope, layer in pairs], dtype=float)

    def gram(self) -> Floats:
        """Return JᵀJ, without ever holding all of J."""
        weights = sum(units * inputs for units, inputs in self._shapes)
        total = np.zeros((weights, weights))
        for first in range(0, self._layers[0].shape[1], BLOCK_ROWS):
            rows = slice(first, first + BLOCK_ROWS)
            pairs = zip(self._slopes, self._layers, strict=True)
            products = [slope[:, None, rows] * layer[:, rows] for slope, layer in pairs]
            block = np.vstack([product.reshape(-1, product.shape[-1]) for product in products])
            total += block @ block.T
        return total


def fit_with_early_stopping(
    training: tuple[Floats, Floats],
    validation: tuple[Floats, Floats],
    hidden: Sequence[int],
    damping: Damping,
    rng: np.random.Generator,
) -> tuple[Network, int]:
    """Return the network of the epoch with the lowest validation error, and that epoch.

    Each pair holds inputs and targets in float32, scaled to -1…1.
    """
    shapes = layer_shapes(training[0].shape[1], hidden)

    def squared_error(parameters: Floats, rows: tuple[Floats, Floats]) -> float:
        return float(
            np.square(tanh_network(parameters, shapes).predict(rows[0]) - rows[1], dtype=float).sum()
        )

    parameters, mu = _nguyen_widrow(shapes, rng), damping.initial
    best, best_error, best_epoch = parameters, np.inf, 0
    for epoch in range(1, MAX_EPOCHS + 1):
        error = squared_error(parameters, training)
        residual = training[1] - tanh_network(parameters, shapes).predict(training[0])
        solve = step_solver(Jacobian(layer_matrices(parameters, shapes), training[0]), residual)
        while mu < MAX_DAMPING and not squared_error(candidate := parameters + solve(mu), training) < error:
            mu *= damping.increase
        if mu >= MAX_DAMPING:
            break
        parameters, mu = candidate, mu * damping.decrease
        if (validation_error := squared_error(parameters, validation)) < best_error:
            best, best_error, best_epoch = parameters, validation_error, epoch
        elif epoch - best_epoch >= PATIENCE:
            break
    return tanh_network(best, shapes), best_epoch


def step_solver(jacobian: Jacobian, residual: Floats) -> Callable[[float], Floats]:
    """Return the function from μ to the step that solves (JᵀJ / rows + μI) step = Jᵀ residual / rows.

    Dividing by the rows gives μ the same meaning for a short history as for a long one.
    """
    descent, gram = jacobian.transposed_times(residual), functools.cache(jacobian.gram)
    size = len(descent)

    def solve(mu: float) -> Floats:
        ridge = mu * len(residual)
        if size > MAX_EXACT_WEIGHTS or (mu >= WELL_DAMPED and size > MIN_ITERATED_WEIGHTS):
            damped = LinearOperator(
                (size, size), lambda v: jacobian.transposed_times(jacobian.times(v)) + ridge * v, dtype=float
            )
            enough = CONJUGATE_TOLERANCE * np.linalg.norm(descent)
            return np.asarray(cg(damped, descent, atol=enough, maxiter=CONJUGATE_STEPS)[0])
        matrix = gram().copy()
        matrix.flat[:: size + 1] += ridge
        try:
            factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            # μ is below JᵀJ's rounding error. A step of 0 is refused, which raises μ.
            return np.zeros(size)
        return np.asarray(cho_solve(factor, descent, check_finite=False))

    return solve


def _nguyen_widrow(shapes: Sequence[tuple[int, int]], rng: np.random.Generator) -> Floats:
    """Return Nguyen-Widrow initial weights, which spread the units' steep regions over the inputs' range."""
    layers = []
    for units, columns in shapes[:-1]:
        length = 0.7 * units ** (1 / max(columns - 1, 2))
        directions = rng.uniform(-1, 1, (units, columns - 1))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        layers.append(length * np.column_stack([directions, rng.uniform(-1, 1, units)]).ravel())
    return np.concatenate([*layers, rng.uniform(-1, 1, shapes[-1][1]) / np.sqrt(shapes[-1][1])])
