import numpy as np
import pytest

from trainer.networks import levenberg_marquardt as lm
from trainer.networks.objective import layer_matrices, layer_shapes, tanh_network


def rows(count, seed, noise=0.0):
    rng = np.random.default_rng(seed)
    inputs = rng.uniform(-1, 1, (count, 2))
    target = np.sin(2 * inputs[:, 0]) * inputs[:, 1] + noise * rng.normal(size=count)
    return inputs.astype(np.float32), target.astype(np.float32)


def rmse(network, data):
    return np.sqrt(np.mean((network.predict(data[0]) - data[1]) ** 2))


@pytest.mark.parametrize("hidden", [(4,), (4, 3)])
@pytest.mark.parametrize("exact", [True, False])
def test_a_step_solves_the_damped_equations_of_the_numerical_jacobian(hidden, exact, monkeypatch):
    monkeypatch.setattr(lm, "MAX_EXACT_WEIGHTS", 100 * exact)
    (inputs, residual), shapes = rows(1500, 0), layer_shapes(2, hidden)
    parameters = np.random.default_rng(1).normal(size=sum(r * c for r, c in shapes))
    nudges = 0.005 * np.eye(len(parameters))
    ahead, behind = (
        [tanh_network(p, shapes).predict(inputs) for p in parameters + s * nudges] for s in (1, -1)
    )
    numerical = np.subtract(ahead, behind).T / 0.01
    damped = numerical.T @ numerical / 1500 + 0.1 * np.eye(len(parameters))
    step = lm.step_solver(lm.Jacobian(layer_matrices(parameters, shapes), inputs), residual)(0.1)
    np.testing.assert_allclose(step, np.linalg.solve(damped, numerical.T @ residual / 1500), atol=3e-3)


@pytest.mark.parametrize("hidden", [(8,), (6, 4)])
@pytest.mark.parametrize("schedule", ["fast", "slow"])
def test_it_learns_a_function_through_noise(hidden, schedule):
    data = rows(400, 0, 0.05), rows(200, 1, 0.05)
    network, _ = lm.fit_with_early_stopping(*data, hidden, lm.SCHEDULES[schedule], np.random.default_rng(0))
    assert rmse(network, rows(500, 2)) < 0.04


def test_early_stopping_keeps_a_large_network_from_learning_noise():
    training, validation, truth = rows(60, 0, 0.2), rows(60, 1, 0.2), rows(500, 2)
    stopped, unstopped = (
        lm.fit_with_early_stopping(training, check, (30,), lm.SCHEDULES["slow"], np.random.default_rng(0))[0]
        for check in (validation, training)
    )
    assert rmse(unstopped, training) < 0.1 < rmse(stopped, training)
    assert rmse(stopped, truth) < 0.5 * rmse(unstopped, truth)
