"""`checkpoint.json`: the slot in progress, slots that the database has not taken yet, and the status.

It changes every minute, so it is one 4 KiB block that is overwritten in place. That costs the SD card a
sixth of a database transaction, cannot be cut in two by `kill -9`, and still works on a full disk. A
checksum tells when a power cut tore it. Reading it needs no numerical library.
"""

import json
import os
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.store.database import give_to_folder_owner
from edge.store.schema import Slot

FILE_NAME = "checkpoint.json"
FORMAT_VERSION = 1
BLOCK_BYTES = 4096
MAX_UNSAVED_SLOTS = 48


@dataclass(frozen=True)
class Progress:
    """The samples of the slot in progress."""

    start_s: int
    energy_ws: float = 0.0
    covered_s: float = 0.0
    flags: int = 0
    last_sample_s: float = 0.0


@dataclass(frozen=True)
class Checkpoint:
    """What a restart needs, and what `status` shows."""

    progress: Progress
    day: str
    today_kwh: float
    """Measured on the local date `day`."""
    unsaved: tuple[Slot, ...] = ()
    status: dict[str, Any] = field(default_factory=dict)


def write_checkpoint(directory: Path, checkpoint: Checkpoint) -> None:
    """Overwrite the block, durably. Raises OSError."""
    block, text_limit = _encode(checkpoint), 400
    while len(block) > BLOCK_BYTES:
        status = _shortened(checkpoint.status, text_limit) if text_limit else {}
        block, text_limit = _encode(replace(checkpoint, status=status)), text_limit // 2
    path = directory / FILE_NAME
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
    try:
        if os.fstat(descriptor).st_size == 0:
            give_to_folder_owner(path)
        os.write(descriptor, block.ljust(BLOCK_BYTES - 1)[: BLOCK_BYTES - 1] + b"\n")
        getattr(os, "fdatasync", os.fsync)(descriptor)
    finally:
        os.close(descriptor)


def read_checkpoint(directory: Path) -> Checkpoint | None:
    """Return the checkpoint; None if it is missing, torn or of another format. Raises OSError."""
    for _ in range(3):  # A read can overlap the daemon's write.
        try:
            with (directory / FILE_NAME).open("rb") as file:
                return _decode(file.read(BLOCK_BYTES))
        except FileNotFoundError:
            break
        except (ValueError, LookupError, TypeError, RecursionError):
            continue
    return None


def _encode(checkpoint: Checkpoint) -> bytes:
    content = vars(checkpoint) | {
        "progress": vars(checkpoint.progress),
        "unsaved": checkpoint.unsaved[-MAX_UNSAVED_SLOTS:],
    }
    body = _compact(content)
    return b'{"format":%d,"crc32":%d,"content":%s}\n' % (FORMAT_VERSION, zlib.crc32(body), body)


def _decode(block: bytes) -> Checkpoint:
    document = json.loads(block)
    content = document["content"]
    if document["format"] != FORMAT_VERSION or document["crc32"] != zlib.crc32(_compact(content)):
        raise ValueError("not a whole checkpoint")
    return Checkpoint(
        Progress(**content["progress"]),
        content["day"],
        content["today_kwh"],
        tuple(Slot(*slot) for slot in content["unsaved"]),
        content["status"],
    )


def _compact(content: dict[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


def _shortened(value: Any, limit: int) -> Any:
    if isinstance(value, dict):
        return {key: _shortened(item, limit) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_shortened(item, limit) for item in value]
    return f"{value[:limit]}..." if isinstance(value, str) and len(value) > max(limit, 32) else value
