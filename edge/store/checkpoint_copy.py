"""A newer copy of the checkpoint in shared memory, which spares the SD card a write every minute.

It outlives a killed daemon, but not a reboot or the daemon's container. It begins with the checksum of the
file on disk that it follows, and counts only while that file is unchanged. So a stale copy does no harm.
"""

import os
import stat
import zlib
from contextlib import suppress
from pathlib import Path

FOLDER = Path("/dev/shm")
_HEADER_BYTES = 4096
"""The checksum takes a whole block, so that the blocks after it stay aligned and cannot be cut in two."""


def write_copy(directory: Path, on_disk: bytes, blocks: bytes) -> bool:
    """Overwrite the copy for this storage directory. Return False if this system has no place for it."""
    content = _header(on_disk) + blocks
    try:
        with open(_open(directory, os.O_WRONLY | os.O_CREAT), "wb", buffering=0) as file:
            return file.write(content) == len(content) and bool(file.truncate())
    except OSError:
        return False


def read_copy(directory: Path, on_disk: bytes, most_bytes: int) -> bytes:
    """Return the blocks of the copy that follows this content of the file on disk, or else nothing."""
    with suppress(OSError), open(_open(directory, os.O_RDONLY), "rb") as file:
        if file.read(_HEADER_BYTES) == _header(on_disk):
            return file.read(most_bytes)
    return b""


def remove_copy(directory: Path) -> None:
    """Delete the copy, if there is one."""
    with suppress(OSError):
        _path(directory.stat()).unlink()


def _path(directory: os.stat_result) -> Path:
    return FOLDER / f"morrowatt-{directory.st_dev:x}-{directory.st_ino:x}"


def _open(directory: Path, flags: int) -> int:
    """Open the copy. Anybody may put a file of that name there, so one of another owner is refused."""
    facts = directory.stat()
    descriptor = os.open(_path(facts), flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o640)
    found = os.fstat(descriptor)
    if stat.S_ISREG(found.st_mode) and found.st_nlink == 1 and found.st_uid in (facts.st_uid, os.geteuid()):
        return descriptor
    os.close(descriptor)
    raise PermissionError


def _header(on_disk: bytes) -> bytes:
    return (b"%08x" % zlib.crc32(on_disk)).ljust(_HEADER_BYTES - 1) + b"\n"
