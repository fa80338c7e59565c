"""Time what a user waits for, with the fused graph and with the 100 member files run one by one.

    python benchmarks/fused_inference.py

Both sides run in onnxruntime with the same settings, on one thread. "Load" is `load_bundle`, as at the
daemon's start: the manifest, every file's checksum, the sessions and a trial run. "Forecast" is a whole one
of a week, as the daemon makes every half hour: sun position, the roof's recent past, limits and bands.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from edge.forecasting.bundle import Bundle, load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.runtime import INPUT_NAME, Ensemble, _open_session
from tests.support.papers import sample_days
from trainer.options import TrainOptions
from trainer.sample import SITE
from trainer.training import train_bundle

HISTORY = sample_days(412, 100)
METHODS = (TrainOptions("mbb-fnn", 100, (15,), lags=30), TrainOptions("mbb-sun", 100))


class MemberFiles(Ensemble):
    """An ensemble that runs each member's own file."""

    def __init__(self, graphs: list[bytes]) -> None:
        self._sessions = [_open_session(graph) for graph in graphs]

    def members(self, inputs: np.ndarray) -> np.ndarray:
        """Return every member's output."""
        inputs = np.ascontiguousarray(inputs, dtype=np.float32)
        own = inputs if inputs.ndim == 3 else [inputs] * len(self._sessions)
        outputs = [s.run(None, {INPUT_NAME: rows})[0] for s, rows in zip(self._sessions, own, strict=True)]
        return np.array(outputs)[..., 0]

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        """Return their average."""
        return self.members(inputs).mean(axis=0)


def compare(label: str, fused: Callable[[], object], separate: Callable[[], object]) -> None:
    """Print the median CPU times of the two, taken in turns."""
    seconds = np.zeros((15, 2))
    for turn, side in np.ndindex(seconds.shape):
        run = (fused, separate)[side]
        run()  # Each side is timed with its own data in the cache.
        start = time.process_time()
        run()
        seconds[turn, side] = time.process_time() - start
    fused_ms, separate_ms = 1000 * np.median(seconds, axis=0)
    ratio = separate_ms / fused_ms
    print(f"  {label:15}{fused_ms:8.2f} ms fused {separate_ms:8.2f} ms one by one {ratio:6.1f} x")


def measure(directory: Path) -> None:
    """Print both comparisons for one bundle, after checking that the two sides forecast alike."""
    # A load reads these for their checksums anyway, so the members' side is not charged for it twice.
    graphs = [path.read_bytes() for path in sorted(directory.glob("members/*.onnx"))]

    def load_members() -> Bundle:
        with mock.patch("edge.forecasting.bundle.Ensemble", return_value=MemberFiles(graphs)):
            return load_bundle(directory, SITE)

    bundles = (load_bundle(directory, SITE), load_members())
    assert isinstance(bundles[1].models[0].ensemble, MemberFiles)
    fused, separate = (partial(Forecaster(SITE, b, days=7).forecast, HISTORY.end_s, HISTORY) for b in bundles)
    np.testing.assert_allclose(fused().power_w, separate().power_w, atol=0.001 * SITE.capacity_w)
    compare("load", partial(load_bundle, directory, SITE), load_members)
    compare("forecast", fused, separate)


if __name__ == "__main__":
    for options in METHODS:
        print(options.method)
        with tempfile.TemporaryDirectory() as folder:
            train_bundle(SITE, HISTORY, None, options, validate=False).write(Path(folder, "model"))
            measure(Path(folder, "model"))
