"""One daemon for each store.

The lock is on the directory itself: it needs no file, so it works on a full disk, and the kernel
releases it however the process ends.
"""

import errno
import fcntl
import os
import time
from pathlib import Path

from edge.store.database import StoreError

_TRIES = 10
"""Attempts to take the lock, 50 ms apart (chosen)."""


class StoreInUseError(StoreError):
    """Another daemon runs on this store."""


class DaemonLock:
    """An exclusive lock on a storage directory, held by the daemon that records into it."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._descriptor: int | None = None

    def acquire(self) -> None:
        """Take the lock unless it is held already, or the disk is too full to make the directory."""
        if self._descriptor is not None:
            return
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
            # A failing SD card is remounted read-only. That is reported, but stops no forecast.
            is_read_only = os.statvfs(self._directory).f_flag & os.ST_RDONLY
            if not is_read_only and not os.access(self._directory, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            descriptor = os.open(self._directory, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                return
            raise StoreError(
                f"The storage directory {self._directory} cannot be used ({error.strerror})",
                "Set [storage] directory to a folder that this user may write to.",
            ) from None
        for _ in range(_TRIES):  # `status` holds the lock for an instant when it looks.
            if _try_lock(descriptor, fcntl.LOCK_EX):
                self._descriptor = descriptor
                return
            time.sleep(0.05)
        os.close(descriptor)
        raise StoreInUseError(
            f"Another morrowatt daemon is already running on {self._directory}",
            "Stop it first (sudo systemctl stop morrowatt), or give this site its own [storage] directory.",
        )

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def daemon_is_running(directory: Path) -> bool:
    """Tell whether a daemon holds this directory."""
    try:
        descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    except FileNotFoundError:
        return False
    try:
        return not _try_lock(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
