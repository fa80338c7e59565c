"""History files on their way from the browser to `import`. They go straight to disk, never into memory."""

import re
import shutil
import threading
from http import HTTPStatus
from pathlib import Path

from edge.web.server import RefusedError, Request

FOLDER = "uploads"
MAX_BYTES = 250_000_000
"""All files of one import together. Chosen: twenty years of one-minute rows are about this large."""
MAX_FILES = 2000
"""Chosen: a portal that exports one day at a time gives this many in five years."""
SPARE_BYTES = 50_000_000
"""Free space that an upload must leave for the history. Chosen."""
DEADLINE_S = 600
"""Seconds for one file. Chosen so that the largest fits through a slow wireless link."""
_MAX_NAME_BYTES = 200


class Uploads:
    """The files of the latest import. Those of a new batch replace them, and so does a restart."""

    def __init__(self, directory: Path) -> None:
        self._folder = directory / FOLDER
        self._batch: str | None = None
        self._files: list[Path] = []
        self._bytes = 0
        self._lock = threading.Lock()
        self.clear()

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._batch, self._files, self._bytes = None, [], 0

    def files(self, batch: object) -> list[Path]:
        """Return the files of a batch. Raises RefusedError if it is not the latest."""
        if batch != self._batch or not self._files:
            raise RefusedError(HTTPStatus.GONE, "Those files are no longer here. Choose them again.")
        return list(self._files)

    def receive(self, request: Request) -> None:
        """Store the request's body as one file of the batch that its query names."""
        if not self._lock.acquire(blocking=False):
            raise RefusedError(HTTPStatus.CONFLICT, "Another upload is under way. Try again after it.")
        try:
            if (batch := request.query.get("batch", "")) != self._batch:
                self.clear()
                self._batch = batch
            if len(self._files) >= MAX_FILES:
                raise RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"Choose at most {MAX_FILES} files.")
            request.allow(DEADLINE_S)
            self._store(
                request, self._folder / str(len(self._files)) / _plain_name(request.query.get("name", ""))
            )
        finally:
            self._lock.release()

    def _store(self, request: Request, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        room = shutil.disk_usage(path.parent).free - SPARE_BYTES
        try:
            with path.open("wb") as file:
                for chunk in request.chunks(MAX_BYTES - self._bytes):
                    if file.tell() + len(chunk) > room:
                        raise RefusedError(
                            HTTPStatus.INSUFFICIENT_STORAGE, "The disk is too full for this file."
                        )
                    file.write(chunk)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        self._bytes += path.stat().st_size
        self._files.append(path)


def _plain_name(name: str) -> str:
    """Return a file's name without any folder. The readers take its ending, and a date in it, as hints."""
    plain = re.sub(r"[^\w .()+-]", "_", re.split(r"[/\\]", name)[-1]).lstrip(". -")
    return plain.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore") or "upload"
