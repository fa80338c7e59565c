"""Score the demo's model and advice over months, since a few days say little."""

import textwrap
from datetime import date, time

import click

from edge.config import Config
from edge.forecasting.forecaster import Forecaster
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.series import SlotSeries
from edge.times import DAY_S, day_span
from trainer.backtest.advice import AdviceReplay
from trainer.backtest.home import home_forecasts
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import day_ahead, day_ahead_figures

DAYS_PER_MONTH = 30
_WEATHER = (
    "The sample has no weather forecast, so nothing here can see tomorrow's clouds. At two real sites, a "
    "good one cut the error a day ahead by 31 and 34 %, and at a third a weak one by 4 %."
)


def months_report(
    config: Config, forecaster: Forecaster, pv_w: SlotSeries, home: HomeHistory, first_day: date, months: int
) -> str:
    """Forecast and advise at each midnight from `first_day` on, and return how that went."""
    site = config.site
    end_s = day_span(first_day, site.zone)[0] + months * DAYS_PER_MONTH * DAY_S
    issues_s = issue_times(site, first_day, end_s, [time(0)])
    replay = Replay.run(site, forecaster, pv_w.between(pv_w.start_s, end_s), None, issues_s)
    advice = AdviceReplay(config, replay, home, SlotSeries.empty())
    for _ in advice.watch(home_forecasts(replay, home, IssuedForecasts.of(None))):
        pass
    figures, savings = day_ahead_figures(replay, day_ahead(replay)), advice.savings
    assert savings is not None
    errors = {
        "morrowatt": figures["error_pct"],
        "the 30-day average": figures["mean30_error_pct"],
        "repeating yesterday": figures["yesterday_error_pct"],
    }
    bills = {
        "to morrowatt's target": savings.advice,
        "never": savings.never,
        "always to 100 %": savings.always,
        "with perfect foresight": savings.foresight,
    }
    return "\n".join(
        [
            click.style(f"Over {len(issues_s)} days that training never saw", bold=True),
            "The solar forecast's RMSE a day ahead, in % of capacity:",
            *(f"  {name:24}{error_pct:7.1f}" for name, error_pct in errors.items()),
            textwrap.fill(_WEATHER, 80),
            "",
            f"The bill for {savings.days:.0f} measured days, if the simulated battery charges at night:",
            *(f"  {name:24}{bill:7.2f}" for name, bill in bills.items()),
        ]
    )
