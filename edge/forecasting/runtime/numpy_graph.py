"""Read and run `ensemble.onnx` with numpy alone. It knows only the operators that the trainer fuses."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from edge.series import Floats

# Field numbers in onnx.proto.
_MODEL_GRAPH = 7
_GRAPH_NODE, _GRAPH_INITIALIZER = 1, 5
_NODE_INPUT, _NODE_OUTPUT, _NODE_OPERATOR = 1, 2, 4
_TENSOR_DIMS, _TENSOR_NAME, _TENSOR_RAW_DATA = 1, 8, 9

_OPERATORS: dict[str, Callable[..., Floats]] = {
    "MatMul": np.matmul,
    "Add": np.add,
    "Tanh": np.tanh,
    "Sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "ReduceMean": lambda x: x.mean(axis=0),
}


class NumpyGraph:
    """A numpy replacement for `onnxruntime.InferenceSession`."""

    def __init__(self, model: bytes) -> None:
        graph = _fields(_fields(model)[_MODEL_GRAPH][0])
        self._weights = {
            tensor[_TENSOR_NAME][0].decode(): np.frombuffer(tensor[_TENSOR_RAW_DATA][0], "<f4").reshape(
                tensor[_TENSOR_DIMS]
            )
            for tensor in map(_fields, graph[_GRAPH_INITIALIZER])
        }
        self._steps = [
            (
                _OPERATORS[node[_NODE_OPERATOR][0].decode()],
                [name.decode() for name in node[_NODE_INPUT]],
                node[_NODE_OUTPUT][0].decode(),
            )
            for node in map(_fields, graph[_GRAPH_NODE])
        ]

    def run(self, outputs: list[str], inputs: dict[str, Floats]) -> list[Floats]:
        values = self._weights | inputs
        for operator, arguments, result in self._steps:
            values[result] = operator(*(values[name] for name in arguments))
        return [values[name] for name in outputs]


def _fields(message: bytes) -> dict[int, list[Any]]:
    """Split a protocol buffer message into its integer and length-delimited fields."""
    fields: dict[int, list[Any]] = defaultdict(list)
    position = 0
    while position < len(message):
        key, position = _varint(message, position)
        value, position = _varint(message, position)
        if key & 7 == 0:
            fields[key >> 3].append(value)
        elif key & 7 == 2:
            fields[key >> 3].append(message[position : position + value])
            position += value
        else:
            raise ValueError(f"unexpected wire type {key & 7}")
    return fields


def _varint(message: bytes, position: int) -> tuple[int, int]:
    value = 0
    for length in range(10):
        byte = message[position + length]
        value |= (byte & 0x7F) << (7 * length)
        if byte < 0x80:
            return value, position + length + 1
    raise ValueError("integer too long")
