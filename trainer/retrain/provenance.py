"""Which bundle is live and what it learnt from, so that retraining notices withdrawn history."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from edge.config import Config, Site
from edge.errors import BundleError, UserError
from edge.forecasting.bundle import Bundle, load_bundle
from edge.forecasting.kept_bundles import NO_BUNDLE, KeptBundles, Note, bundle_files, bundle_name
from edge.forecasting.manifest import Manifest
from edge.forecasting.swap import previous_directory
from edge.history.spans import taken_back
from edge.providers.open_meteo.replies import WeatherError
from edge.series import SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY
from trainer.gathering import Inputs
from trainer.methods import METHODS
from trainer.training import TrainedBundle

LOST_SHARE = 0.25
"""A training day counts as lost if more than this share of its slots is now missing. Chosen."""
SAME_POWER = 0.1
"""A day counts as replaced if its energy has changed by more than this share. Chosen."""
SAME_POWER_FLOOR = 0.01
"""A further allowance in each slot, as a share of capacity, so that dull days do not count as replaced."""


def day_summaries(site: Site, history: SlotSeries) -> list[list[float]]:
    """Return each UTC day's start, its known daylight slots and their mean watts; see `Note.learnt`."""
    whole = history.between(history.start_s // DAY_S * DAY_S, -(-history.end_s // DAY_S) * DAY_S)
    known = np.isfinite(whole.values) & (elevation_deg(site, whole.starts_s + SLOT_S / 2) > 0)
    slots = known.reshape(-1, SLOTS_PER_DAY).sum(axis=1)
    sums_w = np.where(known, whole.values, 0).reshape(-1, SLOTS_PER_DAY).sum(axis=1)
    return [
        [whole.start_s + int(day) * DAY_S, int(slots[day]), round(float(sums_w[day] / slots[day]), 1)]
        for day in np.flatnonzero(slots)
    ]


def changed_days(site: Site, summaries: list[list[float]], history: SlotSeries) -> int:
    """Count the summarised days that this history lacks, or for which it has different power."""
    return sum(map(len, _lost_and_replaced(site, summaries, history)))


def withdrawn_days(config: Config, manifest: Manifest, note: Note, history: SlotSeries) -> int:
    """Count the days that a bundle learnt from, and that the owner has set aside or replaced.

    A day that the store merely lacks is not among them: the bundle may come from a fuller history.
    """
    if note.learnt is None:
        held = {start_s for start_s, *_ in day_summaries(config.site, history)}
        span = range(manifest.history_start_s // DAY_S * DAY_S, manifest.history_end_s, DAY_S)
        lost, replaced = [float(start_s) for start_s in span if start_s not in held], list[float]()
    else:
        lost, replaced = _lost_and_replaced(config.site, note.learnt, history)
    spans = taken_back(config) if lost else []
    return len(replaced) + sum(any(first < s + DAY_S and s < end for first, end in spans) for s in lost)


def _lost_and_replaced(
    site: Site, summaries: list[list[float]], history: SlotSeries
) -> tuple[list[float], list[float]]:
    present = {start_s: (slots, mean_w) for start_s, slots, mean_w in day_summaries(site, history)}
    lost, replaced = [], []
    for start_s, slots, mean_w in summaries:
        slots_now, mean_now_w = present.get(start_s, (0, 0.0))
        # Allow for slots added since: a gap that was filled, or the rest of a day that was in progress.
        explained_w = (abs(slots_now - slots) + SAME_POWER_FLOOR * slots) * site.capacity_w
        if slots_now < (1 - LOST_SHARE) * slots:
            lost.append(start_s)
        elif abs(mean_now_w * slots_now - mean_w * slots) > SAME_POWER * mean_w * slots + explained_w:
            replaced.append(start_s)
    return lost, replaced


def write_bundle(config: Config, bundle: TrainedBundle, inputs: Inputs, directory: Path) -> None:
    """Write a bundle that the owner trained. If it becomes the live one, record the days it learnt from."""
    if not _is_live(config, directory):
        bundle.write(directory)
        return
    history = inputs.history.between(bundle.manifest.history_start_s, bundle.manifest.history_end_s)
    awaits_weather = bool(inputs.weather_failure) and METHODS[bundle.manifest.method].can_use_weather
    note = Note(learnt=day_summaries(config.site, history), awaits_weather=awaits_weather)
    KeptBundles(directory).install(bundle.files(), note)


def require_no_loss_of_weather(
    config: Config, directory: Path, method: str, failure: WeatherError | None
) -> None:
    """Refuse to put a model without weather live only because a request failed.

    A machine that is offline may still train, unless that would displace a model with weather.
    """
    if failure is None or not METHODS[method].can_use_weather or not _is_live(config, directory):
        return
    live = running_bundle(config)[1]
    if (failure.is_passing and failure.status) or (live is not None and live.models[0].entry.uses_weather):
        raise UserError(
            "The past weather could not be fetched, and the live model would be left without it",
            'Try again later, or set provider = "none" under [weather]. Nothing was changed.',
        )


def running_bundle(config: Config) -> tuple[str, Bundle | None]:
    """Return the name and bundle that the daemon runs: the live one or, if that fails, the one before."""
    directory = config.storage.model_directory
    for place in (directory, previous_directory(directory.resolve())) if directory.exists() else ():
        with suppress(BundleError):
            bundle = load_bundle(place, config.site, config.forecast.runtime)
            return bundle_name(bundle_files(place)), bundle
    return NO_BUNDLE, None


def _is_live(config: Config, directory: Path) -> bool:
    return directory.resolve() == config.storage.model_directory.resolve()
