"""Summarise a backtest in plain sentences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.scoring.results import SURE_DAYS
from edge.scoring.scoreboard import is_better, scoreboard_verdict
from trainer.backtest.run import DAY_AHEAD, Backtest
from trainer.evaluation.scores import day_ahead, day_ahead_figures, estimated_day_totals, slot_scores
from trainer.evaluation.verdict import NO_CLAIM, score_sentences

_FEWEST_COMPARED_DAYS = 5
"""On fewer test days the opening names no leader at all. Chosen."""


class Summary(NamedTuple):
    """A backtest's conclusion in one sentence, and the points that support it."""

    opening: str
    points: Sequence[str]
    is_good: bool = False


def summary(tests: Sequence[Backtest], doubts: Sequence[str] = (), on_home: Sequence[str] = ()) -> Summary:
    """Summarise the first method's day-ahead errors, or list the `doubts` about the history if any.

    The sentences `on_home`, about load and surplus, come last.
    """
    if doubts:
        return Summary(NO_CLAIM, doubts)
    test, replay = tests[0], tests[0].replay
    figures = day_ahead_figures(replay, day_ahead(replay))
    points = score_sentences(figures) if figures else []
    if held_back := len(estimated_day_totals(replay)):
        points.append(
            f"On {held_back} day{'s' if held_back > 1 else ''} the inverter was limited or a source was "
            "silent. "
            "Those slots are not scored, and since limits come with sun, the rest are duller than the usual."
        )
    if not figures:
        return Summary("No test day has a measured slot that was forecast before the day began.", points)
    rivals = test.scoreboards.get(DAY_AHEAD, ())
    points += filter(None, [scoreboard_verdict(rivals, test.method)])
    others = ((lead, scores[0]) for lead, scores in test.scoreboards.items() if lead != DAY_AHEAD)
    if ahead := [f"{best.name} ({lead})" for lead, best in others if is_better(best)]:
        points.append(f"By lead, these were better than {test.method}: {', '.join(ahead)}.")
    if len(tests) > 1:
        errors = [slot_scores(t.replay, day_ahead(t.replay)).rmse_pct for t in tests]
        best = int(np.nanargmin(errors))
        points.append(f"Of the methods tested, {tests[best].method} did best (RMSE {errors[best]:.1f} %).")
    simplest = min(figures["yesterday_error_pct"], figures["mean30_error_pct"])
    gain = round(100 * (1 - figures["error_pct"] / simplest)) if simplest > 0 else 0
    standing = f"{abs(gain)} % {'better' if gain > 0 else 'worse'} than" if gain else "no better than"
    leader = next((rival.name for rival in rivals if is_better(rival)), None)
    but = f", {'but' if gain > 0 else 'and'} {leader} was better" if leader else ""
    days = f"{figures['days']:.0f} test day{'s' if figures['days'] > 1 else ''}"
    if figures["days"] < _FEWEST_COMPARED_DAYS:
        opening = f"With only {days} there is no verdict, since luck with the weather decides so few."
        return Summary(opening, [*points, *on_home])
    opening = f"Over {days}, {test.method} was {standing} the best simple rule a day ahead{but}."
    if figures["days"] < SURE_DAYS:
        return Summary(f"{opening} That is too few days for a verdict.", [*points, *on_home])
    return Summary(opening, [*points, *on_home], gain > 0 and leader is None)
