"""A backtest's scores as tables, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from edge.times import local_date
from trainer.evaluation.backtest import Backtest
from trainer.evaluation.scores import day_scores, leads, slot_scores

HORIZONS = {"Next 2 hours": (0, 2), "Hours 0-24": (0, 24), "Hours 24-48": (24, 48)}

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
    "Slots count when they were measured and the sun was up. RMSE % and NMAE are shares of capacity. "
    "MAPE is the mean relative error of slots above 5 % of capacity; WAPE is total error over total power. "
    "Skill is how much lower the RMSE is than that baseline's. Coverage is the share of measurements "
    "within P10-P90 with the sun above 10 degrees; the aim is 80 %."
)


@dataclass(frozen=True)
class Table:
    """Cells as text. The first column names the row; the others hold figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
        return "\n".join([self.title, *map("  ".join, aligned)])


def score_tables(backtests: Sequence[Backtest]) -> list[Table]:
    """Return one table for each horizon that has slots to score, and one for day totals."""
    tables = []
    for title, hours in HORIZONS.items():
        scores = {test.method: slot_scores(test.replay, leads(*hours)) for test in backtests}
        if slots := scores[backtests[0].method].slots:
            tables.append(_table(f"{title} ({slots:,} slots)", scores, _SLOT_COLUMNS))
    days = {test.method: day_scores(test.replay) for test in backtests}
    return [*tables, _table("Daily energy, forecast before the day began", days, _DAY_COLUMNS)]


def _table(title: str, scores: Mapping[str, object], columns: dict[str, tuple[str, str]]) -> Table:
    rows = [
        [method, *(_figure(getattr(score, name), style) for name, style in columns.values())]
        for method, score in scores.items()
    ]
    return Table(title, ["method", *columns], rows)


def _figure(value: float, style: str) -> str:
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
