"""A fitted network as plain arrays, with conversion to and from scikit-learn."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from edge.series import Floats

Activation = Literal["tanh", "logistic"]


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron: dense hidden layers that share one activation, and one linear output."""

    weights: tuple[Floats, ...]
    """Each shaped (inputs, outputs)."""
    biases: tuple[Floats, ...]
    activation: Activation

    def __post_init__(self) -> None:
        # Matrix products round differently by memory layout, and pickling for a worker changes the layout.
        for name in ("weights", "biases"):
            object.__setattr__(self, name, tuple(map(np.ascontiguousarray, getattr(self, name))))

    @classmethod
    def from_sklearn(cls, estimator: Any) -> "Network":
        return cls(tuple(estimator.coefs_), tuple(estimator.intercepts_), estimator.activation)

    def to_sklearn(self) -> Any:
        """Return a fitted `MLPRegressor` with these weights."""
        from sklearn.neural_network import MLPRegressor

        estimator = MLPRegressor(
            hidden_layer_sizes=tuple(len(bias) for bias in self.biases[:-1]), activation=self.activation
        )
        estimator.coefs_ = [np.ascontiguousarray(weight, dtype=np.float32) for weight in self.weights]
        estimator.intercepts_ = [np.asarray(bias, dtype=np.float32) for bias in self.biases]
        estimator.n_features_in_ = len(self.weights[0])
        estimator.n_layers_ = len(self.weights) + 1
        estimator.n_outputs_ = 1
        estimator.out_activation_ = "identity"
        return estimator

    def predict(self, inputs: Floats) -> Floats:
        """Return the output for each row."""
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            inputs = inputs @ weight + bias
            inputs = np.tanh(inputs) if self.activation == "tanh" else 0.5 + 0.5 * np.tanh(0.5 * inputs)
        return np.asarray(inputs @ self.weights[-1][:, 0] + self.biases[-1][0])

    def on_raw_inputs(self, mean: Floats | float, scale: Floats | float) -> "Network":
        """Return the network that takes `x` where this one takes `(x - mean) / scale`."""
        first = self.weights[0] / np.reshape(scale, (-1, 1))
        bias = self.biases[0] - np.broadcast_to(mean, len(first)) @ first
        return Network((first, *self.weights[1:]), (bias, *self.biases[1:]), self.activation)

    def with_raw_output(self, mean: float, scale: float) -> "Network":
        """Return the network whose output is this one's times `scale`, plus `mean`."""
        weights = (*self.weights[:-1], self.weights[-1] * scale)
        return Network(weights, (*self.biases[:-1], self.biases[-1] * scale + mean), self.activation)

    def on_mixed_inputs(self, mixing: Floats) -> "Network":
        """Return the network that takes `x` where this one takes `x @ mixing`."""
        return Network((mixing @ self.weights[0], *self.weights[1:]), self.biases, self.activation)

    def with_sigmoids(self) -> "Network":
        """Return the same function from sigmoid units, since tanh(z) = 2 sigmoid(2z) - 1."""
        if self.activation == "logistic":
            return self
        weights, biases = list(self.weights), list(self.biases)
        for layer in range(len(weights) - 1):
            weights[layer], biases[layer] = 2 * weights[layer], 2 * biases[layer]
            biases[layer + 1] = biases[layer + 1] - weights[layer + 1].sum(axis=0)
            weights[layer + 1] = 2 * weights[layer + 1]
        return Network(tuple(weights), tuple(biases), "logistic")
