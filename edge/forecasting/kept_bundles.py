"""Keep copies of the bundles that the owner installed, and a note on each bundle's origin."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from edge.forecasting.manifest import MANIFEST_FILE
from edge.forecasting.swap import install_bundle, previous_directory, require_replaceable

NO_BUNDLE = "estimate"
"""The name that stands for the untrained estimate in notes about contests."""


@dataclass
class Note:
    """Retraining's record of one bundle. A bundle whose note is missing or damaged counts as the owner's."""

    by_retraining: bool = False
    awaits_weather: bool = False
    """The bundle was trained without weather because a request failed, so retraining is due at once."""
    learnt: list[list[float]] | None = None
    """For each UTC day that the bundle learnt from: its start, its number of known slots and their mean W."""
    contests: list[list[float]] = field(default_factory=list)
    """One row for each day of the bundle's contests with a candidate; see `trainer.retrain.contest.Day`."""
    contested_on: list[list[float]] = field(default_factory=list)
    """The history at the time of the last contest, in the form of `learnt`."""


def bundle_files(directory: Path) -> dict[str, bytes]:
    """Return a bundle's files by their relative paths, whether or not it would load."""
    paths = (path for path in directory.rglob("*") if path.is_file())
    return {path.relative_to(directory).as_posix(): path.read_bytes() for path in paths}


def bundle_name(files: Mapping[str, bytes]) -> str:
    """Return a short hash of a bundle's files, which names it wherever it is moved."""
    digest = hashlib.sha256()
    for path in sorted(files):
        digest.update(path.encode() + hashlib.sha256(files[path]).digest())
    return digest.hexdigest()[:10] if files else NO_BUNDLE


class KeptBundles:
    """The folder `model.kept` beside the live bundle `model`. No bundle in it is ever deleted."""

    def __init__(self, live: Path) -> None:
        self._live = live.resolve()
        self.folder = self._live.with_name(f"{self._live.name}.kept")

    def kept(self) -> list[Path]:
        """Return the folders of the kept bundles."""
        return sorted(path.parent for path in self.folder.glob(f"[!.]*/{MANIFEST_FILE}"))

    def install(self, files: Mapping[str, bytes], note: Note | None = None) -> None:
        """Make a bundle live. First keep a copy of the live and the previous one, if the owner's."""
        require_replaceable(self._live)
        name = bundle_name(files)
        needed = {name}
        for place in (self._live, previous_directory(self._live)):
            displaced = bundle_files(place)
            copy = self.folder / bundle_name(displaced)
            needed.add(copy.name)
            if MANIFEST_FILE in displaced and not (self.note(copy.name).by_retraining or copy.exists()):
                install_bundle(displaced, copy)
        if note is not None:
            self.write_note(name, note)
        install_bundle(files, self._live)
        for path in self.folder.glob("*.json"):
            if path.stem not in needed and not path.with_suffix("").exists():
                path.unlink()

    def note(self, name: str) -> Note:
        try:
            note = Note(**json.loads((self.folder / f"{name}.json").read_bytes()))
            return Note(
                note.by_retraining is True,
                note.awaits_weather is True,
                None if note.learnt is None else _rows(note.learnt, 3),
                _rows(note.contests, 4),
                _rows(note.contested_on, 3),
            )
        except (FileNotFoundError, ValueError, TypeError, RecursionError):
            return Note()

    def write_note(self, name: str, note: Note) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        staging = self.folder / f".{os.getpid()}.new"
        staging.write_text(json.dumps(asdict(note), separators=(",", ":")), encoding="utf-8")
        staging.replace(self.folder / f"{name}.json")


def _rows(rows: list[list[float]], width: int) -> list[list[float]]:
    if any(len(row) != width for row in rows):
        raise ValueError(f"a row is not {width} long")
    return [list(map(float, row)) for row in rows]
