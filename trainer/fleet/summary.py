"""Each site's score or problem, for the terminal and as CSV."""

import csv
from collections.abc import Sequence
from pathlib import Path

from trainer.backtest.tables import Table
from trainer.fleet.jobs import Outcome

SUMMARY_FILE = "summary.csv"
LEGEND = "Scores are of a trial fit, a day ahead on held-out days: daylight RMSE in % of capacity."

_SCORES = {
    "days": "test days",
    "error_pct": "RMSE %",
    "yesterday_error_pct": "yesterday %",
    "mean30_error_pct": "mean30 %",
    "coverage_pct": "coverage %",
}


def summary_text(outcomes: Sequence[Outcome]) -> str:
    """Return a table of all sites, and then each failure's cause."""
    failed = [outcome for outcome in outcomes if outcome.problem]
    rows = [[outcome.name, *(cell or "-" for cell in _cells(outcome))] for outcome in outcomes]
    title = f"Trained {len(outcomes) - len(failed)} of {len(outcomes)} sites. {LEGEND}"
    table = Table(title, ["site", "status", "method", "weather", *_SCORES.values()], rows)
    return "\n".join([table.text(), *(f"\n{outcome.name}: {outcome.problem}" for outcome in failed)])


def write_summary(path: Path, outcomes: Sequence[Outcome]) -> None:
    """Write one row for each site."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["site", "status", "method", "weather", *_SCORES, "problem"])
        writer.writerows([_as_text(o.name), *_cells(o), _as_text(o.problem)] for o in outcomes)


def _cells(outcome: Outcome) -> list[str]:
    if outcome.manifest is None:
        return ["failed", "", "", *[""] * len(_SCORES)]
    model, score = outcome.manifest.models[0], outcome.manifest.validation
    figures = [format(score[key], "d" if key == "days" else ".2f") if key in score else "" for key in _SCORES]
    return ["trained", model.method, "yes" if model.uses_weather else "no", *figures]


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
