"""What further weather columns are worth, and what useless or missing ones cost.

    python benchmarks/weather_columns.py SITE... [--members 12] [--development] [--harm]

Each site has `weather.csv` with the usual columns, and perhaps `weather-all.csv` with more. `--harm` also
adds 20 columns of smooth noise, and takes the further columns away after training. `--development` tests
on the last quarter of the days before the test. Scores are by the `score.py` above SITE, as in accuracy.py.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from datetime import time
from pathlib import Path

import numpy as np
from accuracy import ISSUE_TIMES, outside_scores, print_table
from site_folder import SiteData, read_site

from edge.series import SlotSeries, Weather
from edge.times import DAY_S, local_date
from trainer.backtest.run import Plan, run_backtest
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import leads, slot_scores
from trainer.options import TrainOptions
from trainer.reading import read_weather

NOISE_COLUMNS = 20


def with_noise(weather: Weather) -> Weather:
    """Add columns that vary as slowly as weather does, and say nothing."""
    rng, span = np.random.default_rng(0), weather["ghi_wm2"]
    noise = (np.convolve(rng.normal(size=len(span)), np.ones(25), "same") for _ in range(NOISE_COLUMNS))
    return {**weather, **{f"extra_{n}": SlotSeries(span.start_s, values) for n, values in enumerate(noise)}}


def replays(folder: Path, data: SiteData, options: TrainOptions, harm: bool) -> Iterator[tuple[str, Replay]]:
    """Yield the forecasts with each set of columns."""
    plan = Plan(local_date(data.test_from_s, data.site.zone), ISSUE_TIMES)
    yield "usual", run_backtest(data.site, data.history, data.weather, options, plan).replay
    if not (folder / "weather-all.csv").exists():
        return
    weather = read_weather(folder / "weather-all.csv", data.site)
    test = run_backtest(data.site, data.history, weather, options, plan)
    yield "all", test.replay
    if harm:
        issues_s = [forecast.issued_s for forecast in test.replay.forecasts]
        yield (
            "all, then lost",
            Replay.run(data.site, test.bundle.forecaster(), data.history, data.weather, issues_s),
        )
        yield (
            "all and noise",
            run_backtest(data.site, data.history, with_noise(weather), options, plan).replay,
        )


def scores(replay: Replay, folder: Path, scorer: Path | None) -> list[str]:
    """Return the errors a day ahead and for the next two hours, and the coverage."""
    midnight = replay.issued_at(time(0))
    day, soon = slot_scores(replay, midnight & leads(0, 24)), slot_scores(replay, ~midnight & leads(0, 2))
    found = {"day_ahead": day.rmse_pct, "next_2h": soon.rmse_pct, "coverage": day.coverage_pct}
    found |= outside_scores(scorer, folder, replay) if scorer else {}
    return [f"{found['day_ahead']:.2f}", f"{found['next_2h']:.2f}", f"{found['coverage']:.1f}"]


def main() -> None:
    """Print a table for each site."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sites", type=Path, nargs="+")
    parser.add_argument("--members", type=int)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--harm", action="store_true")
    arguments = parser.parse_args()
    for folder in arguments.sites:
        data = read_site(folder)
        scorer = next((p / "score.py" for p in folder.resolve().parents if (p / "score.py").exists()), None)
        if arguments.development:
            days = (data.test_from_s - data.history.start_s) // DAY_S
            data = replace(data, history=data.development, test_from_s=data.test_from_s - days // 4 * DAY_S)
            scorer = None
        found = replays(folder, data, TrainOptions(members=arguments.members), arguments.harm)
        rows = [[name, *scores(replay, folder, scorer)] for name, replay in found]
        print_table([f"Columns at {folder.name}", "Day ahead", "Next 2 h", "Coverage %"], rows)


if __name__ == "__main__":
    main()
