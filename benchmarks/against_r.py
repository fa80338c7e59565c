"""Time the first paper's job, 100 × FNN(30,1,15) on a year of slots, beside R and scikit-learn.

    python benchmarks/against_r.py [--members 100] [--peer-members 5] [--peers-only]

R is Debian's r-cran-forecast, run as the paper ran it; without it that comparison is left out.
scikit-learn gets every aid of ours that `MLPRegressor` can take. Times are CPU seconds on one thread,
but for the two-core figures, which are by the clock and need a quiet machine.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPRegressor
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from edge.series import SlotSeries
from tests.support.papers import sample_days
from tests.support.sample import write_config, write_history
from trainer.methods import fnn
from trainer.networks.parallel import member_rng
from trainer.options import TrainOptions
from trainer.sample import SITE

YEAR = sample_days(261, 365)
JOB = TrainOptions("mbb-fnn", hidden=(15,), lags=30, seasonal_lags=1, jobs=1)
NUMERICAL = {"numpy", "scipy", "sklearn", "statsmodels", "pandas", "onnx", "onnxruntime", "matplotlib"}

R_PROGRAM = """
suppressMessages(library(forecast)); set.seed(as.integer(commandArgs(TRUE)))
series <- ts(scan(file("stdin"), quiet = TRUE), frequency = 48)
seconds <- system.time(fit <- suppressWarnings(nnetar(series, 30, 1, 15, repeats = 1)))
cat(sum(seconds[1:2]), sqrt(mean(residuals(fit)^2, na.rm = TRUE)))
"""


def r_member(series_w: np.ndarray, seed: int) -> tuple[float, float]:
    """Return the seconds and the training RMSE of `nnetar` alone, without R's start or bootstrap."""
    text = "\n".join("NA" if np.isnan(value) else str(value) for value in series_w)
    command = ["Rscript", "-e", R_PROGRAM.strip().replace("\n", "; "), str(seed)]
    output = subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout
    seconds, rmse_w = map(float, output.split())
    return seconds, rmse_w


class Float32Regressor(MLPRegressor):
    """scipy hands the weights back in float64, which would turn every product into that."""

    def _unpack(self, packed_parameters: np.ndarray) -> None:
        super()._unpack(packed_parameters.astype(np.float32))


def sklearn_member(job: fnn.Autoregression, series_w: np.ndarray, seed: int) -> tuple[float, float]:
    """Return the same for `MLPRegressor`: tanh, whitened float32 rows, and a first half on a sample."""
    start = time.process_time()
    scaled = ((series_w - np.nanmean(series_w)) / np.nanstd(series_w)).astype(np.float32)
    inputs, target = scaled[job.rows[:, None] - job.lags], scaled[job.rows]
    inputs = inputs @ fnn._decorrelation(inputs)
    estimator = Float32Regressor(
        hidden_layer_sizes=job.hidden,
        activation="tanh",
        solver="lbfgs",
        alpha=0,
        max_iter=fnn.ITERATIONS // 2,
        tol=0,
        warm_start=True,
        random_state=seed,
    )
    sketch = np.random.default_rng(seed).choice(len(target), fnn.SKETCH_ROWS, replace=False)
    with warnings.catch_warnings(action="ignore"):
        error = estimator.fit(inputs[sketch], target[sketch]).fit(inputs, target).predict(inputs) - target
    return time.process_time() - start, np.sqrt(np.mean(error**2)) * np.nanstd(series_w)


def seconds_to_fit(history: SlotSeries, options: TrainOptions) -> tuple[float, float]:
    """Return the CPU and clock seconds of the whole fit: λ, STL, bootstrap and networks."""
    cpu, clock = time.process_time(), time.perf_counter()
    fnn.fit(SITE, history, None, options)
    return time.process_time() - cpu, time.perf_counter() - clock


def compare_with_peers(peer_members: int, members: int) -> None:
    """Give every fitter the same bootstrap series in turns, so that times and training errors compare.

    Only our time includes the bootstrap, and its share of λ and STL.
    """
    start = time.process_time()
    job = fnn.prepare(SITE, YEAR, JOB)[0]
    shared_seconds = (time.process_time() - start) / members
    runs = defaultdict(list)
    for index in range(peer_members):
        start = time.process_time()
        rmse_w = job(index, member_rng(0, index))[1]
        runs["morrowatt"].append((time.process_time() - start + shared_seconds, rmse_w))
        series_w = job.series_w(index, member_rng(0, index))
        runs["scikit-learn"].append(sklearn_member(job, series_w, index))
        if shutil.which("Rscript"):
            runs["R nnetar"].append(r_member(series_w, index))
    results = {name: np.mean(rows, axis=0) for name, rows in runs.items()}
    print(f"{len(job.rows):,} rows; means over the first {peer_members} series")
    for name, (seconds, rmse_w) in results.items():
        ratio = seconds / results["morrowatt"][0]
        print(f"  {name:13}{seconds:7.3f} s a network {ratio:5.1f} x ours, training RMSE {rmse_w:5.1f} W")
    print("  target: 50 x for R, at equal or lower RMSE" if "R nnetar" in results else "  R is absent")


def run_command(*arguments: object, flags: tuple[str, ...] = ()) -> tuple[float, str]:
    """Return the clock seconds and the stderr of one command."""
    start = time.perf_counter()
    command = [sys.executable, *flags, "-m", "edge", *map(str, arguments)]
    errors = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    return time.perf_counter() - start, errors


def time_commands(members: int) -> None:
    """Time `train` from start to end, and see what the light commands load."""
    with tempfile.TemporaryDirectory() as name:
        config = ("--config", write_config(Path(name)))
        train = ("train", write_history(Path(name, "power.csv"), YEAR), *config, "--members", members)
        job = ("--method", JOB.method, "--lags", JOB.lags, "--hidden", 15)
        (one, _), (two, errors) = (run_command(*train, *job, "--jobs", jobs) for jobs in (1, 2))
        if not Path(name, "state", "model").is_dir():
            sys.exit(errors)
        print(f"Whole train command: {one:.1f} s on one core, {two:.1f} s on two, {one / two:.2f} x")
        for arguments in (("--help",), ("status", *config)):
            seconds, imports = run_command(*arguments, flags=("-X", "importtime"))
            loaded = NUMERICAL & {line.rpartition("|")[2].strip() for line in imports.splitlines()}
            print(f"{arguments[0]}: {seconds:.2f} s, numerical libraries: {', '.join(loaded) or 'none'}")


def main() -> None:
    """Print every figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=100)
    parser.add_argument("--peer-members", type=int, default=5)
    parser.add_argument("--peers-only", action="store_true")
    arguments = parser.parse_args()
    threadpool_limits(1)
    options = replace(JOB, members=arguments.members)
    seconds_to_fit(YEAR, replace(JOB, members=1))  # Loads the libraries.

    compare_with_peers(arguments.peer_members, arguments.members)
    if arguments.peers_only:
        return
    one, two = (seconds_to_fit(YEAR, replace(options, jobs=jobs))[1] for jobs in (1, 2))
    print(f"Fit: {one:.1f} s on one core, {two:.1f} s on two, {one / two:.2f} x (target: at least 1.7)")

    few, decade = replace(JOB, members=10), SlotSeries(YEAR.start_s, np.tile(YEAR.values, 10))
    before, long, after = (seconds_to_fit(history, few)[0] for history in (YEAR, decade, YEAR))
    print(f"Ten times the history: {2 * long / (before + after):.1f} x the time (target: at most 12)")
    time_commands(arguments.members)


if __name__ == "__main__":
    main()
