"""How often the under-production flag stands on real history, and how soon it finds a dead string.

    python benchmarks/under_production.py [SITE_FOLDER ...]

With no folder it uses the sample site. A folder holds `site.toml` and `power.csv`. The model trains on
the first third of the history, and the flag is read at the end of each later day.
"""

import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from edge.config import Site, load_config
from edge.daemon.store_buffer import FORECAST_DAYS
from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.scoring.under_production import is_under_producing
from edge.series import SlotSeries
from edge.store.forecasts import DayForecast
from edge.times import DAY_S, day_span, local_date, slot_start
from trainer.reading import read_history
from trainer.sample import HISTORY_FILE, SITE
from trainer.training import TrainOptions, train_bundle

DARK, CLOUDY = 0.08, 0.6
"""A day's energy as a share of the best within two weeks. Snow is not labelled, so `DARK` stands for it."""
TRIAL_DAYS = 14


def flags(site: Site, forecaster: Forecaster, history: SlotSeries, days: list[date]) -> Iterator[bool]:
    """Yield the flag at the end of each day."""
    forecasts = []
    for day in days:
        start_s, end_s = day_span(day, site.zone)
        forecasts.append(DayForecast.cut_from(forecaster.forecast(start_s, history), start_s, end_s))
        yield is_under_producing(site, history.between(end_s - 40 * DAY_S, end_s), forecasts[-FORECAST_DAYS:])


def measure(site: Site, history: SlotSeries) -> str:
    """Return one row of the table."""
    split_s = slot_start(history.start_s + (history.end_s - history.start_s) / 3)
    with tempfile.TemporaryDirectory() as folder:
        options = TrainOptions(members=10, jobs=1)
        train_bundle(site, history.between(history.start_s, split_s), None, options).write(Path(folder) / "m")
        forecaster = Forecaster(site, load_bundle(Path(folder) / "m", site))
    days = [
        local_date(split_s, site.zone) + timedelta(days=n)
        for n in range(1, (history.end_s - split_s) // DAY_S)
    ]
    flagged = np.array(list(flags(site, forecaster, history, days)))
    energy = np.array([history.between(*day_span(day, site.zone)).values.sum() for day in days])
    best = np.array([np.nan_to_num(energy[max(i - 14, 0) : i + 15]).max(initial=1) for i in range(len(days))])
    share = energy / best
    kinds = (share < DARK, (share >= DARK) & (share < CLOUDY), share >= CLOUDY)
    trials = []
    for first in range(0, len(days) - TRIAL_DAYS, 30):
        scale = np.where(history.starts_s >= day_span(days[first], site.zone)[0], 0.5, 1)
        halved = SlotSeries(history.start_s, scale * history.values)
        trials.append(list(flags(site, forecaster, halved, days[first : first + TRIAL_DAYS]))[-1])
    cells = [*(f"{flagged[kind].sum()} of {kind.sum()}" for kind in kinds), f"{sum(trials)} of {len(trials)}"]
    return f"| {' | '.join([site.name, *cells])} |"


def main() -> None:
    """Print the table."""
    sites = [(load_config(Path(f) / "site.toml").site, Path(f) / "power.csv") for f in sys.argv[1:]]
    print("| Site | Dark days | Cloudy days | Bright days | Halved, on day 14 |\n|---|---|---|---|---|")
    for site, path in sites or [(SITE, HISTORY_FILE)]:
        print(measure(site, read_history([path], site).series), flush=True)


if __name__ == "__main__":
    main()
