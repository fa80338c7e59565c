"""Tell the owner in plain words how good a model is."""

from collections.abc import Sequence

from edge.forecasting.manifest import Manifest
from edge.series import Weather
from edge.times import local_date
from trainer._gathering import others_of, weather_of
from trainer.evaluation._plain import NO_CLAIM, paragraphs, score_sentences


def verdict(manifest: Manifest, doubts: Sequence[str] = (), outside: Weather | None = None) -> str:
    """Return a few sentences on what was trained and how it did on held-out days.

    With `doubts` about its history, those are told in place of the scores. `outside` is what it was given.
    """
    site, model, score = manifest.site, manifest.models[0], manifest.validation
    first, last = (local_date(t, site.zone) for t in (manifest.history_start_s, manifest.history_end_s - 1))
    size = f" ({model.members} network{'s' * (model.members > 1)})" if model.members else ""
    kinds = {"weather": weather_of(outside) or not outside, "other forecasts": others_of(outside)}
    helped = f", with {' and '.join(kind for kind, runs in kinds.items() if runs)}" * model.uses_weather
    trained = f"Trained {model.method}{size} on {first} to {last}{helped}."
    if doubts:
        return f"{trained}\n{paragraphs(NO_CLAIM, doubts)}"
    if not score:
        return f"{trained}\nThere are too few days to hold some out, so its accuracy is not known yet."
    tested = f"Tested a day ahead on the last {score['days']} days, held out from a trial fit:"
    return f"{trained}\n{paragraphs(tested, score_sentences(score))}"
