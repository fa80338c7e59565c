"""Export each network with skl2onnx, and fuse all of them into one graph."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from onnx import NodeProto, TensorProto, helper, load_from_string, numpy_helper

from edge.forecasting.runtime import INPUT_NAME, MEAN_NAME, MEMBERS_NAME
from edge.series import Floats
from trainer.networks.network import Network

# Old enough for every onnxruntime that the daemon accepts.
OPSET = 17
IR_VERSION = 8

_OPERATORS = {"tanh": "Tanh", "logistic": "Sigmoid"}
_Layer = tuple[Floats, Floats]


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


def export_members(networks: Sequence[Network]) -> Iterator[bytes]:
    """Yield `export_member` of each of these networks, which all have one shape.

    skl2onnx takes longer than fitting a network, so it converts only the first, which is then refilled.
    """
    if not networks:
        return
    model = load_from_string(export_member(networks[0]))
    tensors = [tensor for tensor in model.graph.initializer if tensor.data_type == TensorProto.FLOAT]
    for network in networks:
        arrays = chain.from_iterable(zip(network.weights, network.biases, strict=True))
        for tensor, array in zip(tensors, arrays, strict=True):
            tensor.float_data[:] = array.astype(np.float32).ravel().tolist()
        yield bytes(model.SerializeToString())


def fuse(networks: Sequence[Network], *, recursive: bool = False) -> bytes:
    """Return one graph that runs every member.

    A `recursive` ensemble feeds each member its own earlier outputs. Its graph therefore takes one input
    matrix for each member, and gives the members' outputs beside their mean.
    """
    first, count = networks[0], len(networks)
    outputs = [helper.make_tensor_value_info(MEAN_NAME, TensorProto.FLOAT, ["rows", 1])]
    if len(first.weights) == 2 and not recursive:
        nodes, tensors = _layers(_as_one_network(networks), first.activation, MEAN_NAME)
    else:
        nodes, tensors = _layers(_as_a_batch(networks), first.activation, MEMBERS_NAME)
        nodes.append(helper.make_node("ReduceMean", [MEMBERS_NAME], [MEAN_NAME], axes=[0], keepdims=0))
    input_shape: list[int | str] = ["rows", len(first.weights[0])]
    if recursive:
        input_shape.insert(0, count)
        outputs.append(helper.make_tensor_value_info(MEMBERS_NAME, TensorProto.FLOAT, [count, "rows", 1]))
    inputs = [helper.make_tensor_value_info(INPUT_NAME, TensorProto.FLOAT, input_shape)]
    graph = helper.make_graph(nodes, "ensemble", inputs, outputs, tensors)
    opsets = [helper.make_opsetid("", OPSET)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION, producer_name="morrowatt")
    return bytes(model.SerializeToString())


def _as_one_network(networks: Sequence[Network]) -> list[_Layer]:
    """Return the one wide network that equals the average of networks with one hidden layer."""
    return [
        (np.hstack([n.weights[0] for n in networks]), np.hstack([n.biases[0] for n in networks])),
        (
            np.vstack([n.weights[1] for n in networks]) / len(networks),
            np.mean([n.biases[1] for n in networks], axis=0),
        ),
    ]


def _as_a_batch(networks: Sequence[Network]) -> list[_Layer]:
    """Return layers stacked along a first axis of members, each for one batched matrix product."""
    return [
        (
            np.stack([n.weights[layer] for n in networks]),
            np.stack([n.biases[layer] for n in networks])[:, None],
        )
        for layer in range(len(networks[0].weights))
    ]


def _layers(layers: list[_Layer], activation: str, output: str) -> tuple[list[NodeProto], list[TensorProto]]:
    nodes, tensors, current = [], [], INPUT_NAME
    for index, (weights, biases) in enumerate(layers):
        tensors += [
            numpy_helper.from_array(weights.astype(np.float32), f"weights{index}"),
            numpy_helper.from_array(biases.astype(np.float32), f"biases{index}"),
        ]
        is_last = index == len(layers) - 1
        total = output if is_last else f"total{index}"
        nodes += [
            helper.make_node("MatMul", [current, f"weights{index}"], [f"product{index}"]),
            helper.make_node("Add", [f"product{index}", f"biases{index}"], [total]),
        ]
        if not is_last:
            current = f"hidden{index}"
            nodes.append(helper.make_node(_OPERATORS[activation], [total], [current]))
    return nodes, tensors
