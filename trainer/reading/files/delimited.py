"""CSV and its kin, with whatever separator."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from edge.errors import HistoryError
from trainer.reading import size_limits
from trainer.reading.cells.column import Cells, encode
from trainer.reading.cells.numbers import is_number
from trainer.reading.cells.stamps import pattern_in
from trainer.reading.files.bulk import tidy_columns
from trainer.reading.files.grid import HEAD_ROWS, Grid, TextRows

_SEPARATORS = "\t;|, "
_CELLS_JUDGED = 30


def delimited_grid(lines: Iterable[str]) -> Grid:
    """Split lines at the separator that leaves the most rows with a clean time and a clean number."""
    lines = iter(lines)
    head = list(islice(lines, HEAD_ROWS))
    wrapped = sum(_unwrapped(line) != line for line in head) > len(head) / 2
    return _split(map(_unwrapped, chain(head, lines)) if wrapped else chain(head, lines))


def _unwrapped(line: str) -> str:
    """Undo a spreadsheet that took each line for one cell and saved it in quotes."""
    inner = line.strip()[1:-1]
    whole = line.startswith('"') and line.rstrip().endswith('"') and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') + "\n" if whole else line


def _split(lines: Iterator[str]) -> Grid:
    head = list(islice(lines, HEAD_ROWS))
    separator = max(_SEPARATORS, key=lambda candidate: _fit(head, candidate))
    every = chain(head, lines)
    source = _Lines(map(str.strip, every) if separator == " " else every, separator)
    return Grid(source.rows(), usual_decimal="" if separator == ";" else ".", in_bulk=source.in_bulk)


def _fit(head: list[str], separator: str) -> tuple[bool, int, int]:
    """Rank a separator. A space wins only if no other one gives times, since it splits most times too."""
    timed = numbered = 0
    for line in head:
        cells = next(csv.reader([line[:2000].strip("\n")], delimiter=separator, skipinitialspace=True), [])
        if len(cells) > 1:
            cells = cells[:_CELLS_JUDGED]
            numbers = sum(map(is_number, cells))
            timed += any(map(pattern_in, cells)) or (numbers > 0 and all(is_number(c) for c in cells if c))
            numbered += numbers > 0
    return timed > len(head) / 3 and separator != " ", timed, numbered


class _Lines:
    """Lines that are handed out row by row or in bulk, in any mix."""

    def __init__(self, lines: Iterator[str], separator: str) -> None:
        self._lines, self._separator = lines, separator
        self._waiting: deque[str] = deque()
        self._taken_in_bulk = 0

    def in_bulk(self, count: int, width: int, names: set[str]) -> list[Cells] | None:
        self._waiting.extend(islice(self._lines, max(count - len(self._waiting), 0)))
        columns = tidy_columns(list(self._waiting), self._separator, width)
        if columns is None or any(np.any(np.char.strip(columns[0]) == encode(name)) for name in names):
            return None
        self._taken_in_bulk += len(self._waiting)
        self._waiting.clear()
        return columns

    def _next(self) -> str | None:
        return self._waiting.popleft() if self._waiting else next(self._lines, None)

    def rows(self) -> TextRows:
        reader = csv.reader(iter(self._next, None), delimiter=self._separator, skipinitialspace=True)
        line = cells = 0
        try:
            for row in reader:
                if reader.line_num > line + 1 and any(
                    self._separator in c and c.count("\n") > 1 for c in row
                ):
                    raise csv.Error
                line, cells = reader.line_num, cells + len(row)
                if cells > size_limits.MAX_CELLS:
                    size_limits.require_at_most(cells, size_limits.MAX_CELLS, "cells")
                yield row
        except csv.Error:
            raise HistoryError(
                f"In line {self._taken_in_bulk + line + 1} a quote is never closed, or a cell is too long",
                "Mend that line, or export the file again.",
            ) from None
