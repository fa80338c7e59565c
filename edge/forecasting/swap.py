"""Put a bundle in place so that a power cut at any moment leaves a whole one, and keep the one before."""

import contextlib
import ctypes
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from edge.errors import BundleError
from edge.forecasting.manifest import ENSEMBLE_FILE, MANIFEST_FILE

HISTORY_ONLY_FOLDER = "history-only"
_BUNDLE_ENTRIES = {MANIFEST_FILE, ENSEMBLE_FILE, "members", HISTORY_ONLY_FOLDER}
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
"""Linux's constants for `renameat2`: paths are relative to the working directory, and are swapped."""


def previous_directory(directory: Path) -> Path:
    """Return where the bundle before this one is kept."""
    return directory.with_name(f"{directory.name}.previous")


def require_replaceable(directory: Path) -> None:
    """Refuse a place that holds anything but a bundle, so that no other file is ever deleted."""
    for place in (directory.resolve(), previous_directory(directory.resolve())):
        if place.exists() and not (place.is_dir() and {p.name for p in place.iterdir()} <= _BUNDLE_ENTRIES):
            raise BundleError(
                f"{place} exists and is not a model bundle", "Move it away, or name a new folder with --out."
            )


def install_bundle(files: Mapping[str, bytes], directory: Path) -> None:
    """Write the files beside `directory`, then swap them in."""
    require_replaceable(directory)
    directory = directory.resolve()
    staging = directory.with_name(f".{directory.name}.{os.getpid()}.new")
    try:
        _write_durably(files, staging)
        if directory.exists() and any(directory.iterdir()):
            _exchange(staging, directory)
            shutil.rmtree(previous_directory(directory), ignore_errors=True)
            staging.rename(previous_directory(directory))
        else:
            staging.replace(directory)
        _sync(directory.parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def restore_previous(directory: Path) -> None:
    """Swap the live bundle with the previous one."""
    if directory.exists():
        _exchange(previous_directory(directory), directory)
    else:
        previous_directory(directory).rename(directory)
    _sync(directory.parent)


def _write_durably(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    for path in [*folder.rglob("*"), folder]:
        _sync(path)


def _sync(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _exchange(first: Path, second: Path) -> None:
    """Swap two folders: in one step on Linux, by three renames elsewhere."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        renameat2 = ctypes.CDLL(None).renameat2
        if renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0:
            return
    aside = second.with_name(f".{second.name}.{os.getpid()}.old")
    second.rename(aside)
    first.rename(second)
    aside.rename(first)
