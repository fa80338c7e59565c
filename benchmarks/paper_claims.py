"""Measure the two papers' claims on real sites, and our day-ahead error beside R's.

    python benchmarks/paper_claims.py SITES [--members 20] [--trials 5] [--only zarate|grimaccia|r]

SITES holds a folder for each site, with site.toml, power.csv, test-from.txt and perhaps weather.csv.
The sizing sweep uses only the year before test-from.txt.
"""

import argparse
import sys
import time
from dataclasses import replace
from datetime import time as clock_time
from pathlib import Path

import numpy as np
from site_folder import SiteData, read_site
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from edge.forecast import Forecast
from edge.times import DAY_S, SLOTS_PER_DAY, local_date
from tests.support.papers import R_YEARS, day_ahead_errors_pct, raw_predictor
from trainer.backtest.ljung_box import horizon_tests
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import leads, slot_scores
from trainer.methods import fnn
from trainer.methods.fitted import Fitted
from trainer.options import TrainOptions
from trainer.sizing.bench import Bench
from trainer.sizing.intervals import Choice, Estimate

SINGLES = 5
LAYOUTS = [
    ((5,), "slow"),
    ((20,), "slow"),
    ((60,), "slow"),
    ((120,), "slow"),
    ((120,), "fast"),
    ((120, 90), "slow"),
]


def replay_of(real: SiteData, fitted: Fitted) -> Replay:
    """Forecast each test day at its midnight."""
    predict, forecasts = raw_predictor("fnn", fitted, real.site), []
    first_day = local_date(real.test_from_s, real.site.zone)
    for time_s in issue_times(real.site, first_day, real.history.end_s, [clock_time(0)]):
        power_w = predict(time_s, real.history)
        forecasts.append(Forecast(time_s, "fnn", power_w, power_w, power_w))
    return Replay(real.site, real.history, forecasts)


def one_step_wape_pct(real: SiteData, fitted: Fitted) -> float:
    """Return total error over total power of the test days, each slot from its measured lags."""
    values = fnn.with_dark_nights(real.site, real.history).values
    rows = np.flatnonzero(real.history.starts_s >= real.test_from_s)
    inputs = values[rows[:, None] - fitted.settings["lags"]]
    power_w = np.mean([network.predict(inputs) for network in fitted.networks], axis=0)
    error_w = np.abs(np.clip(power_w, 0, real.site.capacity_w) - values[rows])
    return 100 * np.nansum(error_w) / values[rows][np.isfinite(error_w)].sum()


def zarate(folder: Path, members: int) -> None:
    """Print FNN against MBB-FNN. Errors are in % of capacity, but for MAPE and WAPE."""
    real = read_site(folder)
    training = real.development.trimmed()
    for method in ("fnn", "mbb-fnn"):
        fitted = fnn.fit(real.site, training, None, TrainOptions(method, members, jobs=1))
        replay, settings = replay_of(real, fitted), fitted.settings
        first, second = (slot_scores(replay, leads(start_h, start_h + 24)) for start_h in (0, 24))
        p_values = np.array([test.p_value for test in horizon_tests(replay) if test.lead < SLOTS_PER_DAY])
        print(
            f"{folder.name:10}{method:8} p={settings['p']} lambda={settings.get('box_cox_lambda', '-')} "
            f"training={100 * settings['training_rmse_w'] / real.site.capacity_w:.1f} "
            f"day1={first.rmse_pct:.1f} day2={second.rmse_pct:.1f} mean30={first.mean30_rmse_pct:.1f} "
            f"MAPE={first.mape_pct:.0f} WAPE={first.wape_pct:.0f} "
            f"one-step WAPE={one_step_wape_pct(real, fitted):.0f} "
            f"Ljung-Box mean p={p_values.mean():.2f} correlated={(p_values < 0.05).sum()}/{len(p_values)}"
        )
        if method == "fnn":
            alone = (replay_of(real, replace(fitted, networks=[n])) for n in fitted.networks[:SINGLES])
            day1, day2 = np.mean(
                [[slot_scores(r, leads(h, h + 24)).rmse_pct for h in (0, 24)] for r in alone], axis=0
            )
            print(f"{folder.name:10}one fnn  day1={day1:.1f} day2={day2:.1f} (mean of {SINGLES})")


def grimaccia(folder: Path, trials: int) -> None:
    """Print NMAE, night included, against layout and ensemble size."""
    real = read_site(folder)
    year = real.history.between(real.test_from_s - 365 * DAY_S, real.test_from_s).trimmed()
    options = TrainOptions("phann", trials, jobs=1)
    bench = Bench.of(real.site, year, real.weather, options, None)
    print(bench.description)
    errors, lines = [], []
    for hidden, lm in LAYOUTS:
        start = time.process_time()
        forecast_w = bench.run(replace(options, hidden=hidden, lm=lm)).forecast_w
        errors.append(Estimate.of(bench.nmae_pct(forecast_w)))
        lines.append(
            f"  {hidden!s:10} {lm} {errors[-1].mean:.2f} +- {errors[-1].margin:.2f}, averaged "
            f"{bench.nmae_pct(forecast_w.mean(axis=0)):.2f}, {(time.process_time() - start) / trials:.1f} s"
        )
    choice = Choice.among(errors, [sum(hidden) for hidden, _ in LAYOUTS])
    print(*(f"{line}  {choice.verdict(index)}" for index, line in enumerate(lines)), sep="\n")
    pool_w = bench.run(replace(options, hidden=(20,), members=40)).forecast_w
    by_size = {n: bench.nmae_pct(pool_w.reshape(-1, n, *pool_w.shape[1:]).mean(axis=1)) for n in (1, 10, 40)}
    print("  ensembles of 20 neurons:", *(f"{size}: {pct.mean():.3f}" for size, pct in by_size.items()))


def against_r_forecasts() -> None:
    """Print the daylight RMSE of 20 members, R's from its fixture and ours for three seeds."""
    for first_day in R_YEARS:
        r_pct, ours_pct = np.transpose([day_ahead_errors_pct(first_day, 20, seed) for seed in range(3)])
        print(f"The sample's year from day {first_day}: R {r_pct[0]:.1f} %, ours {ours_pct.round(1)} %")


def main() -> None:
    """Print every figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", type=Path)
    parser.add_argument("--members", type=int, default=20)
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--only", choices=["zarate", "grimaccia", "r"])
    arguments = parser.parse_args()
    threadpool_limits(1)
    if arguments.only in (None, "zarate"):
        for path in sorted(arguments.sites.glob("*/power.csv")):
            zarate(path.parent, arguments.members)
    if arguments.only in (None, "grimaccia"):
        for path in sorted(arguments.sites.glob("*/weather.csv")):
            grimaccia(path.parent, arguments.trials)
    if arguments.only in (None, "r"):
        against_r_forecasts()


if __name__ == "__main__":
    main()
