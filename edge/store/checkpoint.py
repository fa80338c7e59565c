"""`checkpoint.json`: the slot in progress, slots that the database has not taken yet, and the status.

It changes often, so it is one 4 KiB block that is overwritten in place. That costs the SD card a sixth of a
database transaction, cannot be cut in two by `kill -9`, and still works on a full disk. A checksum tells
when a power cut tore it. Reading it needs no numerical library. Between two writes to the disk, a newer
copy lies in shared memory.

With several sources, each has a block of its own. Every block has its own checksum, so a kill or a full
disk between two blocks spoils neither.
"""

import errno
import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.config.sources import MAX_SOURCES
from edge.store.checkpoint_copy import read_copy, remove_copy, write_copy
from edge.store.database import give_to_folder_owner
from edge.store.schema import Slot

FILE_NAME = "checkpoint.json"
FORMAT_VERSION = 1
BLOCK_BYTES = 4096
"""The usual size of a file system's block, which the kernel writes in one piece."""
MAX_UNSAVED_SLOTS = 48
"""Finished slots kept for each source while the database cannot be written: a day, which fits a block."""
_UNSAVED_LOAD_SLOTS, _UNSAVED_OTHER_SLOTS = 24, 1
"""The same for the home's load and for each of its other quantities, which share the first source's block."""


@dataclass(frozen=True)
class Progress:
    """The sums of the slot in progress: energy in watt-seconds, and the seconds with known power."""

    start_s: int
    energy_ws: float = 0.0
    covered_s: float = 0.0
    flags: int = 0
    last_sample_s: float = 0.0


@dataclass(frozen=True)
class HomeProgress:
    """The home's slot in progress."""

    start_s: int
    sums: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For each quantity, the sum of its values times their seconds, and the seconds in which it was known."""
    sums_load: bool = False
    """Whether the load is to be added up from PV, grid and battery."""
    last_sample_s: float = 0.0


@dataclass(frozen=True)
class Checkpoint:
    """The state that the daemon resumes from after a restart, and the facts that `status` shows."""

    progress: Progress
    day: str
    today_kwh: float
    """The energy measured so far on the local date `day`."""
    unsaved: tuple[Slot, ...] = ()
    status: dict[str, Any] = field(default_factory=dict)
    source: str = ""
    """The name of the source that `progress` and `unsaved` belong to."""
    proven: str | None = None
    """A checksum of the settings under which the source gave plausible watts.

    It is empty if the source has not done so yet, and None if that is not known.
    """
    others: "tuple[Checkpoint, ...]" = ()
    """The other sources' blocks. They do not repeat the site's energy and status."""
    home: HomeProgress | None = None
    home_unsaved: Mapping[str, tuple[Slot, ...]] = field(default_factory=dict)
    """The home's finished slots that the database has not taken yet, by quantity."""


def write_checkpoint(directory: Path, checkpoint: Checkpoint) -> None:
    """Overwrite the file in place, and wait until it is on the disk. Raises OSError."""
    blocks = b"".join(map(_block, _split(checkpoint)))
    path = directory / FILE_NAME
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
    try:
        if (size := os.fstat(descriptor).st_size) == 0:
            give_to_folder_owner(path)
        written = os.write(descriptor, blocks)
        if size > len(blocks):
            os.ftruncate(descriptor, len(blocks))
        getattr(os, "fdatasync", os.fsync)(descriptor)
    finally:
        os.close(descriptor)
    if written < len(blocks):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    remove_copy(directory)


def write_checkpoint_copy(directory: Path, checkpoint: Checkpoint) -> bool:
    """Put a newer checkpoint into shared memory. Return False if it has to go to the disk instead."""
    try:
        on_disk = _read_file(directory)
    except OSError:
        return False
    is_whole = bool(on_disk) and all(_blocks(on_disk))
    return is_whole and write_copy(directory, on_disk, b"".join(map(_block, _split(checkpoint))))


def read_checkpoint(directory: Path) -> Checkpoint | None:
    """Return the checkpoint, without blocks that are torn or of another format. Raises OSError.

    It is None if there is no such file, or no whole block in it.
    """
    for _ in range(3):  # A read can overlap the daemon's write.
        try:
            on_disk = _read_file(directory)
        except FileNotFoundError:
            return None
        newer, blocks = _blocks(read_copy(directory, on_disk, MAX_SOURCES * BLOCK_BYTES)), _blocks(on_disk)
        if newer and all(newer):
            blocks = newer
        # The daemon removes the copy after writing the file, which may have happened since it was read.
        if blocks and all(blocks) and (blocks is newer or (not newer and on_disk == _read_file(directory))):
            break
    whole = [block for block in blocks if block]
    return _joined(whole) if whole else None


def _read_file(directory: Path) -> bytes:
    with (directory / FILE_NAME).open("rb") as file:
        return file.read(MAX_SOURCES * BLOCK_BYTES)


def _blocks(content: bytes) -> list[Checkpoint | None]:
    return [_decode(content[at : at + BLOCK_BYTES]) for at in range(0, len(content), BLOCK_BYTES)]


def _split(checkpoint: Checkpoint) -> list[Checkpoint]:
    """Return one block for each source, with that source's status. One block has no room for them all."""
    entries = checkpoint.status.get("sources")
    if not checkpoint.others or not entries:
        return [checkpoint, *checkpoint.others]
    others = (
        replace(other, status={"sources": entries[number : number + 1]})
        for number, other in enumerate(checkpoint.others, 1)
    )
    return [replace(checkpoint, status=checkpoint.status | {"sources": entries[:1]}), *others]


def _joined(blocks: list[Checkpoint]) -> Checkpoint:
    first, *others = blocks
    status = first.status if first.day else {}  # The site's own block was torn.
    if "sources" in status and others:
        status = status | {
            "sources": [entry for block in blocks for entry in block.status.get("sources", ())]
        }
    return replace(first, status=status, others=tuple(replace(other, status={}) for other in others))


def _block(checkpoint: Checkpoint) -> bytes:
    block, text_limit = _encode(checkpoint), 400
    while len(block) > BLOCK_BYTES:
        status = _shortened(checkpoint.status, text_limit) if text_limit else {}
        block, text_limit = _encode(replace(checkpoint, status=status)), text_limit // 2
    return block.ljust(BLOCK_BYTES - 1)[: BLOCK_BYTES - 1] + b"\n"


def _encode(checkpoint: Checkpoint) -> bytes:
    content = vars(checkpoint) | {
        "progress": vars(checkpoint.progress),
        "unsaved": checkpoint.unsaved[-MAX_UNSAVED_SLOTS:],
    }
    del content["others"], content["home"], content["home_unsaved"]
    if checkpoint.home:
        content["home"] = vars(checkpoint.home)
    if checkpoint.home_unsaved:
        content["home_unsaved"] = {
            name: slots[-(_UNSAVED_LOAD_SLOTS if name == "load_w" else _UNSAVED_OTHER_SLOTS) :]
            for name, slots in checkpoint.home_unsaved.items()
        }
    body = _compact(content)
    return b'{"format":%d,"crc32":%d,"content":%s}\n' % (FORMAT_VERSION, zlib.crc32(body), body)


def _decode(block: bytes) -> Checkpoint | None:
    try:
        document = json.loads(block)
        content = document["content"]
        if document["format"] != FORMAT_VERSION or document["crc32"] != zlib.crc32(_compact(content)):
            return None
        return Checkpoint(
            Progress(**content["progress"]),
            content["day"],
            content["today_kwh"],
            tuple(Slot(*slot) for slot in content["unsaved"]),
            content["status"],
            content.get("source", ""),
            content.get("proven"),
            home=HomeProgress(**content["home"]) if "home" in content else None,
            home_unsaved={
                name: tuple(Slot(*slot) for slot in slots)
                for name, slots in content.get("home_unsaved", {}).items()
            },
        )
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def _compact(content: dict[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


def _shortened(value: Any, limit: int) -> Any:
    if isinstance(value, dict):
        return {key: _shortened(item, limit) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_shortened(item, limit) for item in value]
    return f"{value[:limit]}..." if isinstance(value, str) and len(value) > max(limit, 32) else value
