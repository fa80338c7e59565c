"""Rolling-origin backtests: fit on the days before the test, then replay the test days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property

from edge.config import Site
from edge.errors import HistoryError
from edge.issued import AnyForecasts, IssuedForecasts
from edge.scoring.results import RivalScore
from edge.scoring.scoreboard import Scoreboard, rival_forecasts
from edge.series import AnyHistory, History, SlotSeries
from edge.times import DAY_S, SLOTS_PER_DAY, day_span, local_date
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import lead_days, leads
from trainer.options import TrainOptions
from trainer.training import TrainedBundle, train_bundle

TRAINING_SHARE = 0.8
"""The share of the history that is trained on when no first test day is given. Chosen."""

DAY_AHEAD = "day ahead"
"""The name of the lead that scores each day on the last forecast before it began, as the daemon does."""


@dataclass(frozen=True)
class Plan:
    """The schedule of a backtest: its test days, issue times and refits."""

    test_from: date | None = None
    """None tests on the last 20 % of days."""
    issue_at: Sequence[time] = (time(0),)
    folds: int = 1
    """The test days are cut into this many spans, and the model is fitted anew before each."""
    days: int = 2
    """How many days each forecast covers."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """The forecasts that one method would have issued on the test days."""

    method: str
    replay: Replay
    bundle: TrainedBundle
    """The model of the first fold."""
    outside: IssuedForecasts | None = None

    @cached_property
    def scoreboards(self) -> dict[str, tuple[RivalScore, ...]]:
        """For each lead, the error of every outside forecast and of this method on the same slots."""
        return scoreboards(self.replay, self.outside)


def run_backtest(
    site: Site, history: AnyHistory, weather: AnyForecasts, options: TrainOptions, plan: Plan
) -> Backtest:
    """Return the forecasts that this method would have issued."""
    history, weather = History.of(history), IssuedForecasts.of(weather) or None
    issues_s = issue_times(site, first_test_day(site, history, plan), history.end_s, plan.issue_at)
    days = sorted({local_date(time_s, site.zone) for time_s in issues_s})
    if not days:
        raise HistoryError("The history ends before the first issue time", "Give an earlier --test-from.")
    cuts_s = sorted(
        {day_span(days[len(days) * fold // plan.folds], site.zone)[0] for fold in range(plan.folds)}
    )
    bundles, forecasts = [], []
    for start_s, end_s in zip(cuts_s, [*cuts_s[1:], history.end_s], strict=True):
        bundles.append(
            train_bundle(site, history.between(history.start_s, start_s), weather, options, validate=False)
        )
        forecaster = bundles[-1].forecaster(days=plan.days)
        forecasts += [forecaster.forecast(t, history, weather) for t in issues_s if start_s <= t < end_s]
    return Backtest(options.method, Replay(site, history, forecasts), bundles[0], weather)


def first_test_day(site: Site, history: SlotSeries, plan: Plan) -> date:
    """Return the local day on which the test begins."""
    first, last = (local_date(time_s, site.zone) for time_s in (history.start_s, history.end_s - 1))
    if plan.test_from is None:
        days = round(TRAINING_SHARE * (history.end_s - history.start_s) / DAY_S)
        return local_date(history.start_s + days * DAY_S + DAY_S / 12, site.zone)
    if not first < plan.test_from <= last:
        raise HistoryError(
            f"--test-from {plan.test_from} is outside the history, which runs from {first} to {last}",
            "Give a day between those, or leave it out to test on the last 20 % of days.",
        )
    return plan.test_from


def scoreboards(replay: Replay, outside: IssuedForecasts | None) -> dict[str, tuple[RivalScore, ...]]:
    """Return the providers' errors beside ours, for each lead that some provider has a forecast for."""
    if not outside:
        return {}
    site = replay.site
    masks = {"next 2 hours": leads(0, 2, replay.slots), **lead_days(replay)}
    boards = {lead: Scoreboard(site) for lead in (DAY_AHEAD, *masks)}
    days: dict[int, date] = {issue: day for day, issue in replay.day_ahead_issues.items()}
    for issue, forecast in enumerate(replay.forecasts):
        rivals = rival_forecasts(
            site, forecast.issued_s, replay.history, outside, replay.slots // SLOTS_PER_DAY
        )
        watts, scored = (forecast.power_w, replay.measured_w[issue]), replay.scored[issue]
        if issue in days:
            boards[DAY_AHEAD].add(days[issue], rivals, *watts, scored & replay.in_day(issue, days[issue]))
        for lead, mask in masks.items():
            boards[lead].add(local_date(forecast.issued_s, site.zone), rivals, *watts, scored & mask)
    return {lead: scores for lead, board in boards.items() if (scores := board.scores())}
