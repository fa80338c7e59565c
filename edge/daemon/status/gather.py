"""Collect the facts of `status` from the storage directory, changing nothing in it."""

from pathlib import Path
from typing import Any

from edge.config import Config
from edge.daemon.status.rows import with_named_rivals
from edge.errors import BundleError
from edge.forecasting.manifest import Manifest, read_manifest
from edge.store.checkpoint import read_checkpoint
from edge.store.database import StoreError, disk_is_full, reading
from edge.store.lock import daemon_is_running
from edge.store.schema import FILE_NAME, LAST_S, MEASURED, SCHEMA, Flag
from edge.times import DAY_S, SLOT_S, iso

SCHEMA_VERSION = 1
_HIDDEN = int(~(Flag.FAULT | Flag.LIMITED))
"""The flags that make a slot a gap. `edge.store.records` has them too, but importing it loads numpy."""


def gather(config: Config, now_s: float) -> dict[str, Any]:
    """Return the `status --json` object. For a stopped daemon it has the last saved facts."""
    directory = config.storage.directory
    try:
        is_running = daemon_is_running(directory)
        checkpoint = read_checkpoint(directory)
    except OSError as error:
        raise StoreError(
            f"{directory} cannot be read ({error.strerror})",
            "Check [storage] directory. For the service's own, run `sudo morrowatt status`.",
        ) from None
    left = checkpoint.status if checkpoint else {}
    problems = list(left.get("problems", ())) if is_running else []
    facts = {
        "schema": SCHEMA_VERSION,
        "site": config.site.name,
        "directory": str(directory),
        "running": is_running,
        "pid": left.get("pid") if is_running else None,
        "updated": left.get("updated"),
        "reading": left.get("reading"),
        "sources": left.get("sources", []),
        "flows": left.get("flows", {}) if is_running else {},
        "measured": checkpoint and {"day": checkpoint.day, "energy_kwh": round(checkpoint.today_kwh, 3)},
        "broker": left.get("broker") if is_running else None,
        "forecast": left.get("forecast"),
        "track_record": left.get("track_record") and with_named_rivals(left["track_record"]),
        "model": None,
        "history": None,
    }
    found = []
    try:
        facts["history"] = _history(config)
    except StoreError as error:
        found.append(str(error))
    try:
        manifest = _manifest(config.storage.model_directory)
        facts["model"] = manifest and _model(manifest, config, now_s)
    except BundleError as error:
        found.append(str(error))
    if disk_is_full(directory) and not any("is full" in problem for problem in problems):
        found.append(f"The disk that holds {directory} is full. Free some space.")
    problems += [new for new in found if not any(new in problem for problem in problems)]
    return facts | {"problems": problems}


def _manifest(directory: Path) -> Manifest | None:
    return read_manifest(directory) if directory.is_dir() and any(directory.iterdir()) else None


def _model(manifest: Manifest, config: Config, now_s: float) -> dict[str, Any]:
    return {
        "method": manifest.method,
        "trained": iso(manifest.trained_s, config.site.zone),
        "age_days": round((now_s - manifest.trained_s) / DAY_S, 2),
        "history_end": iso(manifest.history_end_s, config.site.zone),
        "validation": manifest.validation,
    }


def _history(config: Config) -> dict[str, Any]:
    with reading(config.storage.directory / FILE_NAME, SCHEMA, timeout_s=5) as connection:
        slots, measured, flagged, first_s, last_s = connection.execute(
            "SELECT count(*), total(measured), total(flagged), min(start_s), max(start_s) FROM ("
            "SELECT start_s, max(origin = ?) AS measured, max(flags > 0) AS flagged FROM slots "
            "WHERE NOT flags & ? AND start_s BETWEEN 0 AND ? GROUP BY start_s)",
            (MEASURED, _HIDDEN, LAST_S),
        ).fetchone()
    return {
        "slots": slots,
        "measured_slots": int(measured),
        "flagged_slots": int(flagged),
        "start": iso(first_s, config.site.zone) if slots else None,
        "end": iso(last_s + SLOT_S, config.site.zone) if slots else None,
    }
