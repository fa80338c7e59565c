"""What outside forecasts are worth: other PV forecasts, weeks of weather, and the whole distribution.

    python benchmarks/outside_forecasts.py providers SITE [--development]
    python benchmarks/outside_forecasts.py week SITE ARCHIVE.csv [--development]
    python benchmarks/outside_forecasts.py quantiles SITE --test-from DATE --folds 3 [--weather NAME]

`providers` reads SITE/other-forecasts.csv.gz, and then lets the best provider go bad on the first test
day. `week` takes an archive with `issued` and `model` columns, and compares it with no weather and with
SITE/weather.csv, which serves every lead fresh. `--development` tests on the last days before the test.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, time
from pathlib import Path

import numpy as np
from accuracy import ISSUE_TIMES, outside_scores, print_table
from site_folder import SiteData, read_site

from edge.issued import POWER, IssuedForecasts, Run
from edge.series import SlotSeries, Weather
from edge.times import DAY_S, HOUR_S, local_date
from trainer.backtest.run import Backtest, Plan, run_backtest
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import lead_days, leads, slot_scores
from trainer.options import TrainOptions
from trainer.reading import read_weather
from trainer.reading.other_forecasts import read_other_forecasts

WEEK_DAYS = 7


def backtest(data: SiteData, outside: Weather | None, plan: Plan) -> Backtest:
    """Return the default method's backtest, from the site's first test day unless the plan names one."""
    plan = replace(plan, test_from=plan.test_from or local_date(data.test_from_s, data.site.zone))
    return run_backtest(data.site, data.history, outside, TrainOptions(), plan)


def faults(capacity_w: float) -> Iterator[tuple[str, Callable[[Run], Run | None]]]:
    """Yield the ways in which a provider goes bad."""
    rng = np.random.default_rng(0)

    def edited(edit: Callable[[np.ndarray], np.ndarray], shift_s: int = 0) -> Callable[[Run], Run]:
        def apply(run: Run) -> Run:
            series = run.columns[POWER]
            return replace(run, columns={POWER: SlotSeries(series.start_s + shift_s, edit(series.values))})

        return apply

    yield "is absent", lambda _: None
    yield "sends zeros", edited(lambda w: 0 * w)
    yield "is 60 % too high", edited(lambda w: 1.6 * w)
    yield "is half too low", edited(lambda w: w / 2)
    yield "sends noise", edited(lambda w: (w > 0) * rng.uniform(0, capacity_w, len(w)))
    yield "is three hours out", edited(lambda w: w, 3 * HOUR_S)
    yield "is a day late", edited(lambda w: w, DAY_S)


def providers(folder: Path, data: SiteData, scorer: Path | None) -> None:
    """Print our scores with all providers, with none, and with the best gone bad."""
    outside = read_other_forecasts(folder / "other-forecasts.csv.gz", data.site)
    plan = Plan(issue_at=ISSUE_TIMES)
    sound = backtest(data, outside, plan)
    best = min(sound.scoreboards["day ahead"], key=lambda rival: rival.error_pct)

    def row(name: str, replay: Replay) -> list[str]:
        midnight = replay.issued_at(time(0))
        day, soon = slot_scores(replay, midnight & leads(0, 24)), slot_scores(replay, ~midnight & leads(0, 2))
        scores = {"day_ahead": day.rmse_pct, "next_2h": soon.rmse_pct, "coverage": day.coverage_pct}
        scores |= outside_scores(scorer, folder, replay) if scorer else {}
        return [name, f"{scores['day_ahead']:.2f}", f"{scores['next_2h']:.2f}", f"{scores['coverage']:.1f}"]

    rows = [row("None", backtest(data, None, plan).replay), row("All", sound.replay)]
    issues_s = [forecast.issued_s for forecast in sound.replay.forecasts]
    for fault, spoil in faults(data.site.capacity_w):
        spoilt = [
            spoil(run)
            if run.provider == best.name and (run.issued_s or 0) > data.test_from_s - DAY_S
            else run
            for run in outside.runs
        ]
        replay = Replay.run(
            data.site,
            sound.bundle.forecaster(),
            data.history,
            IssuedForecasts(filter(None, spoilt)),
            issues_s,
        )
        rows.append(row(f"{best.name} {fault}", replay))
    print_table(["Other forecasts", "Day ahead", "Next 2 h", "Coverage %"], rows)
    print(f"By the scoreboard, {best.name} alone has {best.error_pct:.2f} and we {best.our_error_pct:.2f}.")


def week(data: SiteData, archive: Path) -> None:
    """Print the error on each day of lead."""
    given = {"Archive": read_weather(archive, data.site), "None": None, "Fresh": data.weather}
    rows = []
    for name, outside in given.items():
        replay = backtest(data, outside, Plan(days=WEEK_DAYS)).replay
        scores = [slot_scores(replay, mask) for mask in lead_days(replay).values()]
        rows.append([name, *(f"{s.rmse_pct:.2f}" for s in scores[: 1 if name == "Fresh" else None])])
        if name == "Archive":
            rows.append(["Its coverage %", *(f"{s.coverage_pct:.1f}" for s in scores)])
    print_table(["Weather", *(f"Day {day + 1}" for day in range(WEEK_DAYS))], rows)


def quantiles(data: SiteData, plan: Plan) -> None:
    """Print the pinball loss of 99 quantiles a day ahead, over all hours, and how often each held."""
    replay, percents = backtest(data, data.weather, plan).replay, np.arange(1, 100)
    slots_w = replay.measured_w[:, None] - [forecast.quantiles_w(percents) for forecast in replay.forecasts]
    excess_w = slots_w[..., :48].reshape(-1, len(percents), 24, 2).mean(axis=3)
    losses_w = excess_w * (percents[:, None] / 100 - (excess_w < 0))
    print(f"Pinball loss: {np.nanmean(losses_w) / data.site.capacity_w:.5f} of capacity")
    shown, counted = (5, 25, 50, 75, 95), replay.scored & leads(0, 24) & (replay.elevation_deg > 10)
    watts = np.array([forecast.quantiles_w(shown) for forecast in replay.forecasts]).swapaxes(0, 1)
    shares = [f"{100 * (replay.measured_w <= edge_w)[counted].mean():.1f}" for edge_w in watts]
    print_table(["Quantile", *(f"P{p}" for p in shown)], [["Measured at or below it, %", *shares]])


def main() -> None:
    """Run one of the three."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["providers", "week", "quantiles"])
    parser.add_argument("site", type=Path)
    parser.add_argument("archive", type=Path, nargs="?")
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--test-from", type=date.fromisoformat)
    parser.add_argument("--folds", type=int, default=1)
    parser.add_argument("--weather", default="weather.csv", help="the name of the weather file in SITE")
    arguments = parser.parse_args()
    data, scorer = read_site(arguments.site, arguments.weather), arguments.site.parents[1] / "score.py"
    if arguments.development:
        days = (data.test_from_s - data.history.start_s) // DAY_S
        data = replace(data, history=data.development, test_from_s=data.test_from_s - days // 4 * DAY_S)
    if arguments.what == "providers":
        providers(arguments.site, data, scorer if scorer.exists() and not arguments.development else None)
    elif arguments.what == "week":
        week(data, arguments.archive)
    else:
        quantiles(data, Plan(arguments.test_from, folds=arguments.folds))


if __name__ == "__main__":
    main()
