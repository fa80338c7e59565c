import warnings

import numpy as np
import pytest
from sklearn.neural_network import MLPRegressor

from trainer.networks.lbfgs import fit_network
from trainer.networks.network import Network
from trainer.networks.objective import BLOCK_ROWS, Objective, layer_matrices, tanh_network


def problem(rows):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(rows, 4))
    return inputs, np.sin(inputs[:, 0]) * inputs[:, 1] + 0.1 * rng.normal(size=rows)


def sklearn_loss_and_gradient(network, inputs, target, alpha, weight=None):
    """Call the function that `MLPRegressor(solver="lbfgs")` minimises. Gradients are shaped as ours."""
    estimator = network.to_sklearn().set_params(alpha=alpha)
    weights, biases = ([np.empty(a.shape) for a in arrays] for arrays in (network.weights, network.biases))
    layers = len(weights)
    loss, weights, biases = estimator._backprop(
        inputs, target[:, None], weight, [inputs] + [None] * layers, [None] * layers, weights, biases
    )
    return loss, [np.column_stack([w.T, b]) for w, b in zip(weights, biases, strict=True)]


@pytest.mark.parametrize("hidden", [(5,), (6, 3)])
@pytest.mark.parametrize("rows", [50, 2 * BLOCK_ROWS + 7])
@pytest.mark.parametrize("weighted", [False, True])
def test_loss_and_gradient_are_scikit_learns(hidden, rows, weighted):
    inputs, target = problem(rows)
    weight = np.random.default_rng(1).uniform(0, 2, rows) if weighted else None
    objective = Objective(inputs, target, hidden, 0.03, weight)
    parameters = np.random.default_rng(2).normal(size=sum(r * c for r, c in objective.shapes))
    network, alpha = tanh_network(parameters, objective.shapes), 0.03 * (weight.sum() if weighted else rows)
    loss, gradients = sklearn_loss_and_gradient(network, inputs, target, alpha, weight)
    ours = objective(parameters)
    assert ours[0] == pytest.approx(loss, rel=1e-5)
    np.testing.assert_allclose(ours[1], np.concatenate([g.ravel() for g in gradients]), atol=2e-5)


def test_a_sigmoid_network_has_the_same_loss_and_by_the_chain_rule_the_same_gradient():
    inputs, target = problem(200)
    objective = Objective(inputs, target, (5,), 0)
    parameters = np.random.default_rng(2).normal(size=31)
    sigmoid = tanh_network(parameters, objective.shapes).with_sigmoids()
    assert sigmoid.to_sklearn().activation == "logistic"
    loss, (hidden, output) = sklearn_loss_and_gradient(sigmoid, inputs, target, 0)
    output[:, :-1] = 2 * output[:, :-1] - output[:, -1:]
    our_loss, gradient = objective(parameters)
    assert our_loss == pytest.approx(loss, rel=1e-5)
    for ours, theirs in zip(layer_matrices(gradient, objective.shapes), (2 * hidden, output), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-5)


def test_it_fits_as_well_as_scikit_learn():
    inputs, target = problem(1000)
    ours = fit_network(inputs, target, (10,), np.random.default_rng(0), decay=1e-4, iterations=200)
    estimator = MLPRegressor(
        hidden_layer_sizes=(10,), activation="tanh", solver="lbfgs", alpha=0.1, random_state=0
    )
    with warnings.catch_warnings(action="ignore"):
        theirs = Network.from_sklearn(estimator.fit(inputs, target))
    our_mse, their_mse = (np.mean((n.predict(inputs) - target) ** 2) for n in (ours, theirs))
    assert our_mse < 1.2 * their_mse < 0.1 * target.var()


def test_saturated_units_give_a_finite_gradient_and_no_warning():
    inputs, target = problem(20)
    with warnings.catch_warnings(action="error"):
        loss, gradient = Objective(1e4 * inputs, target, (5,), 0)(np.ones(31))
    assert np.isfinite([loss, *gradient]).all()
