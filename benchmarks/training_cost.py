"""Time and memory of `morrowatt train` on two years of the sample, beside importing its libraries.

    python benchmarks/training_cost.py [--weather]

`--weather` makes up a weather file from the sample's own power: it costs the same to train on.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.sample import at, golden, write_config, write_history
from tests.support.weather import made_up_weather, write_weather


def measure(*command: object) -> tuple[float, float]:
    """Return wall seconds, and the peak resident megabytes of the largest process."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    """Print both and their ratio."""
    history = golden().between(at("2011-06-01"), at("2013-06-01"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        arguments = [write_history(folder / "power.csv", history), "--config", write_config(folder)]
        if "--weather" in sys.argv:
            arguments += ["--weather", write_weather(folder / "weather.csv", made_up_weather(history))]
        ours = measure("-m", "edge", "train", *arguments)
    peer = measure("-c", "import onnxruntime, skl2onnx, sklearn.neural_network")
    print(f"train on {len(os.sched_getaffinity(0))} cores: {ours[0]:.1f} s, {ours[1]:.0f} MB")
    print(f"importing its libraries: {peer[0]:.1f} s, {peer[1]:.0f} MB")
    print("ratio: {:.1f}× the time, {:.1f}× the memory".format(*np.divide(ours, peer)))


if __name__ == "__main__":
    main()
