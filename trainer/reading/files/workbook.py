"""Excel workbooks. Their libraries come with the extra `sheets` and load only here."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import IO, Any

from edge.errors import HistoryError, UserError
from trainer.reading import size_limits
from trainer.reading.errors import listed, quoted
from trainer.reading.files.delimited import delimited_grid
from trainer.reading.files.grid import HEAD_ROWS, Grid, TextRows, cell_text

_UNREAD = re.compile(r"calcChain|pivot|media/|drawing|chart(?!sheet)|externalLink|comments|\.bin$")
_VALUE_END = re.compile(rb"</(?:\w+:)?[vt]>")
_ROW = re.compile(rb"<(?:\w+:)?row\b(?:[^<>]{0,300}?\br=.(\d{1,9}))?")


def xlsx_grids(content: bytes, wanted: str | None) -> Iterator[Grid]:
    """Yield each sheet of an xlsx file, or the wanted one."""
    import openpyxl

    with _reading():
        last_row = _last_filled_row(content)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for name in _chosen(list(sheets), wanted):
        sheets[name].reset_dimensions()  # portals often declare a single cell
        yield _grid(islice(sheets[name].iter_rows(values_only=True), last_row), name)


def _last_filled_row(content: bytes) -> int:
    """Return how far any sheet need be read. Refuses first what openpyxl would spend minutes on."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not _UNREAD.search(name)]
        size_limits.require_at_most(len(names), 3 * size_limits.MAX_SERIES, "parts in a workbook")
        tags = values = last_row = 0
        for name in names:
            with archive.open(name) as part:
                own_tags, own_values, own_row = _survey(part)
            tags, values, last_row = tags + own_tags, values + own_values, max(last_row, own_row)
    size_limits.require_filled(tags, values)
    return last_row


def _survey(part: IO[bytes]) -> tuple[int, int, int]:
    """Return a part's tags, its values, and the row of the last value. A sheet's empty end does not count."""
    tags = values = row = tags_in_use = last_row = 0
    while block := part.read(size_limits.MAX_LINE_BYTES // 2):
        ends = [match.end() for match in _VALUE_END.finditer(block)]
        rows = _ROW.findall(block)
        if row and not rows and len(block) == size_limits.MAX_LINE_BYTES // 2 and block.count(b"<") > 30_000:
            size_limits.require_at_most(size_limits.MAX_COLUMNS + 1, size_limits.MAX_COLUMNS, "columns")
        tags, values = tags + block.count(b"<"), values + len(ends)
        row = max(row + len(rows), int(rows[-1] or 0) if rows else 0) + bool(
            row
        )  # a tag may lie across blocks
        if ends:
            tags_in_use, last_row = tags, row
    return tags_in_use if row else tags, values, last_row


def xls_grids(content: bytes, wanted: str | None) -> Iterator[Grid]:
    """Yield each sheet of an Excel 97 file, or the wanted one."""
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return "#ERROR" if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN) else cell.value

    with _reading():
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    for name in _chosen(book.sheet_names(), wanted):
        yield _grid((map(value, row) for row in book.sheet_by_name(name).get_rows()), name)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except UserError:
        raise
    except Exception as error:  # noqa: BLE001 - these libraries raise anything at a damaged file
        raise HistoryError(
            f"The workbook is damaged or protected ({quoted(str(error))})",
            "Download it again, or save it as CSV.",
        ) from None


def _chosen(names: list[str], wanted: str | None) -> list[str]:
    size_limits.require_at_most(len(names), size_limits.MAX_SERIES, "sheets")
    if wanted is None:
        return names
    if chosen := [name for name in names if name.strip().casefold() == wanted.strip().casefold()]:
        return chosen
    raise HistoryError(f"There is no sheet {quoted(wanted)}", f"Give --sheet one of {listed(names)}.")


def _texts(values: Iterator[Iterable[object]]) -> TextRows:
    cells = 0
    while True:
        with _reading():
            batch = [["" if v is None else cell_text(v) for v in row] for row in islice(values, HEAD_ROWS)]
        if not batch:
            return
        cells += sum(map(len, batch))
        size_limits.require_at_most(cells, size_limits.MAX_SHEET_CELLS, "cells in a sheet")
        yield from batch


def _grid(values: Iterable[Iterable[object]], name: str) -> Grid:
    rows = _texts(iter(values))
    head = list(islice(rows, HEAD_ROWS))
    if head and not any(cell for row in head for cell in row[1:]):  # CSV lines pasted into column A
        lines = delimited_grid("".join(row[:1]) for row in chain(head, rows))
        return Grid(lines.rows, name, lines.usual_decimal)
    return Grid(chain(head, rows), name)
