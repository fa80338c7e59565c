"""The `[storage]` section: where the history and the live bundle are kept."""

import os
from dataclasses import dataclass, field
from pathlib import Path


def _default_directory() -> Path:
    if given_by_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(given_by_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser() / "morrowatt"


@dataclass(frozen=True)
class StorageConfig:
    """The `[storage]` section. A relative `directory` starts from the folder of the config file."""

    directory: Path = field(default_factory=_default_directory)

    @property
    def model_directory(self) -> Path:
        """The folder of the trained model that is in use."""
        return self.directory / "model"
