"""Keep the live model learning: a new one replaces it only after a fair contest."""

import math
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import time

from edge.config import Config, Site
from edge.errors import BundleError
from edge.forecasting.bundle import Bundle, load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.manifest import Manifest
from edge.forecasting.swap import previous_directory
from edge.series import SlotSeries, Weather
from edge.store.history import read_history
from edge.times import DAY_S, day_span, local_date
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import leads, slot_scores
from trainer.evaluation.verdict import verdict
from trainer.inputs import MIN_WEATHER_DAYS, provider_weather
from trainer.methods import METHODS
from trainer.options import TrainOptions
from trainer.training import measured_days, train_bundle, weather_days

CONTEST_DAYS = 7
"""Measured days that neither the live model nor the new one trains on."""
MIN_NEW_DAYS = 5
_CONTEST_ISSUES = (time(0), time(9), time(12), time(15))


@dataclass(frozen=True)
class _Contest:
    site: Site
    history: SlotSeries
    weather: Weather | None
    start_s: int

    def error_pct(self, forecaster: Forecaster) -> float:
        first_day = local_date(self.start_s, self.site.zone)
        issues_s = issue_times(self.site, first_day, self.history.end_s, _CONTEST_ISSUES)
        replay = Replay.run(self.site, forecaster, self.history, self.weather, issues_s)
        return slot_scores(replay, leads(0, 24)).rmse_pct


def retrain_if_due(config: Config, jobs: int | None) -> str:
    """Return what was done and why. The model that wins the contest is the very one that goes live."""
    site, directory = config.site, config.storage.model_directory
    history = read_history(config.storage.directory, for_training=True).trimmed()
    live = _live_bundle(config)
    options = _options_of(live.manifest if live else None, jobs)
    start_s = _contest_start(site, history)
    earlier = history.between(history.start_s, start_s)
    if round(measured_days(site, earlier)) < METHODS[options.method].min_days:
        needed = METHODS[options.method].min_days + CONTEST_DAYS
        held = measured_days(site, history)
        return f"Not training yet: the store holds {held:.0f} of the {needed} days needed."
    if live and live.manifest.history_end_s + MIN_NEW_DAYS * DAY_S > start_s:
        return (
            f"Not training yet: a new model needs {MIN_NEW_DAYS} days that the live one has not seen, "
            f"and {CONTEST_DAYS} more to test both on."
        )

    weather = provider_weather(config, history)
    if live and live.models[0].entry.uses_weather and not _covers(site, earlier, weather):
        return (
            "Not training: the live model uses weather, and too few past forecasts are at hand for a new one."
        )
    candidate = train_bundle(site, earlier, weather if _covers(site, earlier, weather) else None, options)
    contest = _Contest(site, history, weather, start_s)
    new_pct = contest.error_pct(candidate.forecaster(check_band=False))
    live_pct = contest.error_pct(Forecaster(site, live, check_band=False))
    scores = (
        f"On the last {CONTEST_DAYS} measured days, which neither trained on, the new model's RMSE was "
        f"{new_pct:.2f} % of capacity and the live {'model' if live else 'estimate'}'s {live_pct:.2f} %."
    )
    if not (math.isfinite(new_pct) and new_pct <= live_pct):
        return f"{scores} Nothing was changed."
    candidate.write(directory)
    return f"{scores} The new model is live.\n{verdict(candidate.manifest)}"


def _live_bundle(config: Config) -> Bundle | None:
    """Return the bundle that the daemon runs: the live one or, if that does not load, the one before."""
    directory = config.storage.model_directory
    for place in (directory, previous_directory(directory)) if directory.exists() else ():
        with suppress(BundleError):
            return load_bundle(place, config.site)
    return None


def _options_of(live: Manifest | None, jobs: int | None) -> TrainOptions:
    """Keep the method and sizes that the owner chose for the live model."""
    chosen = {f.name: live.options[f.name] for f in fields(TrainOptions) if live and f.name in live.options}
    options = TrainOptions(**chosen)
    return replace(options, hidden=options.hidden and tuple(options.hidden), jobs=jobs)


def _contest_start(site: Site, history: SlotSeries) -> int:
    """Return the last local midnight that leaves enough measured days after it."""
    start_s = history.end_s
    while (
        start_s > history.start_s
        and measured_days(site, history.between(start_s, history.end_s)) < CONTEST_DAYS - 0.5
    ):
        start_s = day_span(local_date(start_s - 1, site.zone), site.zone)[0]
    return start_s


def _covers(site: Site, history: SlotSeries, weather: Weather | None) -> bool:
    return weather is not None and weather_days(site, history, weather) >= MIN_WEATHER_DAYS - CONTEST_DAYS
