"""Find the header and the data among title, device, unit, blank and footer rows."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from edge.errors import HistoryError
from trainer.reading import size_limits
from trainer.reading.cells import words
from trainer.reading.cells.column import Cells, Column, as_cells
from trainer.reading.cells.numbers import is_blank, is_number
from trainer.reading.cells.stamps import pattern_in
from trainer.reading.cells.units import is_unit, unit_in
from trainer.reading.errors import NoHistoryError, listed, quoted
from trainer.reading.files.grid import HEAD_ROWS, Grid, TextRows
from trainer.reading.tables.legend import legend_in, unit_by_legend
from trainer.reading.tables.wide import lengthened

_CHUNK_CELLS = 100_000
_PART_CELLS, _PART_ROWS = 2_000_000, (40_000, 160_000)
_SHARED_ROWS = 10_000
"""Rows that each part of a long table shares with the one before: hours, even at a row a second."""
_HEADER_ROWS = 8
_TYPE_WORDS = re.compile(r"analog|counter|status|avg|mean|sum|min|max|smp|-+|:?-+:?", re.IGNORECASE)
_WHAT_TO_EXPORT = "Export a table with a time and a power or energy in each row."


@dataclass(frozen=True)
class Heading:
    """The name of a column, and the group that it stands under."""

    name: str
    """The column's name, followed by its unit in brackets if a row of units gives one."""
    context: str = ""
    """Group and device rows above the name."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length below their headings."""

    headings: list[Heading]
    columns: list[Column]
    title_rows: list[list[str]]
    """The rows above the header."""
    first_row: int
    """The number of the first row of data, from 1."""
    sheet: str
    usual_decimal: str
    is_part: bool = False
    """Whether these are only some of the rows."""

    @property
    def title(self) -> list[str]:
        return [" ".join(filter(None, row)) for row in self.title_rows if any(row)]

    def index_of(self, wanted: str, option: str) -> int:
        """Return the column that an option names or numbers."""
        names = [heading.name for heading in self.headings]
        for index, name in enumerate(names):
            if words.fold(wanted.strip()) in (words.fold(name), words.fold(name.partition(" [")[0])):
                return index
        if wanted.isdecimal() and 0 < int(wanted[:9]) <= len(names):
            return int(wanted) - 1
        raise NoHistoryError(f"There is no column {quoted(wanted)}", f"Give {option} one of {listed(names)}.")


def find_table(grid: Grid, file_name: str = "") -> Table:
    """Read a grid into columns."""
    return _filled(*_opened(grid, file_name))


def table_parts(grid: Grid, file_name: str) -> Iterator[Table]:
    """Yield a grid as one table or, if it is long, as several that overlap a little."""
    table, chunks = _opened(grid, file_name)
    size = min(max(_PART_CELLS // len(table.headings), _PART_ROWS[0]), _PART_ROWS[1])
    held: list[list[Cells]] = []
    for chunk in chunks:
        held.append(chunk)
        if sum(len(cells[0]) for cells in held) > 1.5 * size:  # so that the last part is not short
            table = replace(table, is_part=True)
            yield _filled(table, _rows_between(held, 0, size))
            held = list(_rows_between(held, size - _SHARED_ROWS, size_limits.MAX_ROWS))
            table = replace(table, first_row=table.first_row + size - _SHARED_ROWS)
    yield _filled(table, held)


def _rows_between(chunks: list[list[Cells]], first: int, stop: int) -> Iterator[list[Cells]]:
    for chunk in chunks:
        if stop > 0 and first < len(chunk[0]):
            yield [cells[max(first, 0) : stop] for cells in chunk]
        first, stop = first - len(chunk[0]), stop - len(chunk[0])


def _filled(table: Table, chunks: Iterable[list[Cells]]) -> Table:
    columns = [Column() for _ in table.headings]
    for chunk in chunks:
        for column, cells in zip(columns, chunk, strict=True):
            column.append(cells)
    return replace(table, columns=columns)


def _opened(grid: Grid, file_name: str) -> tuple[Table, Iterator[list[Cells]]]:
    """Return a table with no columns yet, and its rows, some thousands at a time."""
    head = _head(grid.rows)
    if long_rows := lengthened(head, grid.rows, f"{grid.sheet} {file_name}"):
        grid = Grid(long_rows, grid.sheet, grid.usual_decimal)
        head = _head(grid.rows)
    start, time_index = _data_start(head)
    width = max(_filled_width(row) for row in head[start:])
    headings, header_start = _headings(head[:start], time_index, width)
    width = max(width, len(headings))
    headings += [Heading("")] * (width - len(headings))
    header = [row for row in head[header_start:start] if any(row)]
    _require_aligned(header, head[start:], start)
    table = Table(headings, [], head[:header_start], start + 1, grid.sheet, grid.usual_decimal)
    if legend := legend_in(table.title):
        table = replace(table, headings=[_with_unit(heading, legend) for heading in headings])
    return table, _chunks(head[start:], grid, width, header, start)


def _with_unit(heading: Heading, legend: dict[str, str]) -> Heading:
    unit = "" if unit_in(heading.name) else unit_by_legend(heading.name, legend)
    return replace(heading, name=f"{heading.name} [{unit}]") if unit else heading


def _head(rows: TextRows) -> list[list[str]]:
    head = []
    for row in islice(rows, HEAD_ROWS):
        size_limits.require_at_most(width := _filled_width(row), size_limits.MAX_COLUMNS, "columns")
        head.append([cell.strip("\ufeff \t\n\xa0")[:200] for cell in row[: min(width + 50, len(row))]])
    return head


def _filled_width(row: list[str]) -> int:
    width = (
        len(row)
        if "".join(row[size_limits.MAX_COLUMNS :]).strip()
        else min(len(row), size_limits.MAX_COLUMNS)
    )
    return next((index for index in range(width, 0, -1) if row[index - 1].strip()), 0)


def _is_text(cell: str) -> bool:
    return not (is_blank(cell) or is_number(cell) or pattern_in(cell))


def _data_start(head: list[list[str]]) -> tuple[int, int]:
    """Return the first row of data and a column that holds its time."""
    timed = Counter(index for row in head for index, cell in enumerate(row) if pattern_in(cell))
    numeric = [sum(map(is_number, row)) >= 2 or (len(row) > 1 and is_number(row[0])) for row in head]
    index, count = max(timed.items(), key=lambda item: (item[1], -item[0]), default=(0, 0))
    is_data = numeric
    if count > sum(numeric) / 4:
        is_data = [index < len(row) and pattern_in(row[index]) is not None for row in head]
    else:
        index = 0
    runs: list[list[int]] = [[]]
    for number, row in enumerate(head):
        if is_data[number]:
            runs[-1].append(number)
        elif any(map(_is_text, row)) and not (index < len(row) and row[index] and any(map(is_number, row))):
            runs.append([])
    longest = max(map(len, runs))
    if not longest:
        raise NoHistoryError("It has no rows with a time and a value", _WHAT_TO_EXPORT)
    long_enough = [run for run in runs if len(run) >= min(longest, 6)]
    return long_enough[0 if longest >= 6 else -1][0], index


def _is_unit_row(row: list[str], time_index: int) -> bool:
    cells = [cell for index, cell in enumerate(row) if cell and index != time_index]
    names_time = words.TIME.search(words.words("".join(row[time_index : time_index + 1])))
    units = sum(
        bool(is_unit(c) or (_TYPE_WORDS.fullmatch(c) and not names_time) or re.fullmatch(r"\[.*\]", c))
        for c in cells
    )
    return units > len(cells) / 3 and not any(
        words.POWER.search(words.words(c)) and not is_unit(c) for c in cells
    )


def _headings(above: list[list[str]], time_index: int, width: int) -> tuple[list[Heading], int]:
    """Return the headings, and the row where the header begins."""

    def at(row: list[str], index: int) -> str:
        return row[index] if index < len(row) else ""

    def heads_values(row: list[str]) -> bool:
        return any(cell for index, cell in enumerate(row) if index != time_index and index > 0) or (
            time_index > 0 and bool(at(row, 0)) and bool(at(row, time_index))
        )

    def is_name_row(row: list[str]) -> bool:
        return heads_values(row) and not any(map(is_number, row[:1]))

    named = [n for n, row in enumerate(above) if is_name_row(row) and not _holds_readings(row, time_index)]
    if not named:
        return [], len(above)
    last = first = named[-1]
    while first - 1 in named and last - first < _HEADER_ROWS:
        beside = at(above[first - 1], time_index)
        if (
            beside
            and not _is_unit_row(above[first], time_index)
            and not _names_time(above, first, time_index)
        ):
            break
        first -= 1
    block = above[first : last + 1]
    unit_rows = [row for row in block if _is_unit_row(row, time_index)]
    *groups, names = [row for row in block if row not in unit_rows] or [[]]
    groups = [_filled_right(row, time_index, width) for row in groups]
    headings = []
    for index in range(max(map(_filled_width, block))):
        context = " ".join(filter(None, (at(row, index) for row in groups)))
        stated = (at(row, index).strip("[]") for row in unit_rows)
        units = [f"[{unit}]" for unit in stated if unit and not _TYPE_WORDS.fullmatch(unit)]
        name = at(names, index)
        headings.append(Heading(" ".join([name or context, *units]).strip(), context if name else ""))
    return headings, first


def _holds_readings(row: list[str], time_index: int) -> bool:
    """Tell a row of totals, or one whose time is garbled, from a row of names."""
    return not any(_is_text(cell) for index, cell in enumerate(row) if index != time_index) and bool(
        row[time_index : time_index + 1] != [""] and not words.TIME.search(words.words(" ".join(row)))
    )


def _names_time(above: list[list[str]], number: int, time_index: int) -> bool:
    """Return whether the time column is named in the row before this one, and not in this one."""
    before, here = (words.words("".join(above[n][time_index : time_index + 1])) for n in (number - 1, number))
    return bool(words.TIME.search(before)) and not words.TIME.search(here)


def _filled_right(row: list[str], time_index: int, width: int) -> list[str]:
    """Spread the text of merged cells over the columns they span."""
    filled: list[str] = []
    for index, cell in enumerate(row + [""] * (width - len(row))):
        filled.append(cell or (filled[-1] if index and index - 1 != time_index else ""))
    return filled


def _require_aligned(header: list[list[str]], data: list[list[str]], start: int) -> None:
    width = max(map(len, header), default=0)
    for number, row in enumerate(data):
        if header and _filled_width(row) > width and any(map(pattern_in, row)) and is_number(row[width]):
            raise _too_many_cells(start + number + 1)


def _too_many_cells(row_number: int) -> HistoryError:
    return HistoryError(
        f"Row {row_number} has more cells than the header, as when decimal commas are not in quotes",
        "Save the file with semicolons between cells, or give every column a name.",
    )


def _chunks(
    head: list[list[str]], grid: Grid, width: int, header: list[list[str]], start: int
) -> Iterator[list[Cells]]:
    size, first_names = _CHUNK_CELLS // width, {row[0] for row in header if row[0]}
    count, batch = 0, head
    while batch:
        _require_one_header(header, batch, first_names, start + count)
        if max(map(len, batch)) > width:
            for number, row in enumerate(batch):
                if any(map(is_number, row[width : width + 3])) and any(map(pattern_in, row[:width])):
                    raise _too_many_cells(start + count + number + 1)
            batch = [row[:width] for row in batch]
        cells = list(zip_longest(*batch, fillvalue=""))
        count = _counted(count + len(batch), width)
        yield [as_cells(cells[index] if index < len(cells) else [""] * len(batch)) for index in range(width)]
        while chunk := grid.in_bulk(size, width, first_names):
            count = _counted(count + len(chunk[0]), width)
            yield chunk
        batch = [row if len(row) <= width else row[: width + 3] for row in islice(grid.rows, size)]


def _counted(rows: int, width: int) -> int:
    size_limits.require_at_most(rows, size_limits.MAX_ROWS, "rows")
    size_limits.require_at_most(rows * width, size_limits.MAX_CELLS, "cells")
    return rows


def _require_one_header(
    header: list[list[str]], batch: list[list[str]], first_names: set[str], start: int
) -> None:
    """Let a header repeat, as in files joined end to end, but not change."""
    known = [[cell for cell in row if cell] for row in header]
    for number, row in enumerate(batch):
        if row and row[0].strip("\ufeff ") in first_names:
            names = [cell.strip("\ufeff ") for cell in row if cell.strip()]
            if names not in known and all(map(_is_text, names)):
                raise HistoryError(
                    f"Row {start + number + 1} starts another table: {quoted(', '.join(names))}",
                    "Save each table in a file of its own.",
                )
