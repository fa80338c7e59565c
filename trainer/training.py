"""From a history to a bundle: fit, calibrate, score on held-out days, export."""

import hashlib
import time
from dataclasses import asdict, dataclass, replace
from datetime import time as clock_time
from pathlib import Path, PurePosixPath

import numpy as np
from threadpoolctl import threadpool_limits

from edge.config import Site
from edge.errors import HistoryError
from edge.forecasting.bands import Bands, typical_bands
from edge.forecasting.bundle import Bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.manifest import MANIFEST_FILE, Manifest, ModelEntry
from edge.forecasting.roof.window import TYPICAL_ROOF
from edge.forecasting.swap import HISTORY_ONLY_FOLDER, install_bundle
from edge.issued import POWER, AnyForecasts, IssuedForecasts, forecast_slots, is_solar
from edge.series import AnyHistory, History, SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S, day_span, local_date
from trainer.evaluation.calibration import HALF_OWN_BANDS_DAYS, calibrate
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import day_ahead_figures, leads
from trainer.methods import METHODS
from trainer.methods.fitted import Fitted, PreparedFit
from trainer.networks.export import export_members, fuse
from trainer.options import DEFAULT_METHOD, TrainOptions

__all__ = ["TrainOptions", "TrainedBundle", "measured_days", "train_bundle"]

HELD_OUT_SHARE = 0.2
MAX_HELD_OUT_DAYS = 60
MIN_HELD_OUT_DAYS = 3
"""A trial model is scored on the last fifth of the history, but on 3 to 60 days. All three are chosen."""
TRIAL_MEMBERS = 10
"""Networks in the trial ensemble, which gives the held-out score so that the bundle can use every day."""
_SLOTS_AT_ONCE = 20_000
"""The sun's position is computed for this many slots at a time, to bound memory over decades of history."""


@dataclass(frozen=True, eq=False)
class TrainedBundle:
    """A trained model with its manifest, not yet written to disk."""

    manifest: Manifest
    fitted: tuple[Fitted, ...]
    """In the order of `manifest.models`."""

    def forecaster(self, *, check_band: bool = True, days: int = 2) -> Forecaster:
        """Return a forecaster that runs the exported graphs, as the daemon would."""
        bundle = Bundle.from_files(self.manifest, self._graphs())
        return Forecaster(self.manifest.site, bundle, check_band=check_band, days=days)

    def files(self) -> dict[str, bytes]:
        """Return every file of the bundle by its relative path."""
        files = self._graphs()
        for entry, fitted in zip(self.manifest.models, self.fitted, strict=True):
            for index, content in enumerate(export_members(fitted.networks)):
                files[str(PurePosixPath(entry.folder, "members", f"{index:03}.onnx"))] = content
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        return files | {MANIFEST_FILE: replace(self.manifest, checksums=checksums).to_json().encode()}

    def write(self, directory: Path) -> None:
        """Write the bundle to `directory`, keeping the previous one beside it."""
        install_bundle(self.files(), directory)

    def _graphs(self) -> dict[str, bytes]:
        return {
            entry.ensemble_file: fuse(fitted.networks, recursive=fitted.recursive)
            for entry, fitted in zip(self.manifest.models, self.fitted, strict=True)
            if fitted.networks
        }


def measured_days(site: Site, series: SlotSeries) -> float:
    """Return how many days' worth of daylight slots hold a value."""
    years = np.array_split(series.starts_s + SLOT_S / 2, len(series) // _SLOTS_AT_ONCE + 1)
    daylight = np.concatenate([elevation_deg(site, times_s) > 0 for times_s in years])
    known_share = np.isfinite(series.values[daylight]).mean() if daylight.any() else 0.0
    return float(known_share) * len(series) * SLOT_S / DAY_S


def train_bundle(
    site: Site, history: AnyHistory, weather: AnyForecasts, options: TrainOptions, *, validate: bool = True
) -> TrainedBundle:
    """Fit a bundle on the whole history. A method that cannot use weather ignores it.

    If `validate`, the manifest also gets the score of a trial model on the last days, held out from it.
    """
    history = History.of(history).trimmed()
    weather = forecasts_to_train_with(site, history, weather, options.method)
    require_enough(site, history, weather, options.method)
    with threadpool_limits(1):  # The matrices are small, and more threads would round differently.
        fit = METHODS[options.method].prepared(site, history, weather, options)
        main = fit(history, _with_members(options))
        wants_trial = validate or main.out_of_bag is None
        trial = _held_out_replay(site, history, weather, options, fit) if wants_trial else None
        del fit  # Free its training rows before the history-only model builds its own.
        bundle = _assemble(site, history, weather, options, main, trial)
    validation = {}
    if validate and trial:
        validation = day_ahead_figures(trial, trial.issued_at(clock_time(0)) & leads(0, 24))
    return replace(bundle, manifest=replace(bundle.manifest, validation=validation))


def forecasts_to_train_with(
    site: Site, history: SlotSeries, weather: AnyForecasts, name: str
) -> IssuedForecasts | None:
    """Return the outside forecasts to train with, or None.

    If there are only other PV forecasts, and they cover too few days for the method, they are left out.
    So are forecasts of temperature alone.
    """
    issued = IssuedForecasts.of(weather)
    if not all(map(is_solar, issued.runs)):
        issued = IssuedForecasts(filter(is_solar, issued.runs))
    if not issued or not METHODS[name].can_use_weather:
        return None
    is_new = round(weather_days(site, history, issued)) < METHODS[name].min_days
    return None if is_new and all(POWER in run.columns for run in issued.runs) else issued


def require_enough(site: Site, history: SlotSeries, weather: IssuedForecasts | None, name: str) -> None:
    """Raise HistoryError unless the method of this name can be fitted to these data."""
    method, days = METHODS[name], measured_days(site, history)
    if round(days) < method.min_days:
        raise HistoryError(
            f"The history is too short: it holds {days:.1f} days of daylight readings, and {name} "
            f"needs {method.min_days}",
            "Give a longer history, or let `morrowatt run` collect more; it forecasts in the meantime.",
        )
    if not np.nanmax(history.values) > 0:
        raise HistoryError("The history holds no power above 0 W", "Check that it is the production column.")
    if method.needs_weather and weather is None:
        raise HistoryError(
            f"{name} needs a weather forecast",
            'Give --weather FILE, or set provider = "open-meteo" under [weather].',
        )
    if weather is not None and round(shared := weather_days(site, history, weather)) < method.min_days:
        raise HistoryError(
            f"The weather covers only {shared:.1f} days of the history, and {name} needs {method.min_days}",
            "Give weather forecasts for the same dates as the history, or train without weather.",
        )


def weather_days(site: Site, history: SlotSeries, weather: IssuedForecasts) -> float:
    """Return how many days' worth of daylight slots hold both power and an outside forecast."""
    is_forecast = forecast_slots(weather, history)
    return measured_days(site, SlotSeries(history.start_s, np.where(is_forecast, history.values, np.nan)))


def _with_members(options: TrainOptions) -> TrainOptions:
    return replace(options, members=options.members or METHODS[options.method].default_members)


def _assemble(
    site: Site,
    history: History,
    weather: IssuedForecasts | None,
    options: TrainOptions,
    main: Fitted,
    trial: Replay | None,
    stand_in: str = DEFAULT_METHOD,
) -> TrainedBundle:
    """Build the bundle. If the main model uses weather, also fit the method `stand_in` on history alone."""
    days, with_weather = measured_days(site, history), weather is not None
    fitted = [main]
    entries = [_entry(options.method, ".", main, _bands(main, trial, days, with_weather), with_weather)]
    if with_weather:
        plain = options if options.method == stand_in else replace(options, method=stand_in, hidden=None)
        fitted.append(METHODS[stand_in].fit(site, history, None, _with_members(plain)))
        bands = _bands(fitted[1], None, days, with_weather=False)
        entries.append(_entry(stand_in, HISTORY_ONLY_FOLDER, fitted[1], bands, uses_weather=False))
    chosen = {key: value for key, value in asdict(options).items() if key not in ("jobs", "progress")}
    manifest = Manifest(site, int(time.time()), history.start_s, history.end_s, tuple(entries), chosen)
    return TrainedBundle(manifest, tuple(fitted))


def _entry(method: str, folder: str, fitted: Fitted, bands: Bands, uses_weather: bool) -> ModelEntry:
    inputs, settings = list(fitted.inputs), {"roof_prior": asdict(TYPICAL_ROOF)} | fitted.settings
    return ModelEntry(method, folder, len(fitted.networks), uses_weather, inputs, settings, asdict(bands))


def _bands(fitted: Fitted, trial: Replay | None, days: float, with_weather: bool) -> Bands:
    typical = typical_bands(with_weather)
    if fitted.out_of_bag:
        return calibrate(fitted.out_of_bag, typical, own_share=days / (days + HALF_OWN_BANDS_DAYS))
    return calibrate(trial.errors(), typical) if trial else typical


def _held_out_replay(
    site: Site, history: History, weather: IssuedForecasts | None, options: TrainOptions, fit: PreparedFit
) -> Replay | None:
    """Fit a trial model without the last days and replay those; None if there are too few days."""
    days = min(int(HELD_OUT_SHARE * len(history) * SLOT_S / DAY_S), MAX_HELD_OUT_DAYS)
    first_day = local_date(history.end_s - days * DAY_S, site.zone)
    earlier = history.between(history.start_s, day_span(first_day, site.zone)[0]).trimmed()
    members = min(options.members or METHODS[options.method].default_members, TRIAL_MEMBERS)
    options = replace(options, members=members, progress=False)
    if days < MIN_HELD_OUT_DAYS:
        return None
    try:
        require_enough(site, earlier, weather, options.method)
        fitted = fit(earlier, options)
    except HistoryError:
        return None
    # A second ensemble is not worth fitting for the few slots that lack weather.
    bundle = _assemble(site, earlier, weather, options, fitted, None, stand_in="mean30")
    # The score is that of midnight. Other issues serve only to calibrate a band without out-of-bag errors.
    hours = [0] if fitted.out_of_bag else [0, 9, 13]
    issues_s = issue_times(site, first_day, history.end_s, map(clock_time, hours))
    return Replay.run(site, bundle.forecaster(), history, weather, issues_s)
