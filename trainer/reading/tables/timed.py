"""Open a file as timed channels: the part of reading that history and weather share."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from edge.config import Site
from edge.errors import HistoryError
from trainer.reading.errors import NoHistoryError, naming
from trainer.reading.files.grid import Grid
from trainer.reading.files.source import read_grids
from trainer.reading.options import ReadOptions
from trainer.reading.tables.channels import Channel, find_channels
from trainer.reading.tables.row_times import Timing, read_row_times
from trainer.reading.tables.table import Table, find_table, table_parts

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class TimedTable:
    """The table of one file or sheet, as channels of timed values."""

    source: str
    sheet: str
    title: list[str]
    names: list[str]
    channels: list[Channel]
    timing: Timing
    notes: list[str]
    is_part: bool = False
    """Whether these are only some of a long table's rows."""


class _PartsDifferError(Exception):
    """Raised when the parts of a long table are read differently, so that it must be read whole."""


def read_tables(
    path: Path,
    site: Site,
    options: ReadOptions,
    take: Callable[[TimedTable], T],
    likely_day_first: bool | None = None,
    join: Callable[[list[T]], T | None] | None = None,
) -> tuple[list[T], list[str]]:
    """Return what `take` makes of each table in a file, and a line for each sheet that was skipped.

    With `join`, a long table is taken in parts, so that its rows are never all in memory. If `join` returns
    None, because the parts were read differently, the file is read again as a whole.
    """

    def timed(table: Table, grid: Grid) -> T:
        times = read_row_times(table, path.name, site.zone, options, likely_day_first)
        source = f"{path} ({grid.sheet})" if grid.sheet else str(path)
        names = [heading.name for heading in table.headings]
        channels, notes = find_channels(table, times, options), grid.notes + times.notes
        return take(
            TimedTable(source, grid.sheet, table.title, names, channels, times.timing, notes, table.is_part)
        )

    if join and path.is_file():  # a pipe cannot be read again
        with suppress(_PartsDifferError):
            return _each_grid(
                path, options, lambda grid: _joined(table_parts(grid, path.name), grid, timed, join)
            )
    return _each_grid(path, options, lambda grid: timed(find_table(grid, path.name), grid))


def _each_grid(path: Path, options: ReadOptions, take: Callable[[Grid], T]) -> tuple[list[T], list[str]]:
    taken, passed_over = [], []
    with naming(str(path)):
        for grid in read_grids(path, options.sheet):
            try:
                taken.append(take(grid))
            except NoHistoryError as error:
                passed_over.append((grid.sheet, error))
        if not taken:
            errors = [error for _, error in passed_over]
            nothing = NoHistoryError("It holds no table", "Export the history again.")
            raise max(errors, key=lambda error: len(error.cause), default=nothing)
    return taken, [f"{path}: {sheet} was passed over. {error.cause}." for sheet, error in passed_over]


def _joined(
    parts: Iterable[Table], grid: Grid, take: Callable[[Table, Grid], T], join: Callable[[list[T]], T | None]
) -> T:
    taken: list[T] = []
    errors: list[HistoryError] = []
    for table in parts:
        if not table.is_part:
            return take(table, grid)
        try:
            taken.append(take(table, grid))
        except HistoryError as error:
            errors.append(type(error)(error.cause, error.remedy))  # its traceback would hold the rows
        if errors and (taken or errors[-1].remedy != errors[0].remedy):
            raise _PartsDifferError
        if taken and join(taken[-2:]) is None:
            raise _PartsDifferError
    if errors:
        raise errors[0]
    if (whole := join(taken)) is None:
        raise _PartsDifferError
    return whole
