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
from edge.forecasting.roof.prior import RoofPrior
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import WEATHER_COLUMNS, Floats, SlotSeries, Weather
from edge.times import DAY_S, SLOTS_PER_DAY, slot_start

MAX_FILE_BYTES = 200_000_000
SAME_SITE_KM = 10.0


@dataclass(frozen=True)
class Model:
    """One ensemble, ready to run."""

    entry: ModelEntry
    ensemble: Ensemble | None
    bands: Bands

    def predict(self, situation: Situation) -> Floats:
        """Return watts for the 96 slots: NaN where the weather that it needs is missing."""
        return PREDICTORS[self.entry.method](situation, self.ensemble, self.entry)


@dataclass(frozen=True)
class Bundle:
    """A manifest and its models, in the same order."""

    manifest: Manifest
    models: tuple[Model, ...]

    def situation(
        self, site: Site, issued_s: float, history: SlotSeries, weather: Weather | None
    ) -> Situation:
        """Return what the models forecast from."""
        main = self.models[0].entry
        situation = Situation.at(site, issued_s, history, weather if main.uses_weather else None)
        return replace(situation, prior=RoofPrior(**main.settings.get("roof_prior", {})))

    @classmethod
    def from_files(cls, manifest: Manifest, files: Mapping[str, bytes]) -> "Bundle":
        models = (
            Model(
                entry, Ensemble(files[entry.ensemble_file]) if entry.members else None, Bands(**entry.bands)
            )
            for entry in manifest.models
        )
        return cls(manifest, tuple(models))


def load_bundle(directory: Path, site: Site) -> Bundle:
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
        bundle = Bundle.from_files(manifest, files)
        steady = SlotSeries(slot_start(manifest.history_end_s) - DAY_S, np.full(4 * SLOTS_PER_DAY, 50.0))
        trial = bundle.situation(site, manifest.history_end_s, steady, dict.fromkeys(WEATHER_COLUMNS, steady))
        for model in bundle.models:
            model.bands.around(model.predict(trial), trial)
    except Exception as error:  # noqa: BLE001 - onnxruntime's errors share no narrower base
        raise BundleError(
            f"The bundle {directory} is damaged: it does not run ({type(error).__name__}: {error})",
            REPLACE_IT,
        ) from None
    return bundle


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
