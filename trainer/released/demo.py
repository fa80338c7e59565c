"""What the demo of earlier releases printed."""

import textwrap

import click

from edge.scoring.results import RivalScore
from edge.scoring.scoreboard import scoreboard_verdict


def scoreboard(scores: tuple[RivalScore, ...]) -> str:
    """Return each simple rule's error beside ours, and who is ahead."""
    rows = (f"  {s.name:20}{s.error_pct:5.1f}   morrowatt {s.our_error_pct:5.1f}" for s in scores)
    verdict = f"So far, {scoreboard_verdict(scores)}"
    caveat = (
        "The sample has no outside forecasts, so two simple rules stand in. On your roof, each weather model "
        "and each other PV forecast is scored this way."
    )
    title = click.style("Scoreboard", bold=True) + ": RMSE a day ahead, in % of capacity"
    return "\n".join([title, *rows, *(textwrap.fill(text, 80) for text in (verdict, caveat))])
