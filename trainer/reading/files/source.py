"""Tell a file's format from its first bytes, unpack it within the limits, and hand it to its reader."""

import functools
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, cast

from edge.errors import HistoryError
from trainer.reading import size_limits
from trainer.reading.errors import NoHistoryError
from trainer.reading.files import databases, delimited, json_rows, markup, solar_log, workbook
from trainer.reading.files.encoding import text_encoding
from trainer.reading.files.grid import Grid, TextRows

Opener = Callable[[], IO[bytes]]

_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BLOCK_BYTES = size_limits.MAX_LINE_BYTES
_FEWEST_NULS = 4
_NUL_RUN = re.compile(f"\0{{{_FEWEST_NULS},}}")
_EXPORT_AGAIN = "Download it again, as CSV, xlsx, xls or JSON."


def read_grids(path: Path, sheet: str | None = None) -> Iterator[Grid]:
    """Yield a file's tables. Each one's rows must be used up before the next is asked for."""
    if path.is_dir():
        raise HistoryError("This is a folder", "Name the files in it, such as folder/*.csv.")
    try:
        if path.is_file():
            with path.open("rb") as file:
                is_database = file.read(len(databases.MARK)) == databases.MARK
            if is_database:
                yield from databases.database_grids(path, sheet)
                return
            size_limits.require_at_most(path.stat().st_size, size_limits.MAX_FILE_BYTES, "bytes")
            opener: Opener = functools.partial(_open, path)
        else:  # a pipe can be read only once
            with path.open("rb") as pipe:
                opener = functools.partial(io.BytesIO, _whole(pipe, size_limits.MAX_FILE_BYTES, "bytes"))
        yield from _grids(opener, sheet, depth=0)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise HistoryError(f"The file is damaged or cut short ({error})", _EXPORT_AGAIN) from None
    except OSError as error:
        raise HistoryError(
            f"The file cannot be read ({error.strerror or error})", "Check the path and its permissions."
        ) from None


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _whole(file: IO[bytes], limit: int, what: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK_BYTES):
        size_limits.require_at_most(content.tell() + content.write(block), limit, what)
    return content.getvalue()


def _grids(opener: Opener, sheet: str | None, depth: int) -> Iterator[Grid]:
    with opener() as file:
        start = file.read(len(databases.MARK))
    if start == databases.MARK:
        raise HistoryError(
            "This is a SQLite database in an archive or a pipe", "Give it as a file of its own."
        )
    if depth > 2:
        raise HistoryError("It is an archive within archives", "Unpack it first.")
    if start.startswith(_GZIP):
        with opener() as packed:
            yield from _grids(functools.partial(_gunzip, packed), sheet, depth + 1)
    elif start.startswith((_ZIP, _XLS)):
        with opener() as file:
            content = _whole(file, size_limits.MAX_WORKBOOK_BYTES, "bytes for a workbook or zip")
        yield from (
            _zipped(content, sheet, depth) if start.startswith(_ZIP) else workbook.xls_grids(content, sheet)
        )
    else:
        yield from _text_grids(opener)


def _gunzip(packed: IO[bytes]) -> IO[bytes]:
    packed.seek(0)
    return cast(IO[bytes], gzip.GzipFile(fileobj=packed, mode="rb"))


def _zipped(content: bytes, sheet: str | None, depth: int) -> Iterator[Grid]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        names = {member.filename for member in members}
        size = sum(member.file_size for member in members)  # zipfile never unpacks more than it declares
        size_limits.require_at_most(
            size, size_limits.MAX_WORKBOOK_BYTES, "bytes unpacked for a workbook or zip"
        )
        if "[Content_Types].xml" in names:
            yield from workbook.xlsx_grids(content, sheet)
            return
        if "mimetype" in names or any(m.flag_bits & 1 or m.compress_type not in (0, 8) for m in members):
            raise HistoryError("This kind of document or archive is not read", "Save it as xlsx or CSV.")
        size_limits.require_at_most(len(members), size_limits.MAX_SERIES, "files in a zip")
        for member in members:
            opener = functools.partial(archive.open, member)
            if member.file_size and member.filename.lower().endswith((".gz", ".zip")):
                raise HistoryError("It is an archive within an archive", "Unpack it first.")
            try:
                for grid in _grids(opener, sheet, depth + 1):
                    yield replace(grid, sheet=f"{member.filename} {grid.sheet}".strip())
            except NoHistoryError as error:
                yield Grid(_refusing(error), member.filename)


def _refusing(error: NoHistoryError) -> TextRows:
    """Return rows that raise when they are read, so that only this member of an archive is passed over."""
    yield from ()
    raise error


def _text_grids(opener: Opener) -> Iterator[Grid]:
    size, longest_line, has_nuls = _measure(opener)
    with opener() as file:
        encoding = text_encoding(iter(functools.partial(file.read, _BLOCK_BYTES), b""))
    with io.TextIOWrapper(opener(), encoding, errors="replace") as text:
        notes: list[str] = []
        start = text.read(2000)
        if has_nuls and _is_text(_NUL_RUN.sub("", start)):
            text.seek(0)
            start = next(filter(str.strip, _without_nuls(text, [])), "")[:2000]
        start = start.lstrip("\ufeff \t\n")
        text.seek(0)
        if not start:
            raise NoHistoryError("The file is empty", _EXPORT_AGAIN)
        if not _is_text(start):
            raise NoHistoryError(
                "This is not a table but a PDF, a picture or other binary data", _EXPORT_AGAIN
            )
        if json_rows.looks_like_json(start) or start.startswith("<"):
            size_limits.require_at_most(size, size_limits.MAX_DOCUMENT_BYTES, "bytes for JSON or HTML")
            read = markup.markup_grid if start.startswith("<") else json_rows.json_grid
            grid = read(("".join(_without_nuls(text, notes)) if has_nuls else text.read()).lstrip("\ufeff"))
        else:
            size_limits.require_at_most(longest_line, size_limits.MAX_LINE_BYTES, "bytes in a line")
            lines = chain.from_iterable(map(io.StringIO, _without_nuls(text, notes))) if has_nuls else text
            split = solar_log.solar_log_grid if solar_log.LINE.search(start) else delimited.delimited_grid
            grid = split(lines)
        yield replace(grid, notes=notes)


def _is_text(start: str) -> bool:
    controls = sum(c < "\t" or "\x0e" <= c < "\x1a" for c in start)
    return controls <= len(start) / 50 and not start.lstrip("\ufeff \t\n").startswith("%PDF")


def _without_nuls(text: IO[str], notes: list[str]) -> Iterator[str]:
    """Yield whole lines, but no run of NULs that a power cut left, nor the line that one cut short."""
    pending: list[str] = []
    while block := text.read(_BLOCK_BYTES):
        if "\0" in block:
            block, pending = "".join([*pending, block]), []
            *before, last = _NUL_RUN.split(block)
            if before:
                notes[:] = ["runs of NUL bytes, as after a power cut, were left out with the lines they cut"]
            # A document that is whole does not end in a new line.
            block = (
                "".join(p if p.endswith(("}", "]", ">")) else p[: p.rfind("\n") + 1] for p in before) + last
            )
        whole, newline, rest = block.rpartition("\n")
        if newline:
            yield "".join([*pending, whole, newline])
            pending = []
        pending.append(rest)
    yield "".join(pending)


def _measure(opener: Opener) -> tuple[int, int, bool]:
    """Return the size, the longest line and whether there is a run of NULs, before any parsing.

    A line within a block counts as 0.
    """
    size = lines = longest = line = 0
    has_nuls = False
    with opener() as file:
        while block := file.read(_BLOCK_BYTES):
            size += len(block)
            nuls = b"\0" in block and bytes(_FEWEST_NULS) in block
            ends = max(block.count(b"\n"), block.count(b"\r") if b"\r" in block else 0)
            lines, line = lines + ends, 0 if ends or nuls else line + len(block)
            longest, has_nuls = max(longest, line + 1 if line == _BLOCK_BYTES else line), has_nuls or nuls
            size_limits.require_at_most(size, size_limits.MAX_FILE_BYTES, "bytes unpacked")
            size_limits.require_at_most(lines, size_limits.MAX_ROWS, "rows")
    return size, longest, has_nuls
