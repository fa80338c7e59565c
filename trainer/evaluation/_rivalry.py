"""A backtest's scoreboard: each outside forecast, asked at our issue times and scored on our slots."""

from datetime import date

from edge._scoreboard import Scoreboard
from edge.forecasting._rivals import rival_forecasts
from edge.publish.snapshot import RivalScore
from edge.series import Weather
from edge.times import SLOTS_PER_DAY, local_date
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import lead_days, leads

DAY_AHEAD = "day ahead"
"""Each day by the last forecast before it began, as in the daemon's track record."""


def scoreboards(replay: Replay, outside: Weather | None) -> dict[str, tuple[RivalScore, ...]]:
    """Return the scores at each lead that some provider reaches."""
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
