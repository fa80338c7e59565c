"""Load a model bundle, checked file by file and against the site."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge.config import Site
from edge.errors import BundleError
from edge.forecasting.bands import Bands
from edge.forecasting.manifest import REPLACE_IT, Manifest, ModelEntry, read_manifest
from edge.forecasting.methods import PREDICTORS
from edge.forecasting.methods.phann import SUN_INPUTS
from edge.forecasting.methods.sun import band_factor
from edge.forecasting.roof.column_inputs import column_of
from edge.forecasting.roof.window import RoofPrior
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.issued import POWER, AnyForecasts, IssuedForecasts
from edge.series import WEATHER_COLUMNS, Floats, SlotSeries
from edge.times import DAY_S, SLOTS_PER_DAY, slot_start

MAX_FILE_BYTES = 200_000_000
"""The most that is read of one file of a bundle. A longer file fails its checksum."""
SAME_SITE_KM = 10.0
"""A bundle is refused if it was trained for a place further away than this. Chosen."""


@dataclass(frozen=True)
class Model:
    """One ensemble, ready to run."""

    entry: ModelEntry
    ensemble: Ensemble | None
    bands: Bands

    def predict(self, situation: Situation) -> Floats:
        """Return watts for 96 slots or more: NaN where the weather that it needs is missing."""
        return PREDICTORS[self.entry.method](situation, self.ensemble, self.entry)

    def band(self, power_w: Floats, situation: Situation) -> Floats:
        """Return the rows of P10 and P90 around a forecast in watts, not yet limited to 0…capacity."""
        edges_w, factor = np.array(self.bands.around(power_w, situation)), band_factor(situation, self.entry)
        return np.asarray(edges_w + (factor - 1) * (edges_w - power_w))


@dataclass(frozen=True)
class Bundle:
    """A trained model: its manifest, and one runnable ensemble for each entry of the manifest."""

    manifest: Manifest
    models: tuple[Model, ...]

    def situation(
        self, site: Site, issued_s: float, history: SlotSeries, weather: AnyForecasts, days: int = 2
    ) -> Situation:
        """Return what is known at this issue time, with the roof's prior from training."""
        issued = IssuedForecasts.of(weather)
        situation = Situation.at(site, issued_s, history, issued if self._reads(issued) else None, days)
        stored = self.models[0].entry.settings.get("roof_prior", {})
        # Format 1 stored no baselines. Its networks correct those that `RoofPrior` has by default.
        return replace(situation, prior=RoofPrior(**stored))

    def _reads(self, issued: IssuedForecasts) -> bool:
        """Return whether the bundle uses these outside forecasts.

        An `mbb-sun` bundle that was trained without any still uses them, through its baseline. One in format
        1 does so only if they include a PV forecast, because it was released as ignoring weather.
        """
        main = self.models[0].entry
        if main.uses_weather or main.method != "mbb-sun":
            return main.uses_weather
        return self.manifest.format_version > 1 or any(POWER in run.columns for run in issued.runs)

    @classmethod
    def from_files(
        cls, manifest: Manifest, files: Mapping[str, bytes], runtime: str = "onnxruntime"
    ) -> "Bundle":
        models = (
            Model(
                entry,
                Ensemble(files[entry.ensemble_file], runtime) if entry.members else None,
                Bands(**entry.bands),
            )
            for entry in manifest.models
        )
        return cls(manifest, tuple(models))


def load_bundle(directory: Path, site: Site, runtime: str = "onnxruntime") -> Bundle:
    """Return the bundle in `directory`, or raise BundleError. One that loads is known to run."""
    manifest = read_manifest(directory)
    _require_same_site(manifest.site, site, directory)
    graphs = {entry.ensemble_file for entry in manifest.models}
    files = {}
    for name, digest in manifest.checksums.items():
        content = _read_checked(directory, name, digest)
        if name in graphs:  # The member files are checked, but never run.
            files[name] = content
    try:
        bundle = Bundle.from_files(manifest, files, runtime)
        steady = SlotSeries(slot_start(manifest.history_end_s) - DAY_S, np.full(4 * SLOTS_PER_DAY, 50.0))
        trial = bundle.situation(site, manifest.history_end_s, steady, dict.fromkeys(WEATHER_COLUMNS, steady))
        for model in bundle.models:
            model.band(model.predict(trial), trial)
        unknown = _unknown_inputs(bundle, trial)
    except Exception as error:  # noqa: BLE001 - onnxruntime's errors share no narrower base
        raise BundleError(
            f"The bundle {directory} is damaged: it does not run ({type(error).__name__}: {error})",
            REPLACE_IT,
        ) from None
    if unknown:
        raise BundleError(
            f"The bundle {directory} needs inputs that are unknown here ({', '.join(unknown[:3])})",
            "Upgrade morrowatt here, or train again with this version.",
        )
    return bundle


def _unknown_inputs(bundle: Bundle, trial: Situation) -> list[str]:
    """Return the bundle's inputs that this version cannot compute, even with every weather column."""
    known = {
        "mbb-sun": trial.outlook.inputs.keys(),
        "phann": {*SUN_INPUTS, *WEATHER_COLUMNS},
    }
    needed = {*trial.prior.baseline, *(trial.prior.weather_baseline if trial.weather else ())} - known[
        "mbb-sun"
    ]
    for model in bundle.models:
        needed |= {*model.entry.inputs} - known.get(model.entry.method, {*model.entry.inputs})
    return sorted(name for name in needed if not column_of(name))


def _read_checked(directory: Path, name: str, digest: str) -> bytes:
    try:
        with (directory / name).open("rb") as file:
            size = min((directory / name).stat().st_size, MAX_FILE_BYTES)
            content = file.read(size)
    except OSError as error:
        raise BundleError(
            f"The bundle {directory} is incomplete: {name} cannot be read ({error.strerror})", REPLACE_IT
        ) from None
    if hashlib.sha256(content).hexdigest() != digest:
        raise BundleError(f"The bundle {directory} is damaged: {name} fails its checksum", REPLACE_IT)
    return content


def _require_same_site(trained: Site, site: Site, directory: Path) -> None:
    """Allow a roof to be renamed or to gain panels, but not both at once, and not to move."""
    east_deg = ((trained.longitude - site.longitude + 180) % 360 - 180) * math.cos(
        math.radians(site.latitude)
    )
    distance_km = 111.2 * math.hypot(trained.latitude - site.latitude, east_deg)
    if distance_km > SAME_SITE_KM or (trained.name != site.name and trained.capacity_w != site.capacity_w):
        raise BundleError(
            f"The bundle {directory} was trained for another site, {_describe(trained)}, "
            f"not for {_describe(site)}",
            "Check --config, or run `morrowatt train` on this site's history.",
        )


def _describe(site: Site) -> str:
    return f'"{site.name}" ({site.latitude:g}, {site.longitude:g}, {site.capacity_w:,.0f} W)'
