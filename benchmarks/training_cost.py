"""Time and memory of `morrowatt train`, as the history grows and with outside forecasts.

    python benchmarks/training_cost.py

Twenty years are the sample's two, over and over. The outside forecasts are synthetic, made from the
sample's own power: three weather models for eight days and two PV forecasts, issued every evening.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, iso
from tests.support.sample import at, golden, write_config, write_history
from tests.support.weather import made_up_weather

TWO_YEARS = golden().between(at("2011-06-01"), at("2013-06-01"))
DAYS_S = range(TWO_YEARS.start_s, TWO_YEARS.end_s - DAY_S, DAY_S)


def measure(*command: object) -> tuple[float, float]:
    """Return wall seconds, and the peak resident megabytes of the largest process."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def write_runs(path: Path, header: str, truth: list[SlotSeries], names: str, days: int) -> Path:
    """Write each provider's hourly runs, whose error grows with the lead."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print(header, file=file)
        for day_s in DAYS_S:
            hours = np.array([c.between(day_s, day_s + days * DAY_S).values.reshape(-1, 2) for c in truth])
            for name in names:
                factors = rng.lognormal(0, 0.1 + 0.04 * np.arange(days)).repeat(24).clip(0, 1.2)
                for hour, row in enumerate((hours.mean(axis=2) * factors).T):
                    cells = ",".join("" if np.isnan(value) else f"{value:.0f}" for value in row)
                    print(
                        iso(day_s - 6 * HOUR_S), iso(day_s + hour * HOUR_S), name, cells, sep=",", file=file
                    )
    return path


def main() -> None:
    """Print each case, and its ratio to two years of history alone."""
    weather = made_up_weather(TWO_YEARS)
    twenty = SlotSeries(TWO_YEARS.start_s, np.tile(TWO_YEARS.values, 10))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        two = write_history(folder / "two.csv", TWO_YEARS)
        header = ",".join(["issued,time,model", *weather])
        models = write_runs(folder / "weather.csv", header, list(weather.values()), "abc", 8)
        others = write_runs(folder / "others.csv", "issued,start,provider,power_w", [TWO_YEARS], "xy", 2)
        cases = {
            "Two years": [two],
            "Twenty years": [write_history(folder / "twenty.csv", twenty)],
            "Two years, all outside forecasts": [two, "--weather", models, "--other-forecasts", others],
        }
        train = ("-m", "edge", "train", "--config", write_config(folder))
        costs = {name: measure(*train, *arguments) for name, arguments in cases.items()}
    costs["Importing its libraries"] = measure("-c", "import onnxruntime, skl2onnx, sklearn.neural_network")
    print(f"On {len(os.sched_getaffinity(0))} cores:")
    for name, cost in costs.items():
        ratios = np.divide(cost, costs["Two years"])
        print("{:34}{:5.1f} s {:4.0f} MB   {:.2f}× the time, {:.2f}× the memory".format(name, *cost, *ratios))


if __name__ == "__main__":
    main()
