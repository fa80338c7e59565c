"""`manifest.json`: what a bundle holds. Reading it needs no numerical library."""

import json
from dataclasses import asdict, dataclass, field
from datetime import UTC
from pathlib import Path, PurePosixPath
from typing import Any

from edge.config import Site
from edge.errors import BundleError, ConfigError
from edge.times import HORIZON_SLOTS, iso, parse_time

FORMAT_VERSION = 2
MANIFEST_FILE = "manifest.json"
ENSEMBLE_FILE = "ensemble.onnx"
MAX_MANIFEST_BYTES = 2_000_000
"""The most that is read of a manifest. A longer one counts as damaged."""
REPLACE_IT = "Copy the whole bundle again, run `morrowatt restore-model`, or run `morrowatt train`."


@dataclass(frozen=True)
class ModelEntry:
    """One ensemble of a bundle."""

    method: str
    folder: str
    """Where its `ensemble.onnx` and `members/` are, relative to the bundle."""
    members: int
    """0 for a baseline, which has no networks."""
    uses_weather: bool
    inputs: list[str]
    settings: dict[str, Any]
    """Whatever else the method needs to build its inputs."""
    bands: dict[str, Any]
    horizon_slots: int = HORIZON_SLOTS
    """How many slots ahead it was trained to forecast. Later slots come from the linear baseline."""

    @property
    def ensemble_file(self) -> str:
        return str(PurePosixPath(self.folder, ENSEMBLE_FILE))


@dataclass(frozen=True)
class Manifest:
    """The contents of `manifest.json`: a bundle's site, training span, models, scores and checksums."""

    site: Site
    trained_s: int
    history_start_s: int
    history_end_s: int
    models: tuple[ModelEntry, ...]
    """The main model; after one that uses weather, the history-only model that stands in for it."""
    options: dict[str, Any] = field(default_factory=dict)
    """The training options that the owner set, which retraining keeps."""
    validation: dict[str, Any] = field(default_factory=dict)
    """Scores on held-out days; empty if the history was too short to hold any out."""
    checksums: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of every other file."""
    format_version: int = FORMAT_VERSION

    @property
    def method(self) -> str:
        return self.models[0].method

    def to_json(self) -> str:
        document = {
            "format_version": self.format_version,
            "method": self.method,
            "site": asdict(self.site),
            "inputs": self.models[0].inputs,
            "trained": iso(self.trained_s),
            "training_span": {"start": iso(self.history_start_s), "end": iso(self.history_end_s)},
            "options": self.options,
            "validation": self.validation,
            "models": [asdict(model) for model in self.models],
            "checksums": self.checksums,
        }
        return json.dumps(document, indent=1, allow_nan=False) + "\n"


def read_manifest(directory: Path) -> Manifest:
    """Read a bundle's manifest, without checking its other files."""
    path = directory / MANIFEST_FILE
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(MAX_MANIFEST_BYTES))
        if document["format_version"] > FORMAT_VERSION:
            raise BundleError(
                f"The bundle {directory} has format version {document['format_version']}, newer than "
                f"this morrowatt reads ({FORMAT_VERSION})",
                "Upgrade morrowatt here, or train again with this version.",
            )
        return _from_document(document)
    except (FileNotFoundError, NotADirectoryError):
        raise BundleError(
            f"There is no model bundle in {directory} ({MANIFEST_FILE} is missing)",
            "Run `morrowatt train`, or name a bundle's folder with --model.",
        ) from None
    except OSError as error:
        raise BundleError(f"{path} cannot be read ({error.strerror})", "Check its permissions.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, ConfigError) as error:
        raise BundleError(f"{path} is damaged ({type(error).__name__}: {error})", REPLACE_IT) from None


def _from_document(document: dict[str, Any]) -> Manifest:
    manifest = Manifest(
        site=Site(**document["site"]),
        trained_s=parse_time(document["trained"], UTC),
        history_start_s=parse_time(document["training_span"]["start"], UTC),
        history_end_s=parse_time(document["training_span"]["end"], UTC),
        models=tuple(ModelEntry(**model) for model in document["models"]),
        options=dict(document["options"]),
        validation=dict(document["validation"]),
        checksums=dict(document["checksums"]),
        format_version=document["format_version"],
    )
    if manifest.models[-1].uses_weather:
        raise ValueError("no history-only model is listed")
    for name in manifest.checksums:
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise ValueError(f"{name} lies outside the bundle")
    for model in manifest.models:
        if model.members and model.ensemble_file not in manifest.checksums:
            raise ValueError(f"{model.ensemble_file} has no checksum")
    return manifest
