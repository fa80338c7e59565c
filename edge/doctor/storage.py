"""Check the storage directory: its permissions, its databases, its free space, and lost history."""

import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from edge.config import Config
from edge.errors import BundleError
from edge.forecasting.manifest import read_manifest
from edge.forecasting.roof.days import LOOKBACK_DAYS
from edge.series import History
from edge.store import schema, weather
from edge.store.database import StoreError, check, upgrade_bytes
from edge.times import DAY_S, SLOTS_PER_DAY, local_date

OF_THE_SERVICE = (
    "Check [storage] directory and its owner. For the service's own, run `sudo morrowatt doctor`."
)
_ENOUGH_DAYS = 14
"""Lost history is reported until this many days have been recorded since (chosen)."""
_DATABASES = {schema.FILE_NAME: schema.SCHEMA, weather.FILE_NAME: weather.SCHEMA}
_MB = 1_000_000


def storage_faults(config: Config, *, is_running: bool) -> Iterator[str]:
    """Yield the cause and remedy of whatever would keep the daemon from storing."""
    directory = config.storage.directory
    nearest = next(folder for folder in (directory, *directory.parents) if os.path.exists(folder))  # noqa: PTH110
    if not is_running and not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        yield f"This user cannot write to {directory}. {OF_THE_SERVICE}"
    needed = 0
    for name, layout in _DATABASES.items():
        try:
            check(directory / name, layout)
            needed += upgrade_bytes(directory / name, layout)
        except StoreError as error:
            yield str(error)
    if needed > (free := shutil.disk_usage(nearest).free):
        yield (
            f"The databases in {directory} are of an older format, whose upgrade needs "
            f"{math.ceil(needed / _MB):,} MB of free space, and the disk has {free / _MB:,.1f} MB. "
            "Free some space: until then they can be read, but nothing new is stored."
        )


def lost_history(config: Config, history: History, now_s: float) -> Iterator[str]:
    """Yield a message if the history is gone that the model was trained on, or that its file once held."""
    path, history = config.storage.directory / schema.FILE_NAME, history.trimmed()
    remedy = (
        "Forecasts rest on the last two months of it. Put back a backup of the file, or read an export or "
        "the files that you trained on with `morrowatt import`."
    )
    if trained_until_s := _trained_until_s(config.storage.model_directory, now_s):
        began_since = trained_until_s <= history.start_s and len(history) < _ENOUGH_DAYS * SLOTS_PER_DAY
        if not len(history) or (began_since and now_s - trained_until_s < LOOKBACK_DAYS * DAY_S):
            day = local_date(trained_until_s - 1, config.site.zone)
            yield f"The model was trained on history up to {day}, but {path} holds none of it. {remedy}"
    elif path.is_file() and not path.stat().st_size:
        yield f"The history in {path} has been emptied. {remedy}"


def _trained_until_s(directory: Path, now_s: float) -> int | None:
    """Return the end of the model's history. A model from the future is left to the check of the clock."""
    try:
        manifest = read_manifest(directory)
    except BundleError:  # There is none, or the model's own check reports it.
        return None
    return manifest.history_end_s if manifest.trained_s <= now_s else None
