"""Keep each finished setting on disk, so that a sweep resumes where it was interrupted."""

import hashlib
import os
import zipfile
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from trainer.options import TrainOptions
from trainer.sizing.bench import Bench, Trials


@dataclass(frozen=True)
class Checkpoints:
    """A folder of finished trials. Each file is named by a hash of its inputs, so none is ever stale."""

    directory: Path
    bench: Bench

    def load(self, options: TrainOptions) -> Trials | None:
        """Return these trials, or None if they were never finished or their file is damaged."""
        try:
            with self._path(options).open("rb") as file, np.load(file) as saved:
                return Trials(saved["forecast_w"], int(saved["weights"]), float(saved["training_mse_w2"]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, options: TrainOptions, trials: Trials) -> None:
        path = self._path(options)
        unfinished = path.with_suffix(f".{os.getpid()}.new")
        with unfinished.open("wb") as file:
            np.savez(file, **vars(trials))
        unfinished.replace(path)

    def _path(self, options: TrainOptions) -> Path:
        key = repr(
            (version("morrowatt"), self.bench.fingerprint, replace(options, jobs=None, progress=False))
        )
        return self.directory / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
