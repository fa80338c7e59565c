"""Tell the owner in plain sentences how good a model is, for `train`, `backtest` and its report."""

import re
import textwrap
from collections.abc import Mapping, Sequence

from edge.forecasting.manifest import Manifest
from edge.issued import IssuedForecasts, others_of, weather_of
from edge.scoring.results import SURE_DAYS
from edge.times import local_date

NO_CLAIM = "The history looks wrong, so no score on it says how good the forecast is. Mend this first:"
_UNBROKEN_SPACE = "\0"


def verdict(manifest: Manifest, doubts: Sequence[str] = (), outside: IssuedForecasts | None = None) -> str:
    """Return a few sentences on what was trained and how it did on held-out days.

    If there are `doubts` about the history, they replace the scores. `outside` holds the weather and the
    other PV forecasts that training was given.
    """
    site, model, score = manifest.site, manifest.models[0], manifest.validation
    first, last = (local_date(t, site.zone) for t in (manifest.history_start_s, manifest.history_end_s - 1))
    size = f" ({model.members} network{'s' if model.members > 1 else ''})" if model.members else ""
    kinds = {"weather": weather_of(outside) or not outside, "other forecasts": others_of(outside)}
    used = " and ".join(kind for kind, runs in kinds.items() if runs)
    helped = f", with {used}" if model.uses_weather else ""
    trained = f"Trained {model.method}{size} on {first} to {last}{helped}."
    if doubts:
        return f"{trained}\n{paragraphs(NO_CLAIM, doubts)}"
    if not score:
        return f"{trained}\nThere are too few days to hold some out, so its accuracy is not known yet."
    tested = f"Tested a day ahead on the last {score['days']} days, held out from a trial fit:"
    return f"{trained}\n{paragraphs(tested, score_sentences(score))}"


def score_sentences(score: Mapping[str, float]) -> list[str]:
    """Return sentences on day-ahead scores, which are named as in a manifest's `validation`."""
    sentences = [
        f"A daylight half hour was off by {score['mae_w']:,.0f} W on average "
        f"(RMSE {score['error_pct']:.1f} % of capacity)."
    ]
    whole_days = score.get("whole_days", score.get("days", SURE_DAYS))
    counted = f"{whole_days:.0f} {'day' if whole_days == 1 else 'days'} measured whole and never held back"
    if "day_error_kwh" in score and whole_days < min(SURE_DAYS, score.get("days", 0)):
        sentences.append(f"With only {counted}, there is no verdict on a day's energy.")
    elif "day_error_kwh" in score:
        sentences.append(
            f"A day's energy was off by {score['day_error_kwh']:,.1f} kWh on average, "
            f"of {score['day_mean_kwh']:,.1f} kWh produced, over {counted}."
        )
    rivals = {"repeating yesterday": "yesterday_error_pct", "the 30-day average": "mean30_error_pct"}
    comparisons = [_compare(score["error_pct"], score[key], name) for name, key in rivals.items()]
    sentences.append(f"Its error was {' and '.join(comparisons)}.")
    if "coverage_pct" in score:
        sentences.append(
            f"{score['coverage_pct']:.0f} % of half hours fell between P10 and P90; the aim is 80 %."
        )
    return sentences


def paragraphs(opening: str, points: Sequence[str]) -> str:
    """Return a sentence and a list, wrapped for the terminal. A command stays on one line, to be copied."""
    lines = []
    for text in (opening, *(f"- {point}" for point in points)):
        whole = re.sub("`[^`]*`", lambda command: command[0].replace(" ", _UNBROKEN_SPACE), text)
        lines += textwrap.wrap(
            whole, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
    return "\n".join(lines).replace(_UNBROKEN_SPACE, " ")


def _compare(error: float, rival_error: float, rival: str) -> str:
    change = round(100 * (error / max(rival_error, 0.01) - 1))
    if not change:
        return f"level with {rival}"
    return f"{abs(change)} % {'lower' if change < 0 else 'higher'} than {rival}"
