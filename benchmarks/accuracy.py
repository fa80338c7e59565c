"""The accuracy table of docs/figures.md.

    python benchmarks/accuracy.py SITES [--methods mbb-sun,mean30] [--scorer score.py] [--no-weather]

Each method is fitted once on the days before `test-from.txt`, and issues at 00:00, 09:00, 12:00 and
15:00 on every later day. A scorer is called as `SCORER SITE FORECASTS.csv` and prints JSON with
`day_ahead`, `next_2h` and `coverage`; by default it is the `score.py` beside SITES. Without one, the
backtest's own scores stand in.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from datetime import time
from pathlib import Path

import numpy as np
from site_folder import SiteData, read_site, site_folders

from edge.times import local_date
from trainer.backtest.run import Plan, run_backtest
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import day_scores, leads, slot_scores
from trainer.forecast_output import write_forecasts
from trainer.methods import METHODS
from trainer.options import TrainOptions

ISSUE_TIMES = (time(0), time(9), time(12), time(15))

# Day ahead and next 2 h of 300 LightGBM trees on the same split, measured apart from this project.
LIGHTGBM = {
    "aargau": (7.77, 5.63),
    "bangkok": (4.20, 4.10),
    "gefcom1": (10.57, 10.36),
    "golden": (17.74, 13.67),
    "hebei7": (11.29, 11.38),
    "porsgrunn": (14.91, 15.86),
    "sydney": (14.68, 11.02),
}


def score(
    folder: Path, data: SiteData, options: TrainOptions, scorer: Path, weather: bool
) -> dict[str, float]:
    """Backtest one method on one site."""
    plan = Plan(local_date(data.test_from_s, data.site.zone), ISSUE_TIMES)
    replay = run_backtest(data.site, data.history, data.weather if weather else None, options, plan).replay
    at_midnight = replay.issued_at(time(0))
    day_ahead, second_day = (slot_scores(replay, at_midnight & leads(h, h + 24)) for h in (0, 24))
    scores = {
        "day_ahead": day_ahead.rmse_pct,
        "next_2h": slot_scores(replay, ~at_midnight & leads(0, 2)).rmse_pct,
        "coverage": day_ahead.coverage_pct,
        "second_day": second_day.rmse_pct,
        "second_day_mean30": second_day.mean30_rmse_pct,
        "day_coverage": day_scores(replay).coverage_pct,
    }
    return scores | (outside_scores(scorer, folder, replay) if scorer.exists() else {})


def outside_scores(scorer: Path, folder: Path, replay: Replay) -> dict[str, float]:
    """Return what the scorer makes of the forecasts."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "forecasts.csv")
        with path.open("w", newline="") as file:
            write_forecasts(file, replay.forecasts, replay.site.zone)
        return json.loads(subprocess.check_output([sys.executable, scorer, folder, path]))


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """Print Markdown."""
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(row), "|")
    print()


def print_details(scores: dict[str, dict[str, float]]) -> None:
    """Print one method's error over LightGBM's, its coverage and its second day."""
    rows, ratios = [], []
    for site, s in scores.items():
        over = np.divide((s["day_ahead"], s["next_2h"]), LIGHTGBM.get(site, np.nan))
        ratios += [over] * (site in LIGHTGBM)
        rows.append(
            [
                *(
                    site,
                    f"{over[0]:.3f}",
                    f"{over[1]:.3f}",
                    f"{s['coverage']:.1f}",
                    f"{s['day_coverage']:.0f}",
                ),
                f"{s['second_day']:.2f} ({s['second_day_mean30']:.2f})",
            ]
        )
    if ratios:
        rows.append(
            ["Geometric mean", *(f"{v:.3f}" for v in np.exp(np.log(ratios).mean(axis=0))), "", "", ""]
        )
    header = ["Site", "Day ahead ÷ LightGBM", "Next 2 h ÷ LightGBM", "Coverage %", "Of day totals %"]
    print_table([*header, "Hours 24–48 (mean30)"], rows)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sites", type=Path)
    parser.add_argument("--methods", default="mbb-sun,mbb-fnn,fnn,phann,mean30,yesterday")
    parser.add_argument("--scorer", type=Path)
    parser.add_argument("--no-weather", action="store_true")
    arguments = parser.parse_args()
    methods, scorer = arguments.methods.split(","), arguments.scorer or arguments.sites.parent / "score.py"

    rows, first_method = [], {}
    for folder in site_folders(arguments.sites):
        data, cells = read_site(folder), []
        weather = data.weather is not None and not arguments.no_weather
        for method in methods:
            if METHODS[method].needs_weather and not weather:
                cells.append("–")
                continue
            scores = score(folder, data, TrainOptions(method=method), scorer, weather)
            print(folder.name, method, {key: round(v, 2) for key, v in scores.items()}, file=sys.stderr)
            cells.append(f"{scores['day_ahead']:.2f} / {scores['next_2h']:.2f}")
            first_method.setdefault(folder.name, scores)
        rival = " / ".join(f"{v:.2f}" for v in LIGHTGBM.get(folder.name, ())) or "–"
        rows.append([folder.name + ", with weather" * weather, cells[0], rival, *cells[1:]])
    print_table(["Site", methods[0], "LightGBM", *methods[1:]], rows)
    print_details(first_method)


if __name__ == "__main__":
    main()
