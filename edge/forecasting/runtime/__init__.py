"""Run an ensemble's ONNX graph with onnxruntime, or with numpy on request or if that is not installed."""

from typing import Protocol

import numpy as np

from edge.forecasting.runtime.numpy_graph import NumpyGraph
from edge.series import Floats

INPUT_NAME = "inputs"
MEAN_NAME = "mean"
MEMBERS_NAME = "members"
_ROWS_AT_ONCE = 32
"""Rows that are run in one batch, to bound memory. With 100 members, a row takes 12 kB."""


class _Session(Protocol):
    def run(self, outputs: list[str], inputs: dict[str, Floats], /) -> list[Floats]: ...


class Ensemble:
    """The networks of one model, fused into a single graph.

    Inputs have the shape (rows, features). In the graph of a recursive method, where each member feeds on its
    own output, they have the shape (members, rows, features).
    """

    def __init__(self, graph: bytes, runtime: str = "onnxruntime") -> None:
        self._session = NumpyGraph(graph) if runtime == "numpy" else _open_session(graph)

    def mean(self, inputs: Floats) -> Floats:
        """Return the members' average for each row."""
        if np.ndim(inputs) != 2 or len(inputs) <= _ROWS_AT_ONCE:
            return self._run(MEAN_NAME, inputs)
        firsts = range(0, len(inputs), _ROWS_AT_ONCE)
        return np.concatenate([self._run(MEAN_NAME, inputs[n : n + _ROWS_AT_ONCE]) for n in firsts])

    def members(self, inputs: Floats) -> Floats:
        """Return every member's output, shaped (members, rows). Only a recursive graph has them."""
        return self._run(MEMBERS_NAME, inputs)

    def _run(self, output: str, inputs: Floats) -> Floats:
        feed = {INPUT_NAME: np.ascontiguousarray(inputs, dtype=np.float32)}
        return self._session.run([output], feed)[0][..., 0]


def _open_session(graph: bytes) -> _Session:
    try:
        import onnxruntime
    except ImportError:
        return NumpyGraph(graph)
    options = onnxruntime.SessionOptions()
    # The graph is tiny: thread pools, a memory arena and graph rewriting would only cost memory.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.add_session_config_entry("session.disable_prepacking", "1")
    options.log_severity_level = 4
    session: _Session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    return session
