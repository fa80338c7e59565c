"""`read_backup`: the reader of full exports in earlier releases. It takes text, and gives solar power."""

import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import IO

import numpy as np

from edge.config.small_files import marked_encoding
from edge.errors import HistoryError
from edge.history.backup import FLAG_WORDS, HEADER, QUANTITY
from edge.store.imports import require_storable
from edge.store.records import NO_ROWS, NOT_COVERED, ROW, Records, overlaid
from edge.store.schema import IMPORTED, MEASURED, Flag
from edge.times import SLOT_S

MAX_ROWS = 2_000_000
"""The most lines that are read from a full export: a little over twenty years of five sources."""
MAX_SOURCES = 100
"""The most sources that are read from a full export. Chosen well above the 16 that a config may have."""

_MAX_LINE = 2000
"""The longest line that is read, in characters (chosen)."""
_HEADER_LINES = 20
"""The header must be among this many first lines (chosen)."""
_FLAGS = {word: flag for flag, word in FLAG_WORDS.items()}
_YES_NO = {"1": Flag.LIMITED, "true": Flag.LIMITED, "0": 0, "false": 0, "": 0}
_AS_WRITTEN = "Import the file as `morrowatt export --full` wrote it. Nothing was stored."

_Row = tuple[int, float, int, bool, int, int]


def read_backup(path: Path) -> Records | None:
    """Return the rows of a full export, which may be gzipped; None for any other file."""
    with ExitStack() as stack:
        try:
            lines = enumerate(_lines(stack, path), 1)
            header = next(filter(None, (_header(t) for _, t in itertools.islice(lines, _HEADER_LINES))), None)
        except (OSError, EOFError, zlib.error, UnicodeError):
            return None  # The general file reader will say what is wrong with it.
        if header is None:
            return None
        names: dict[str, int] = {}
        try:
            rows = np.fromiter(_rows(path, lines, *header, names), [*ROW.descr, ("source", "i2")])
        except (OSError, EOFError, zlib.error, UnicodeError) as error:
            raise HistoryError(f"{path} cannot be read to its end ({error})", _AS_WRITTEN) from None
    records = {}
    for name, number in names.items():
        own = rows[list(ROW.fields or ())][rows["source"] == number].astype(ROW)
        records[name] = kept = overlaid(NO_ROWS, own)
        if np.any(kept[np.searchsorted(kept["start_s"], own["start_s"])] != own):
            raise HistoryError(f"{path} has rows that differ for one slot of one source", _AS_WRITTEN)
    require_storable(records.values())
    return records


def _lines(stack: ExitStack, path: Path) -> Iterator[str]:
    if not path.is_file():  # Reading the start of a pipe would consume it.
        return
    file: IO[bytes] | gzip.GzipFile = stack.enter_context(path.open("rb"))
    is_gzip = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    if is_gzip:
        file = stack.enter_context(gzip.GzipFile(fileobj=file))
    head = file.read(4)
    file.seek(0)
    encoding = marked_encoding(head) or "utf-8"
    text = stack.enter_context(io.TextIOWrapper(file, encoding, errors="replace"))
    yield from iter(lambda: text.readline(_MAX_LINE), "")


def _header(line: str) -> tuple[str, list[int]] | None:
    """Return the delimiter and the index of each column of `HEADER`; None if the line is not that header."""
    for delimiter in ",;\t|":
        cells = [re.sub(r"[\s-]+", "_", cell.strip().strip("\"'").lower()) for cell in line.split(delimiter)]
        if set(HEADER) <= set(cells):
            return delimiter, [cells.index(name) for name in (*HEADER, QUANTITY) if name in cells]
    return None


def _rows(
    path: Path, lines: Iterator[tuple[int, str]], delimiter: str, places: list[int], names: dict[str, int]
) -> Iterator[_Row]:
    for number, line in lines:
        if number > MAX_ROWS or len(names) > MAX_SOURCES or len(line) >= _MAX_LINE:
            raise HistoryError(
                f"{path} has more than {MAX_ROWS:,} lines, {MAX_SOURCES} sources or {_MAX_LINE:,} "
                "characters in a line",
                "Export it in parts, with --from and --to. Nothing was stored.",
            )
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
            if any(cells) and not cells[0].startswith("#") and cells[places[0]] != HEADER[0]:
                picked = [cells[place] for place in places]
                if not any(picked[len(HEADER) :]):  # The home's rows name a quantity.
                    yield _row(picked[: len(HEADER)], delimiter, names)
        except (ValueError, LookupError, OverflowError, csv.Error):
            raise HistoryError(
                f"{path}, line {number}: {line.strip()[:100]!r} is not a row of a full export", _AS_WRITTEN
            ) from None


def _row(cells: list[str], delimiter: str, names: dict[str, int]) -> _Row:
    time, power, limited, source, reasons, origin, covered = cells
    start = datetime.fromisoformat(time)
    power_w = float(power if delimiter == "," else power.replace(",", "."))
    covered_s = int(covered or NOT_COVERED)
    is_slot = start.tzinfo is not None and start.timestamp() % SLOT_S == 0
    if not is_slot or not np.isfinite(power_w) or abs(covered_s) >= 2**31 or "\ufffd" in source:
        raise ValueError
    flags = _YES_NO[limited.lower()] + sum(_FLAGS[word] for word in set(reasons.lower().split()))
    measured = {MEASURED: True, IMPORTED: False}[origin.lower()]
    number = names.setdefault(source.removeprefix("'"), len(names))
    return int(start.timestamp()), power_w, flags, measured, covered_s, number
