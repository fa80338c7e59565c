"""Excel workbooks. Their libraries come with the extra `sheets` and load only here."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from edge.errors import HistoryError, UserError
from trainer.reading import limits
from trainer.reading.errors import listed, quoted
from trainer.reading.files.delimited import delimited_grid
from trainer.reading.files.grid import HEAD_ROWS, Grid, Rows, cell_text


def xlsx_grids(content: bytes, wanted: str | None) -> Iterator[Grid]:
    """Yield each sheet of an xlsx file, or the wanted one."""
    import openpyxl

    with _reading():
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for name in _chosen(list(sheets), wanted):
        sheets[name].reset_dimensions()  # portals often declare a single cell
        yield _grid(sheets[name].iter_rows(values_only=True), name)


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
    limits.require_at_most(len(names), limits.MAX_SERIES, "sheets")
    if wanted is None:
        return names
    if chosen := [name for name in names if name.strip().casefold() == wanted.strip().casefold()]:
        return chosen
    raise HistoryError(f"There is no sheet {quoted(wanted)}", f"Give --sheet one of {listed(names)}.")


def _texts(values: Iterator[Iterable[object]]) -> Rows:
    while True:
        with _reading():
            batch = [[cell_text(value) for value in row] for row in islice(values, HEAD_ROWS)]
        if not batch:
            return
        yield from batch


def _grid(values: Iterable[Iterable[object]], name: str) -> Grid:
    rows = _texts(iter(values))
    head = list(islice(rows, HEAD_ROWS))
    if head and not any(cell for row in head for cell in row[1:]):  # CSV lines pasted into column A
        lines = delimited_grid("".join(row[:1]) for row in chain(head, rows))
        return Grid(lines.rows, name, lines.usual_decimal)
    return Grid(chain(head, rows), name)
