"""The day-ahead error of a new installation after 0, 3, 14 and 60 days of history, with no trained model.

    python benchmarks/first_days.py SITES [--development]

Every test day is forecast at midnight from only that many days before it. `--development` scores the
days before the test instead, for choosing settings.
"""

import sys
from datetime import time
from pathlib import Path

import numpy as np
from site_folder import SiteData, read_site, site_folders

from edge.forecasting.forecaster import Forecaster
from edge.series import Weather
from edge.times import DAY_S, local_date
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import SlotScores, leads, slot_scores

AGES_DAYS = (0, 3, 14, 60)


def score(data: SiteData, weather: Weather | None, age_days: int, development: bool) -> SlotScores:
    """Score the estimate that rests on `age_days` of history and of weather."""
    site, history = data.site, data.development if development else data.history
    first_s = history.start_s + max(AGES_DAYS) * DAY_S if development else data.test_from_s
    forecasts = []
    for issued_s in issue_times(site, local_date(first_s, site.zone), history.end_s - 2 * DAY_S, [time(0)]):
        since_s = issued_s - age_days * DAY_S
        seen = {
            name: column.between(since_s, issued_s + 3 * DAY_S) for name, column in (weather or {}).items()
        }
        forecasts.append(Forecaster(site, None).forecast(issued_s, history.between(since_s, issued_s), seen))
    return slot_scores(Replay(site, history, forecasts), leads(0, 24))


def main(parent: Path, development: bool) -> None:
    """Print a Markdown table of RMSE in % of capacity, with coverage in brackets."""
    print(
        "| Site |", " | ".join(f"{days} days" for days in AGES_DAYS), "|\n|" + "---|" * (len(AGES_DAYS) + 1)
    )
    rows = []
    for data in map(read_site, site_folders(parent)):
        for weather in [None, data.weather] if data.weather else [None]:
            scores = [score(data, weather, days, development) for days in AGES_DAYS]
            cells = (f"{s.rmse_pct:.1f} ({s.coverage_pct:.0f})" for s in scores)
            print(
                f"| {data.site.name}{', with weather' * bool(weather)} |", " | ".join(cells), "|", flush=True
            )
            rows.append([s.rmse_pct for s in scores])
    print("| Geometric mean |", " | ".join(f"{v:.2f}" for v in np.exp(np.log(rows).mean(axis=0))), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--development" in sys.argv[2:])
