"""The two layers of a site's settings: the config file, and the browser's overlay on top of it."""

from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar, cast

from edge.config.overlay import FILE_NAME, Overlay, Table, read_overlay
from edge.config.schema import build
from edge.config.storage import StorageConfig
from edge.config.text import read_toml
from edge.errors import ConfigError

T = TypeVar("T")


@dataclass(frozen=True)
class Layers:
    """Settings as they were read. They are not checked yet, and may be incomplete."""

    path: Path
    """The config file."""
    file: Table
    directory: Path
    """The storage directory, which only the file can set."""
    overlay: Overlay

    @classmethod
    def read(cls, path: Path) -> "Layers":
        """Read a config file and its overlay. Raises ConfigError."""
        try:
            file = read_toml(path)
            build(StorageConfig, file.get("storage", {}), "[storage]")
        except ConfigError as error:
            raise ConfigError(f"{path}: {error.cause}", error.remedy) from None
        return cls.of(path, file)

    @classmethod
    def of(cls, path: Path, file: Table) -> "Layers":
        """Return the layers that a config file would have if it held these tables. Raises ConfigError."""
        storage = build(StorageConfig, file.get("storage", {}), "[storage]")
        directory = path.absolute().parent / storage.directory
        overlay = read_overlay(directory)
        # The config of another roof shares the default directory without meaning to.
        is_ours = "directory" in file.get("storage", {}) or overlay.config == str(path.resolve())
        return cls(path, file, directory, overlay if is_ours else Overlay())

    @cached_property
    def tables(self) -> Table:
        """The settings that hold."""
        return self.overlay.applied_to(self.file)

    @property
    def overlay_path(self) -> Path:
        return self.directory / FILE_NAME

    @property
    def origin(self) -> str:
        """Where the settings come from, for a message."""
        if not self.overlay.changes:
            return str(self.path)
        return f"{self.path}, with the browser's settings in {self.overlay_path}"

    def section(self, kind: type[T], name: str) -> T:
        """Return one section, even if the others are incomplete. Raises ConfigError."""
        return self.anchored(build(kind, self.tables.get(name, {}), f"[{name}]"))

    def anchored(self, value: T) -> T:
        """Return a config or a section whose relative paths start from the config file's folder."""
        if isinstance(value, Path):
            return cast(T, self.path.absolute().parent / value)
        if is_dataclass(value) and not isinstance(value, type):
            return replace(
                value, **{each.name: self.anchored(getattr(value, each.name)) for each in fields(value)}
            )
        return value
