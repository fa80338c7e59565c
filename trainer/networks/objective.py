"""The loss of scikit-learn's `MLPRegressor` and its gradient, in float32 and in blocks that fit the cache."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.series import Floats
from trainer.networks.network import Network

BLOCK_ROWS = 8192
"""Training rows in one block. Its layers then fit the CPU's cache, so time grows linearly with the rows."""


@dataclass(frozen=True, eq=False)
class _Block:
    layers: list[Floats]
    """The block's inputs, then a buffer for each hidden layer. Blocks of equal length share the buffers."""
    target: Floats
    weight: Floats


class Objective:
    """Half the weighted mean squared error of a tanh network, plus `decay / 2` times its squared weights.

    That is `MLPRegressor`'s loss at `alpha = decay * rows`. Layers are held transposed, one row for each
    unit. The bias is a last column of the weights, and the layer's inputs get a last row of ones to match.
    Each layer's forward pass and gradient is then one matrix product.

    A hidden layer holds s = 1 / (1 + exp(-2z)), since numpy's exp is faster than its tanh. The next layer's
    weights are rescaled to make up for it, by tanh(z) = 2s - 1.

    The matrix products include each hidden layer's row of ones. BLAS works in tiles of 8 or 16 rows, so it
    multiplies 16 rows (the usual 15 units and the ones) faster than 15.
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
        self.shapes = layer_shapes(features, hidden)
        weight = np.full(rows, 1 / rows) if weight is None else weight / weight.sum()
        room: dict[int, list[Floats]] = {}
        self._blocks = []
        for first in range(0, rows, BLOCK_ROWS):
            part, length = slice(first, first + BLOCK_ROWS), min(BLOCK_ROWS, rows - first)
            if length not in room:
                room[length] = [np.ones((units + 1, length), np.float32) for units in hidden]
            layers: list[Floats] = [np.ones((features + 1, length), np.float32), *room[length]]
            layers[0][:-1] = inputs[part].T
            self._blocks.append(
                _Block(layers, target[part].astype(np.float32), weight[part].astype(np.float32))
            )
        penalties = [np.full(shape, decay) for shape in self.shapes]
        for penalty in penalties:
            penalty[:, -1] = 0
        self._penalty = np.concatenate([penalty.ravel() for penalty in penalties])

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the loss and its gradient."""
        matrices = layer_matrices(parameters, self.shapes)
        for matrix in matrices[1:]:
            matrix[:, -1] -= matrix[:, :-1].sum(axis=1)
            matrix[:, :-1] *= 2
        exponents = [np.zeros((len(matrix) + 1, matrix.shape[1]), np.float32) for matrix in matrices[:-1]]
        for exponent, matrix in zip(exponents, matrices, strict=False):
            exponent[:-1], exponent[-1, -1] = -2 * matrix, 1
        # Output weights scale whole rows of the last hidden layer, so they are applied after the sums.
        last_scale = 2 * matrices[-1][0, :-1, None]
        backwards = [2 * matrix[:, :-1].T for matrix in matrices[1:-1]]
        if backwards:
            backwards[-1] = backwards[-1] * last_scale.T
        gradients: list[Floats] = [np.zeros(shape) for shape in self.shapes]
        with np.errstate(over="ignore"):
            loss = sum(_add_block(b, exponents, matrices[-1][0], backwards, gradients) for b in self._blocks)
        gradients[-2] *= last_scale
        for gradient in gradients[1:]:
            gradient[:, :-1] = 2 * gradient[:, :-1] - gradient[:, -1:]
        pull = self._penalty * parameters
        return loss + 0.5 * float(pull @ parameters), np.concatenate([g.ravel() for g in gradients]) + pull


def _add_block(
    block: _Block, exponents: list[Floats], output: Floats, backwards: list[Floats], gradients: list[Floats]
) -> float:
    """Add one block's part to the gradients, and return its part of the loss."""
    layers = block.layers
    for exponent, before, after in zip(exponents, layers, layers[1:], strict=False):
        units = np.matmul(exponent, before, out=after)[:-1]
        np.exp(units, out=units)
        units += 1
        np.divide(1, units, out=units)
    error = output @ layers[-1]
    error -= block.target
    upstream = error * block.weight
    loss = 0.5 * float(upstream @ error)
    gradients[-1] += layers[-1] @ upstream
    for index in reversed(range(len(exponents))):
        slope = layers[index + 1][:-1]
        slope *= 1 - slope
        slope *= upstream
        gradients[index] += (layers[index + 1] @ layers[index].T)[:-1]
        if index:
            upstream = backwards[index - 1] @ slope
    return loss


def layer_shapes(features: int, hidden: Sequence[int]) -> list[tuple[int, int]]:
    """Return the shape of each layer's weight matrix: (units, inputs + 1), the last column being the bias."""
    return [(after, before + 1) for before, after in itertools.pairwise([features, *hidden, 1])]


def layer_matrices(parameters: Floats, shapes: Sequence[tuple[int, int]]) -> list[Floats]:
    """Return a float32 copy of the parameters, cut into layers."""
    flat, matrices = parameters.astype(np.float32), []
    for rows, columns in shapes:
        matrices.append(flat[: rows * columns].reshape(rows, columns))
        flat = flat[rows * columns :]
    return matrices


def tanh_network(parameters: Floats, shapes: Sequence[tuple[int, int]]) -> Network:
    """Return the tanh network whose weights are this flat vector of parameters."""
    matrices = layer_matrices(parameters, shapes)
    return Network(tuple(m[:, :-1].T for m in matrices), tuple(m[:, -1] for m in matrices), "tanh")
