"""A backtest's scores as tables, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from edge.forecast import PERCENTS
from edge.series import Floats
from edge.times import local_date
from trainer.backtest.run import DAY_AHEAD, Backtest
from trainer.evaluation.scores import (
    day_scores,
    estimated_day_totals,
    lead_days,
    leads,
    pinball_losses,
    shares_below,
    slot_scores,
)

HORIZONS = {"Next 2 hours": (0, 2), "Hours 0-24": (0, 24), "Hours 24-48": (24, 48)}

_TWO_DAY_METHODS = ("fnn", "mbb-fnn", "phann")
_SLOT_COLUMNS = {
    "RMSE W": ("rmse_w", ",.0f"),
    "RMSE %": ("rmse_pct", ".2f"),
    "MAE W": ("mae_w", ",.0f"),
    "NMAE %": ("nmae_pct", ".2f"),
    "MAPE %": ("mape_pct", ".1f"),
    "WAPE %": ("wape_pct", ".1f"),
    "bias W": ("bias_w", "+,.0f"),
    "skill yesterday %": ("skill_yesterday_pct", "+.1f"),
    "skill mean30 %": ("skill_mean30_pct", "+.1f"),
    "coverage %": ("coverage_pct", ".1f"),
}
_DAY_COLUMNS = {
    "days": ("days", "d"),
    "produced kWh": ("mean_kwh", ",.2f"),
    "error kWh": ("error_kwh", ",.2f"),
    "error %": ("error_pct", ".1f"),
    "coverage %": ("coverage_pct", ".1f"),
}

LEGEND = (
    "Slots count when they were measured, not limited, and the sun was up. "
    "RMSE % and NMAE are shares of capacity. "
    "MAPE is the mean relative error of slots above 5 % of capacity; WAPE is total error over total power. "
    "Skill is how much lower the RMSE is than that baseline's. Coverage is the share of measurements "
    "within P10-P90 with the sun above 10 degrees; the aim is 80 %."
)


@dataclass(frozen=True)
class Table:
    """A titled table of text cells. The first column names the row; the others hold figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
        return "\n".join([self.title, *map("  ".join, aligned)])


def score_tables(backtests: Sequence[Backtest], percents: Sequence[int] = ()) -> list[Table]:
    """Return the tables that have rows: by horizon, of day totals, the scoreboard, and of these quantiles."""
    first, tables = backtests[0], []
    for title, hours in HORIZONS.items():
        scores = {
            test.method: slot_scores(test.replay, leads(*hours, test.replay.slots)) for test in backtests
        }
        if slots := scores[first.method].slots:
            tables.append(_table(f"{title} ({slots:,} slots)", scores, _SLOT_COLUMNS))
    if len(masks := lead_days(first.replay)) > 2:
        for test in backtests:
            scores = {lead: slot_scores(test.replay, mask) for lead, mask in masks.items()}
            tables.append(
                _table(f"{test.method} by day of lead{_reach(test)}", scores, _SLOT_COLUMNS, "lead")
            )
    days = {test.method: score for test in backtests if (score := day_scores(test.replay)).days}
    tables += [
        _table("Daily energy, forecast before the day began", days, _DAY_COLUMNS),
        _estimated_days(backtests),
        *scoreboard_tables(first),
        *((_pinball(backtests, percents), _reliability(backtests, percents)) if percents else ()),
    ]
    return [table for table in tables if table.rows]


def _reach(test: Backtest) -> str:
    """Return a remark for a table's title if the method itself forecasts only two days."""
    return " (from day 3, the untrained estimate)" if test.method in _TWO_DAY_METHODS else ""


def _estimated_days(backtests: Sequence[Backtest]) -> Table:
    rows = [
        [test.method, str(len(totals)), *(f"{kwh:,.2f}" for kwh in totals.mean(axis=0))]
        for test in backtests
        if len(totals := estimated_day_totals(test.replay))
    ]
    return Table(
        "Days with limited or estimated slots, which no measurement can score (means)",
        ["method", "days", "produced kWh", "could have given kWh (estimate)", "forecast kWh"],
        rows,
    )


def scoreboard_tables(test: Backtest) -> list[Table]:
    """Return two tables of the providers' errors and ours: a day ahead, and by lead. They may be empty."""
    boards = dict(test.scoreboards)
    rows = [
        [
            rival.name,
            "weather model" if rival.is_weather else "PV forecast",
            str(rival.days),
            f"{rival.error_pct:.2f}",
            f"{rival.our_error_pct:.2f}",
        ]
        for rival in boards.pop(DAY_AHEAD, ())
    ]
    cells = {
        lead: {rival.name: f"{rival.error_pct:.2f} / {rival.our_error_pct:.2f}" for rival in scores}
        for lead, scores in boards.items()
    }
    names = sorted({name for row in cells.values() for name in row})
    return [
        Table(
            "Scoreboard a day ahead, on the slots that each provider forecast",
            ["provider", "kind", "days", "its RMSE %", f"{test.method} RMSE %"],
            rows,
        ),
        Table(
            f"Scoreboard by lead: the provider's RMSE % / that of {test.method} on the same slots",
            ["lead", *names],
            [[lead, *(row.get(name, "-") for name in names)] for lead, row in cells.items()],
        ),
    ]


def _pinball(backtests: Sequence[Backtest], percents: Sequence[int]) -> Table:
    def mean(losses: Floats) -> str:
        return f"{np.nanmean(losses):.5f}" if np.isfinite(losses).any() else "-"

    rows = []
    for test in backtests:
        losses, scored = pinball_losses(test.replay, percents), test.replay.scored
        for lead, mask in lead_days(test.replay).items():
            rows.append([test.method, lead, mean(losses[scored & mask]), mean(losses[:, mask])])
    quantiles = "quantiles" if len(percents) > 1 else "quantile"
    return Table(
        f"Pinball loss as a share of capacity, mean over {len(percents)} {quantiles}",
        ["method", "lead", "daylight", "all hours"],
        rows,
    )


def _reliability(backtests: Sequence[Backtest], percents: Sequence[int]) -> Table:
    shown = percents if len(percents) <= len(PERCENTS) else [p for p in percents if p in PERCENTS]
    rows = [
        [test.method, lead, *(figure(share, ".1f") for share in shares_below(test.replay, shown, mask))]
        for test in backtests
        for lead, mask in lead_days(test.replay).items()
    ]
    return Table(
        "Measurements below each quantile, in %, with the sun above 10 degrees; the aim is its number",
        ["method", "lead", *(f"P{percent}" for percent in shown)],
        rows,
    )


def _table(
    title: str, scores: Mapping[str, object], columns: dict[str, tuple[str, str]], row_name: str = "method"
) -> Table:
    rows = [
        [row, *(figure(getattr(score, name), style) for name, style in columns.values())]
        for row, score in scores.items()
    ]
    return Table(title, [row_name, *columns], rows)


def figure(value: float, style: str) -> str:
    """Return a cell's text in this format, or a dash for NaN."""
    return format(value, style) if math.isfinite(value) else "-"


def describe(backtest: Backtest) -> str:
    """Return one line on what was tested."""
    site, forecasts = backtest.replay.site, backtest.replay.forecasts
    trained_from, first, last = (
        local_date(time_s, site.zone)
        for time_s in (
            backtest.bundle.manifest.history_start_s,
            forecasts[0].issued_s,
            forecasts[-1].issued_s,
        )
    )
    return (
        f"{site.name}: {len(forecasts):,} forecasts from {first} to {last}, "
        f"trained on earlier days from {trained_from}."
    )
