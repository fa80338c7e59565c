"""Time a 96-slot forecast through the fused graph against the 100 member files run one by one.

    python benchmarks/fused_inference.py

Both sides run the method's own predictor on the same situation, in onnxruntime with the same settings, on
one thread. "Loaded" is the predictor with its sessions open: network inputs in, watts out. "From files" also
reads the files and opens the sessions. "Whole forecast" is the loaded case plus the work that fusing does
not touch: sun position, the roof's recent past, limits and bands.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.runtime import INPUT_NAME, Ensemble, _open_session
from edge.forecasting.situation import Situation
from tests.support.papers import sample_days
from trainer.options import TrainOptions
from trainer.sample import SITE
from trainer.training import train_bundle

HISTORY = sample_days(412, 100)
METHODS = (TrainOptions("mbb-fnn", 100, (15,), lags=30), TrainOptions("mbb-sun", 100))


class MemberFiles(Ensemble):
    """An ensemble that runs each member's own file."""

    def __init__(self, directory: Path) -> None:
        self._sessions = [
            _open_session(path.read_bytes()) for path in sorted(directory.glob("members/*.onnx"))
        ]

    def members(self, inputs: np.ndarray) -> np.ndarray:
        """Return every member's output."""
        inputs = np.ascontiguousarray(inputs, dtype=np.float32)
        own = inputs if inputs.ndim == 3 else [inputs] * len(self._sessions)
        outputs = [s.run(None, {INPUT_NAME: rows})[0] for s, rows in zip(self._sessions, own, strict=True)]
        return np.array(outputs)[..., 0]

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        """Return their average."""
        return self.members(inputs).mean(axis=0)


def compare(label: str, fused: Callable[[], np.ndarray], separate: Callable[[], np.ndarray]) -> None:
    """Print the median CPU times of the two, taken in turns, after checking that they agree."""
    np.testing.assert_allclose(fused(), separate(), atol=0.001 * SITE.capacity_w)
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
    """Print the three comparisons for one bundle."""
    bundle, situation = load_bundle(directory, SITE), Situation.at(SITE, HISTORY.end_s, HISTORY, None)
    fused = bundle.models[0]
    separate = replace(fused, ensemble=MemberFiles(directory))
    compare("loaded", lambda: fused.predict(situation), lambda: separate.predict(situation))
    compare(
        "from files",
        lambda: replace(fused, ensemble=Ensemble((directory / "ensemble.onnx").read_bytes())).predict(
            situation
        ),
        lambda: replace(fused, ensemble=MemberFiles(directory)).predict(situation),
    )
    ours, theirs = Forecaster(SITE, bundle), Forecaster(SITE, replace(bundle, models=(separate,)))
    compare(
        "whole forecast",
        lambda: ours.forecast(HISTORY.end_s, HISTORY).power_w,
        lambda: theirs.forecast(HISTORY.end_s, HISTORY).power_w,
    )


if __name__ == "__main__":
    print("Target: at least 10 x.")
    for options in METHODS:
        print(options.method)
        with tempfile.TemporaryDirectory() as folder:
            train_bundle(SITE, HISTORY, None, options, validate=False).write(Path(folder, "model"))
            measure(Path(folder, "model"))
