"""Keep the live model learning: a new one replaces it only after a fair contest."""

import time
from dataclasses import dataclass, fields, replace

from edge.config import Config, Site
from edge.forecasting.bundle import Bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.kept_bundles import KeptBundles, Note
from edge.forecasting.manifest import Manifest
from edge.history.findings import findings
from edge.history.view import read_view
from edge.issued import others_of, weather_of
from edge.providers.archive import read_outside
from edge.providers.open_meteo.backfill import fill_past
from edge.providers.open_meteo.replies import WeatherError
from edge.series import History
from edge.times import DAY_S
from trainer.evaluation.verdict import verdict
from trainer.gathering import MIN_WEATHER_DAYS, doubts_among
from trainer.methods import METHODS
from trainer.options import TrainOptions
from trainer.retrain.contest import (
    CONTEST_DAYS,
    NO_WORSE,
    REMEMBERED_DAYS,
    SOUND,
    Contest,
    Day,
    Days,
    clearly_better,
    contest_days,
    sun_by_day,
)
from trainer.retrain.provenance import changed_days, day_summaries, running_bundle, withdrawn_days
from trainer.training import TrainedBundle, measured_days, train_bundle, weather_days

__all__ = ["CONTEST_DAYS", "MIN_NEW_DAYS", "retrain_if_due"]

MIN_NEW_DAYS = 5
"""Days that a new model must be able to train on beyond the end of the live model's history."""
MUCH_MORE = 2
"""A live model trained on more than this many times the new one's days is harder to replace."""
STALE_S = 30 * DAY_S
"""Seconds after which a model counts as stale. It is then retrained even if the past weather is missing."""


class _NotNowError(Exception):
    """Nothing is trained tonight. The message says why."""


@dataclass(frozen=True)
class _Live:
    """The model that the daemon runs now: a bundle or, if `bundle` is None, the untrained estimate."""

    name: str
    bundle: Bundle | None
    note: Note
    days: float = 0
    """How many of its training days are still valid."""
    withdrawn: int = 0
    """How many of its training days the owner has since set aside or replaced."""
    end_s: int | None = None
    """The end of its training history. None if the store will not catch up with that soon."""
    is_ahead: bool = False
    """Whether its training history ends over `STALE_S` after the store's, as a copied bundle's may."""

    @property
    def uses_weather(self) -> bool:
        return self.bundle is not None and self.bundle.models[0].entry.uses_weather


def retrain_if_due(config: Config, jobs: int | None) -> str:
    """Train a new model if one is due, and install it if it wins the contest. Return what was done and why.

    The winner goes live as it was tested: it is not trained again with the contest's days.
    """
    kept, history = KeptBundles(config.storage.model_directory), read_view(config).trimmed()
    live = _live(config, kept, history)
    try:
        outcome = _retrain(config, jobs, kept, history, live)
    except _NotNowError as reason:
        outcome = str(reason)
    if not live.withdrawn:
        return outcome
    days = "1 day" if live.withdrawn == 1 else f"{live.withdrawn} days"
    return f"The live model learnt from {days} since set aside or replaced. {outcome}"


def _retrain(config: Config, jobs: int | None, kept: KeptBundles, history: History, live: _Live) -> str:
    site = config.site
    options = _options_of(config, live.bundle.manifest if live.bundle else None, jobs)
    method = METHODS[options.method]
    days, earlier = _split(site, history, method.min_days)
    # If the history has been corrected since the earlier contests, their results no longer count.
    is_mended = changed_days(site, live.note.contested_on, history) > 0
    past = [] if is_mended else [Day(*day) for day in live.note.contests[-REMEMBERED_DAYS:]]
    _require_new_days(live, past, earlier.end_s)
    failure = fill_past(config, history.start_s, history.end_s, time.time())
    issued = read_outside(config, history.start_s, history.end_s)
    has_weather = weather_days(site, earlier, weather_of(issued)) >= MIN_WEATHER_DAYS - CONTEST_DAYS
    lacks_weather = not has_weather and config.weather.provider != "none" and method.can_use_weather
    if lacks_weather:
        _require_no_wait_for_weather(live, failure, bool(others_of(issued)), earlier.end_s)

    taught = issued if has_weather else others_of(issued)
    candidate = train_bundle(site, earlier, taught, options)
    has_won, told = _judge(kept, live, past, Contest(site, history, issued, days), candidate, earlier)
    if not has_won:
        return f"{told} Nothing was changed."
    if running_bundle(config)[0] != live.name:
        return f"{told} Another model was installed meanwhile. Nothing was changed."
    awaits_weather = lacks_weather and failure is not None and failure.is_passing
    note = Note(by_retraining=True, awaits_weather=awaits_weather, learnt=day_summaries(site, earlier))
    kept.install(candidate.files(), note)
    is_owners = live.bundle is not None and not live.note.by_retraining
    way_back = f" `morrowatt restore-model {live.name}` brings yours back." if is_owners else ""
    scores = verdict(candidate.manifest, doubts_among(findings(config)), taught)
    return f"{told} The new model is live.{way_back}\n{scores}"


def _judge(
    kept: KeptBundles,
    live: _Live,
    past: list[Day],
    contest: Contest,
    candidate: TrainedBundle,
    earlier: History,
) -> tuple[bool, str]:
    """Run the contest and record its days. Return whether the candidate won, and a report for the log."""
    site, new_days = contest.site, measured_days(contest.site, earlier)
    knows_more = live.is_ahead or live.days > MUCH_MORE * new_days
    is_spoilt = live.withdrawn > 0 and not knows_more
    rival = None if is_spoilt else live.bundle
    days, new_pct, rival_pct = contest.run(
        candidate.forecaster(check_band=False), Forecaster(site, rival, check_band=False)
    )
    days = past + days
    # Recorded whoever wins, so that these days do not count again if the owner brings this bundle back.
    contested_on = day_summaries(site, contest.history)
    kept.write_note(live.name, replace(live.note, contests=list(map(list, days)), contested_on=contested_on))
    threshold = clearly_better(days) if knows_more else SOUND if is_spoilt else NO_WORSE
    has_won = threshold.is_cleared(days)

    rival_name = "live model" if rival else "untrained estimate" if is_spoilt else "live estimate"
    told = [
        f"On the last {len(contest.days)} measured days, which it had not seen, the new model's RMSE was "
        f"{new_pct:.2f} % of capacity and the {rival_name}'s {rival_pct:.2f} %."
    ]
    if knows_more:
        told.append(
            f"The live model learnt from {live.days:.0f} days and the new one from {new_days:.0f}, so the "
            f"new one must be {100 * (1 - threshold.ratio):.0f} % better."
        )
    if not has_won and new_pct < rival_pct:
        told.append("Its lead may be chance, and counts in the next contest.")
    return has_won, " ".join(told)


def _live(config: Config, kept: KeptBundles, history: History) -> _Live:
    name, bundle = running_bundle(config)
    note = kept.note(name)
    if bundle is None:
        return _Live(name, None, note)
    manifest = bundle.manifest
    starts_alike = abs(manifest.history_start_s - history.start_s) < DAY_S
    if note.learnt is None and starts_alike and manifest.history_end_s <= history.end_s + DAY_S:
        # The bundle has no record of its training days, but its span matches this history: assume it.
        note.learnt = day_summaries(config.site, history.between(history.start_s, manifest.history_end_s))
        kept.write_note(name, note)
    end_s = manifest.history_end_s
    is_misdated = end_s > max(time.time(), history.end_s) + DAY_S
    is_ahead = not is_misdated and end_s > history.end_s + STALE_S
    if is_misdated and manifest.history_start_s < history.end_s:
        end_s = history.end_s
    learnt = (end_s - manifest.history_start_s) / DAY_S if note.learnt is None else len(note.learnt)
    withdrawn = withdrawn_days(config, manifest, note, history)
    seen_until_s = None if is_misdated or is_ahead else end_s
    return _Live(name, bundle, note, learnt - withdrawn, withdrawn, seen_until_s, is_ahead and not withdrawn)


def _options_of(config: Config, live: Manifest | None, jobs: int | None) -> TrainOptions:
    """Keep the method and sizes that the owner chose for the live model, if they can still be trained."""
    chosen = {f.name: live.options[f.name] for f in fields(TrainOptions) if live and f.name in live.options}
    options = TrainOptions(**chosen)
    if METHODS[options.method].needs_weather and config.weather.provider == "none":
        options = TrainOptions()
    return replace(options, hidden=options.hidden and tuple(options.hidden), jobs=jobs)


def _split(site: Site, history: History, min_days: int) -> tuple[Days, History]:
    """Return the contest's days, and the history before them."""
    if round(held := measured_days(site, history)) < min_days + CONTEST_DAYS:
        raise _NotNowError(
            f"Not training yet: the store holds {held:.0f} of the {min_days + CONTEST_DAYS} days needed."
        )
    days = contest_days(site, history)
    earlier = history.between(history.start_s, min(days, default=(history.start_s,))[0])
    if round(measured_days(site, earlier)) < min_days or 2 * len(sun_by_day(site, earlier)) < min_days:
        raise _NotNowError(
            f"Not training yet: there was too little sun to train on {min_days} days and test on "
            f"{CONTEST_DAYS} more. A test leaves out slots that were limited, or that a source missed."
        )
    return days, earlier


def _require_new_days(live: _Live, past: list[Day], contest_start_s: int) -> None:
    if past and past[-1].end_s > contest_start_s:
        raise _NotNowError(
            f"Not training yet: no day counts in two contests, and the next needs {CONTEST_DAYS} with sun."
        )
    if live.end_s is None or live.withdrawn or live.note.awaits_weather:
        return  # No need to wait: having seen the contest's days can only favour the live model.
    if live.end_s + MIN_NEW_DAYS * DAY_S > contest_start_s:
        raise _NotNowError(
            f"Not training yet: a new model needs {MIN_NEW_DAYS} days that the live one has not seen, "
            f"and {CONTEST_DAYS} more with sun to test both on."
        )


def _require_no_wait_for_weather(
    live: _Live, failure: WeatherError | None, has_others: bool, end_s: int
) -> None:
    """Put training off if past weather is missing and a later night may be able to fetch it."""
    if live.uses_weather and (failure or not has_others):
        raise _NotNowError(
            "Not training: the live model uses weather, and too few past forecasts are at hand for a "
            f"new one. {failure or ''}".rstrip()
        )
    if failure is None or not failure.is_passing:
        return
    is_first_and_offline = live.bundle is None and not failure.status
    is_stale = live.end_s is not None and end_s - live.end_s >= STALE_S
    if not is_first_and_offline and not is_stale:
        raise _NotNowError(f"Not training tonight, since the new model would lack the weather. {failure}")
