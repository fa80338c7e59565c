"""Export each network with skl2onnx, and fuse all of them into one graph."""

from collections.abc import Sequence

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from edge.forecasting.runtime import INPUT_NAME, MEAN_NAME, MEMBERS_NAME
from trainer.networks.network import Network

# Old enough for every onnxruntime that the daemon accepts.
OPSET = 17
IR_VERSION = 8

_OPERATORS = {"tanh": "Tanh", "logistic": "Sigmoid"}


def export_member(network: Network) -> bytes:
    """Return one network as an ONNX model from (rows, features) to (rows, 1)."""
    from skl2onnx import convert_sklearn
    from skl2onnx.common.data_types import FloatTensorType

    input_types = [(INPUT_NAME, FloatTensorType([None, len(network.weights[0])]))]
    model = convert_sklearn(network.to_sklearn(), "member", input_types, target_opset=OPSET)
    model.ir_version = IR_VERSION
    # skl2onnx lists these in the order of a set; sorting makes equal models equal files.
    model.opset_import.sort(key=lambda opset: opset.domain)
    return bytes(model.SerializeToString())


def fuse(networks: Sequence[Network], *, recursive: bool = False) -> bytes:
    """Return one graph that runs every member, each layer as one batched matrix product.

    If `recursive`, each member takes its own inputs; see `Ensemble`.
    """
    first, count = networks[0], len(networks)
    nodes, tensors, current = [], [], INPUT_NAME
    for layer in range(len(first.weights)):
        weights = np.stack([network.weights[layer] for network in networks])
        biases = np.stack([network.biases[layer] for network in networks])[:, None, :]
        tensors += [
            numpy_helper.from_array(weights.astype(np.float32), f"weights{layer}"),
            numpy_helper.from_array(biases.astype(np.float32), f"biases{layer}"),
        ]
        is_last = layer == len(first.weights) - 1
        total = MEMBERS_NAME if is_last else f"total{layer}"
        nodes += [
            helper.make_node("MatMul", [current, f"weights{layer}"], [f"product{layer}"]),
            helper.make_node("Add", [f"product{layer}", f"biases{layer}"], [total]),
        ]
        if not is_last:
            current = f"hidden{layer}"
            nodes.append(helper.make_node(_OPERATORS[first.activation], [total], [current]))
    nodes.append(helper.make_node("ReduceMean", [MEMBERS_NAME], [MEAN_NAME], axes=[0], keepdims=0))

    input_shape: list[int | str] = [count, "rows", len(first.weights[0])]
    graph = helper.make_graph(
        nodes,
        "ensemble",
        [helper.make_tensor_value_info(INPUT_NAME, TensorProto.FLOAT, input_shape[0 if recursive else 1 :])],
        [
            helper.make_tensor_value_info(MEAN_NAME, TensorProto.FLOAT, ["rows", 1]),
            helper.make_tensor_value_info(MEMBERS_NAME, TensorProto.FLOAT, [count, "rows", 1]),
        ],
        tensors,
    )
    opsets = [helper.make_opsetid("", OPSET)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION, producer_name="morrowatt")
    return bytes(model.SerializeToString())
