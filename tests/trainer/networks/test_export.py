import itertools

import numpy as np
import onnx
import onnxruntime
import pytest

from edge.forecasting.runtime import Ensemble
from edge.forecasting.runtime.numpy_graph import NumpyGraph
from trainer.networks.export import export_member, export_members, fuse
from trainer.networks.network import Network


def random_network(seed, sizes=(4, 6, 3, 1), activation="tanh"):
    rng = np.random.default_rng(seed)
    weights = tuple(rng.normal(size=shape) for shape in itertools.pairwise(sizes))
    return Network(weights, tuple(rng.normal(size=size) for size in sizes[1:]), activation)


@pytest.mark.parametrize("activation", ["tanh", "logistic"])
@pytest.mark.parametrize("sizes", [(4, 5, 1), (4, 6, 3, 1), (4, 1, 1)])
@pytest.mark.parametrize("recursive", [False, True])
def test_scikit_learn_the_member_files_and_both_runtimes_agree(activation, sizes, recursive):
    networks = [random_network(seed, sizes, activation) for seed in range(3)]
    inputs = np.random.default_rng(9).normal(size=(3, 7, 4) if recursive else (7, 4)).astype(np.float32)
    pairs = list(zip(networks, np.broadcast_to(inputs, (3, 7, 4)), strict=True))
    expected = np.array([network.to_sklearn().predict(rows) for network, rows in pairs])
    graph = fuse(networks, recursive=recursive)
    onnx.checker.check_model(graph, full_check=True)
    [numpy_mean] = NumpyGraph(graph).run(["mean"], {"inputs": inputs})
    from_files = [
        onnxruntime.InferenceSession(export_member(network)).run(None, {"inputs": rows})[0][:, 0]
        for network, rows in pairs
    ]
    from_arrays = [network.predict(rows) for network, rows in pairs]
    each_member = [from_files, from_arrays]
    if recursive:
        [numpy_members] = NumpyGraph(graph).run(["members"], {"inputs": inputs})
        each_member += [Ensemble(graph).members(inputs), numpy_members[..., 0]]
    for members in each_member:
        np.testing.assert_allclose(members, expected, atol=1e-5)
    for mean in (Ensemble(graph).mean(inputs), numpy_mean[:, 0]):
        np.testing.assert_allclose(mean, expected.mean(axis=0), atol=1e-5)


def test_member_files_come_from_skl2onnx():
    assert onnx.load_from_string(export_member(random_network(0))).producer_name == "skl2onnx"


def test_folding_scales_into_the_weights_keeps_the_function():
    rng = np.random.default_rng(0)
    network, inputs, mixing = random_network(0), rng.normal(size=(9, 4)), rng.normal(size=(4, 4))
    mean, scale = np.arange(4.0), np.arange(1.0, 5)
    folded = network.on_mixed_inputs(mixing).with_sigmoids().on_raw_inputs(mean, scale).with_raw_output(7, 3)
    np.testing.assert_allclose(
        folded.predict(inputs), 7 + 3 * network.predict((inputs - mean) / scale @ mixing)
    )


def test_refilling_one_conversion_gives_the_files_that_converting_each_network_gives():
    networks = [random_network(seed) for seed in range(3)]
    assert list(export_members(networks)) == list(map(export_member, networks))
