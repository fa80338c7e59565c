"""Time the first paper's job, 100 × FNN(30,1,15) on a year of slots, beside R and plain scikit-learn.

    python benchmarks/against_r.py [--members 100] [--peer-members 5]

R is Debian's r-cran-forecast; without it that comparison is left out. Times are CPU seconds on one
thread, but for the two-core figures, which are by the clock and need a quiet machine.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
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


def sklearn_member(job: fnn.Autoregression, series_w: np.ndarray, seed: int) -> tuple[float, float]:
    """Return the same for `MLPRegressor` on standardised float32 rows, at 100 iterations."""
    start = time.process_time()
    scaled = ((series_w - np.nanmean(series_w)) / np.nanstd(series_w)).astype(np.float32)
    inputs, target = scaled[job.rows[:, None] - job.lags], scaled[job.rows]
    estimator = MLPRegressor(
        hidden_layer_sizes=job.hidden, activation="logistic", solver="lbfgs", max_iter=100, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):
        error = estimator.fit(inputs, target).predict(inputs) - target
    return time.process_time() - start, np.sqrt(np.mean(error**2)) * np.nanstd(series_w)


def seconds_to_fit(history: SlotSeries, options: TrainOptions) -> tuple[float, float]:
    """Return the CPU and clock seconds of the whole fit: λ, STL, bootstrap and networks."""
    cpu, clock = time.process_time(), time.perf_counter()
    fnn.fit(SITE, history, None, options)
    return time.process_time() - cpu, time.perf_counter() - clock


def compare_with_peers(peer_members: int, our_seconds: float) -> None:
    """Give every fitter the same bootstrap series, so that their training errors compare."""
    job = fnn.prepare(SITE, YEAR, JOB)[0]
    series = [job.series_w(index, member_rng(0, index)) for index in range(peer_members)]
    our_rmse_w = np.mean([job(index, member_rng(0, index))[1] for index in range(peer_members)])
    results = {
        "morrowatt": (our_seconds, our_rmse_w),
        "scikit-learn": np.mean([sklearn_member(job, w, seed) for seed, w in enumerate(series)], axis=0),
    }
    if shutil.which("Rscript"):
        results["R nnetar"] = np.mean([r_member(w, seed) for seed, w in enumerate(series)], axis=0)
    print(f"{len(job.rows):,} rows; training RMSE on the first {peer_members} series")
    for name, (seconds, rmse_w) in results.items():
        ratio = f"{results['R nnetar'][0] / seconds:5.1f} x R" if "R nnetar" in results else "R is absent"
        print(f"  {name:13}{seconds:7.3f} s a network  {rmse_w:6.1f} W  {ratio}")
    print("  target: at least 25 x R, at equal or lower RMSE")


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
    arguments = parser.parse_args()
    threadpool_limits(1)
    options = replace(JOB, members=arguments.members)
    seconds_to_fit(YEAR, replace(JOB, members=1))  # Loads the libraries.

    cpu, one = seconds_to_fit(YEAR, options)
    compare_with_peers(arguments.peer_members, cpu / arguments.members)
    two = seconds_to_fit(YEAR, replace(options, jobs=2))[1]
    print(f"Fit: {one:.1f} s on one core, {two:.1f} s on two, {one / two:.2f} x (target: at least 1.7)")

    few, decade = replace(JOB, members=10), SlotSeries(YEAR.start_s, np.tile(YEAR.values, 10))
    before, long, after = (seconds_to_fit(history, few)[0] for history in (YEAR, decade, YEAR))
    print(f"Ten times the history: {2 * long / (before + after):.1f} x the time (target: at most 12)")
    time_commands(arguments.members)


if __name__ == "__main__":
    main()
