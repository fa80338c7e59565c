"""Read the file that `export --full` wrote, also after a spreadsheet has saved it again.

It is a backup, so every row must be understood. One that is not refuses the whole file.
"""

import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from edge.errors import HistoryError
from edge.history.backup import FLAG_WORDS, HEADER, QUANTITY, FullExport
from edge.home import QUANTITIES
from edge.series import Bools, Floats, Ints
from edge.store.imports import require_storable
from edge.store.records import NO_ROWS, NOT_COVERED, ROW, SlotRows, overlaid
from edge.store.schema import IMPORTED, MEASURED, Flag
from edge.times import DAY_S, SLOT_S
from trainer.reading.cells.column import Column
from trainer.reading.cells.numbers import decimal_mark, parse_numbers, with_answers
from trainer.reading.cells.stamps import NONE, numeric_stamps, parse_stamps
from trainer.reading.errors import naming, quoted
from trainer.reading.files.grid import HEAD_ROWS, Grid
from trainer.reading.files.source import read_grids
from trainer.reading.options import ReadOptions
from trainer.reading.tables.dates import OrderHints, day_numbers
from trainer.reading.tables.zones import wall_offsets, zone_option

MAX_SOURCES = 1800
"""The most sources that are read from a full export: as many as a store can hold."""
_SHEET_ROWS = (2**16, 2**20)
"""The rows of an old and of a present Excel sheet. Excel drops the rest of a longer file when it saves."""
_CHUNK_ROWS = 20_000
_PEEK_BYTES = 100_000
"""The header is looked for in this many first bytes, before any parsing (chosen)."""
_MARK = re.compile(rb"covered[ _-]{0,3}s", re.IGNORECASE)
_WORKBOOK_TEXT = re.compile(r"sharedStrings|worksheets/sheet|\.(csv|txt)$", re.IGNORECASE)
_MOST_DISTINCT = 2_000_000
"""The most different texts in a column other than power. A century has 1.75 million half hours."""
_AS_WRITTEN = "Import the file as `morrowatt export --full` wrote it. Nothing was stored."
_COLUMNS = (*HEADER, QUANTITY)


class _Coded:
    """A column with few different texts. Each is kept and parsed once."""

    def __init__(self) -> None:
        self._known: dict[str, int] = {}
        self._chunks: list[Ints] = []

    def extend(self, cells: tuple[str, ...]) -> None:
        known = self._known
        for cell in dict.fromkeys(cells):
            known.setdefault(cell, len(known))
        if len(known) > _MOST_DISTINCT:
            raise HistoryError("It has more different times or names than any store", _AS_WRITTEN)
        self._chunks.append(np.fromiter(map(known.__getitem__, cells), np.int32, len(cells)))

    @property
    def texts(self) -> list[str]:
        """The different cells, without the space around them."""
        return [text.replace("\xa0", " ").strip() for text in self._known]

    @property
    def codes(self) -> Ints:
        """For each row, the index of its cell in `texts`."""
        self._chunks = [np.concatenate(self._chunks)]
        return self._chunks[0]


class _Cells:
    """The cells of a full export, column by column."""

    def __init__(self) -> None:
        self.power = Column()
        self.coded = {name: _Coded() for name in _COLUMNS if name != "power_w"}
        self._lines: list[Ints] = []

    def extend(self, rows: list[list[str]], lines: list[int]) -> None:
        for name, cells in zip(_COLUMNS, zip(*rows, strict=True), strict=True):
            (self.power if name == "power_w" else self.coded[name]).extend(cells)
        self._lines.append(np.array(lines, dtype=np.int32))

    def require(self, is_sound: Bools, name: str) -> None:
        """Raise for the first row whose cell in this column is not sound."""
        if not is_sound.all():
            row = int(np.argmin(is_sound))
            coded = self.coded.get(name)
            cell = coded.texts[coded.codes[row]] if coded else self.power.text(row)
            raise HistoryError(
                f"In line {np.concatenate(self._lines)[row]:,}, {quoted(cell)} is not what a full export "
                f"has as {name}",
                _AS_WRITTEN,
            )

    def parsed(self, name: str, parse: Callable[[list[str]], Floats]) -> Ints:
        """Return a whole number for each row. `parse` takes the distinct cells, and gives NaN for bad."""
        values = parse(self.coded[name].texts)
        is_sound = (values == np.round(values)) & (np.abs(values) < 2**31)
        self.require(is_sound[self.coded[name].codes], name)
        return values.astype(np.int32)[self.coded[name].codes]


def read_full_export(path: Path, zone: tzinfo, options: ReadOptions | None = None) -> FullExport | None:
    """Return the rows of a full export, and None for any other file.

    `zone` is that of times whose offset a spreadsheet has dropped, unless `options` name another.
    """
    if not _may_be_full_export(path):
        return None
    options = options or ReadOptions()
    try:
        with naming(str(path)):
            for grid in read_grids(path, options.sheet):
                if found := _cells_of(grid):
                    zone = zone_option(options.timezone) if options.timezone else zone
                    return _export(*found, zone, options, grid.usual_decimal)
    except HistoryError as error:
        if "Nothing was stored" in error.remedy:
            raise
        raise HistoryError(error.cause, f"{error.remedy} Nothing was stored.") from None
    return None


def _may_be_full_export(path: Path) -> bool:
    """Look for the header's rarest word, so that other files are not parsed twice."""
    with suppress(OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError):
        return path.is_file() and any(  # Looking at a pipe would use it up.
            _MARK.search(file.read(_PEEK_BYTES).replace(b"\0", b"")) for file in _openings(path)
        )
    return False


def _openings(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    with path.open("rb") as file:
        mark = file.read(2)
        file.seek(0)
        if mark == b"PK":
            with zipfile.ZipFile(file) as archive:
                for name in islice(filter(_WORKBOOK_TEXT.search, archive.namelist()), 8):
                    with archive.open(name) as member:
                        yield member
        else:
            yield gzip.GzipFile(fileobj=file) if mark == b"\x1f\x8b" else file


def _places(row: list[str]) -> list[int] | None:
    """Return where each of our columns is in a header, with -1 for a missing `quantity`."""
    row = re.split("[,;|]", row[0]) if len(row) == 1 else row  # With no row below, no separator shows.
    names = [re.sub(r"[\s_-]+", "_", cell.strip().strip("\"'\ufeff").lower()) for cell in row]
    if not set(HEADER) <= set(names):
        return None
    return [names.index(name) if name in names else -1 for name in _COLUMNS]


def _cells_of(grid: Grid) -> tuple[_Cells, int] | None:
    """Return the cells below the header, and how many lines the table has. None if it has no such header."""
    lines = enumerate(grid.rows, 1)
    header = next(((line, found) for line, row in islice(lines, HEAD_ROWS) if (found := _places(row))), None)
    if header is None:
        return None
    (line, places), cells = header, _Cells()
    rows, numbers = [], []
    for line, row in lines:
        padded = [*row, *[""] * (max(places) + 1 - len(row)), ""]
        picked = [padded[place] for place in places]
        if not picked[0][:1].isdigit() or not picked[5]:  # Not a time and an origin, as nearly all rows are.
            if not any(map(str.strip, picked)) or row[0].lstrip().startswith("#"):
                continue
            if again := _places(row):  # Several exports were joined.
                places = again
                continue
        rows.append(picked)
        numbers.append(line)
        if len(rows) == _CHUNK_ROWS:
            cells.extend(rows, numbers)
            rows, numbers = [], []
    if rows:
        cells.extend(rows, numbers)
    return cells, line


def _export(cells: _Cells, lines: int, zone: tzinfo, options: ReadOptions, usual_decimal: str) -> FullExport:
    if not len(cells.power):
        return FullExport({}, {})
    rows = np.zeros(len(cells.power), ROW)
    decimal = {True: ",", False: ".", None: ""}[options.decimal_comma]
    decimal = decimal or decimal_mark(cells.power, [], usual_decimal)
    rows["power_w"] = parse_numbers(cells.power, decimal).values
    cells.require(np.isfinite(rows["power_w"]), "power_w")
    rows["flags"] = cells.parsed("set_aside", _flags) | cells.parsed("limited", _answers) * int(Flag.LIMITED)
    rows["measured"] = cells.parsed("origin", lambda texts: _index_in((IMPORTED, MEASURED), texts))
    rows["covered_s"] = cells.parsed("covered_s", _seconds)
    quantities = cells.parsed(QUANTITY, lambda texts: _index_in(("", *QUANTITIES), texts))
    names = list(dict.fromkeys(text.removeprefix("'") for text in cells.coded["source"].texts))
    if len(names) > MAX_SOURCES:
        raise HistoryError(f"It has more than {MAX_SOURCES:,} sources, which no store has", _AS_WRITTEN)
    sources = cells.parsed("source", lambda texts: _numbers_of_names(names, texts))
    wall_s, offsets_s = _times(cells, options)

    solar: dict[str, SlotRows] = {}
    home: dict[str, SlotRows] = {}
    notes = []
    keys = np.where(quantities > 0, -quantities, sources)
    order = np.argsort(keys, kind="stable")
    is_timed = np.ones(len(rows), dtype=bool)
    for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        own_offsets_s = offsets_s[own]
        if len(bare := np.flatnonzero(own_offsets_s == NONE)):
            bare = bare[::-1] if wall_s[own[bare[0]]] > wall_s[own[bare[-1]]] else bare
            own_offsets_s[bare], is_timed[own[bare]] = wall_offsets(wall_s[own[bare]], zone)
            notes = [f"its times have lost their offset, and were read as {zone}"]
        rows["start_s"][own] = starts_s = wall_s[own] - own_offsets_s
        is_timed[own] &= starts_s % SLOT_S == 0
        if not is_timed[own].all():
            cells.require(is_timed, "time")
        key = int(keys[own[0]])
        records, name = (home, QUANTITIES[-key - 1]) if key < 0 else (solar, names[key])
        records[name] = _once_each(rows[own])
    require_storable([*solar.values(), *home.values()])
    if lines in _SHEET_ROWS:
        notes.append(
            f"Warning: it has exactly {lines:,} lines, so a spreadsheet has probably cut off its end"
        )
    return FullExport(solar, home, tuple(notes))


def _times(cells: _Cells, options: ReadOptions) -> tuple[Ints, Ints]:
    """Return each row's wall-clock time in seconds, and its offset from UTC or else NONE."""
    coded = cells.coded["time"]
    column = Column(texts := coded.texts)
    numbers = parse_numbers(column, "," if "," in texts[-1] else ".").values
    stamps = (numeric_stamps(numbers) if np.isfinite(numbers).all() else None) or parse_stamps(column)
    days, _ = day_numbers(stamps.date, OrderHints(given=options.day_first, example=texts[0]))
    cells.require((days != NONE)[coded.codes], "time")
    # A spreadsheet writes midnight as the date alone.
    wall_s = days.astype(np.int64) * DAY_S + np.where(stamps.clock_s == NONE, 0, stamps.clock_s)
    return wall_s[coded.codes], stamps.offset_s[coded.codes]


def _once_each(rows: SlotRows) -> SlotRows:
    kept = overlaid(NO_ROWS, rows)
    if len(kept) < len(rows) and np.any(kept[np.searchsorted(kept["start_s"], rows["start_s"])] != rows):
        raise HistoryError("It has rows that differ for one slot of one source", _AS_WRITTEN)
    return kept


def _flags(texts: list[str]) -> Floats:
    by_word = {word: flag for flag, word in FLAG_WORDS.items()}
    by_word |= {f"bit-{flag}": flag for flag in FLAG_WORDS}  # As a release wrote it that had no word for it.
    sums = (sum({by_word.get(word, np.nan) for word in text.lower().split()}) for text in texts)
    return np.fromiter(sums, float, len(texts))


def _answers(texts: list[str]) -> Floats:
    column = Column(texts)
    numbers = with_answers(parse_numbers(column), column)
    values = np.nan_to_num(numbers.values)
    return np.where(numbers.unreadable | ((values != 0) & (values != 1)), np.nan, values)


def _seconds(texts: list[str]) -> Floats:
    # These are whole numbers, so a mark before three digits sets off thousands.
    numbers = parse_numbers(
        Column([re.sub(r"(?<=\d)[.,](?=\d{3}(?!\d))(?!000)", "", text) for text in texts])
    )
    return np.where(numbers.unreadable, np.nan, np.nan_to_num(numbers.values, nan=NOT_COVERED))


def _index_in(words: tuple[str, ...], texts: list[str]) -> Floats:
    return np.array([words.index(text.lower()) if text.lower() in words else np.nan for text in texts])


def _numbers_of_names(names: list[str], texts: list[str]) -> Floats:
    """Return each cell's index among the names; NaN if it has a lost or unprintable character."""
    are_whole = [text.isprintable() and "\ufffd" not in text for text in texts]
    return np.where(are_whole, [names.index(text.removeprefix("'")) for text in texts], np.nan)
