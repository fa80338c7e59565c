"""Open a file as timed channels: the part of reading that history and weather share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from edge.config import Site
from trainer.reading.errors import NoHistoryError, naming
from trainer.reading.files.source import read_grids
from trainer.reading.options import ReadOptions
from trainer.reading.tables.channels import Channel, find_channels
from trainer.reading.tables.row_times import Timing, read_row_times
from trainer.reading.tables.table import find_table

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class TimedTable:
    """One file or sheet."""

    source: str
    sheet: str
    title: list[str]
    names: list[str]
    channels: list[Channel]
    timing: Timing
    notes: list[str]


def read_tables(
    path: Path,
    site: Site,
    options: ReadOptions,
    take: Callable[[TimedTable], T],
    likely_day_first: bool | None = None,
) -> tuple[list[T], list[str]]:
    """Return what `take` makes of each table in a file, and a line for each sheet with nothing to take."""
    taken, passed_over = [], []
    with naming(str(path)):
        for grid in read_grids(path, options.sheet):
            try:
                table = find_table(grid, path.name)
                times = read_row_times(table, path.name, site.zone, options, likely_day_first)
                source = f"{path} ({grid.sheet})" if grid.sheet else str(path)
                names = [heading.name for heading in table.headings]
                channels = find_channels(table, times, options)
                taken.append(
                    take(
                        TimedTable(
                            source,
                            grid.sheet,
                            table.title,
                            names,
                            channels,
                            times.timing,
                            grid.notes + times.notes,
                        )
                    )
                )
            except NoHistoryError as error:
                passed_over.append((grid.sheet, error))
        if not taken:
            errors = [error for _, error in passed_over]
            nothing = NoHistoryError("It holds no table", "Export the history again.")
            raise max(errors, key=lambda error: len(error.cause), default=nothing)
    return taken, [f"{path}: {sheet} was passed over. {error.cause}." for sheet, error in passed_over]
