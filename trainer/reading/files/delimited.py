"""CSV and its kin, with whatever separator."""

import csv
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from edge.errors import HistoryError
from trainer.reading.cells.numbers import is_number
from trainer.reading.cells.stamps import pattern_in
from trainer.reading.files.grid import HEAD_ROWS, Grid, Rows

_SEPARATORS = "\t;|, "
_CELLS_JUDGED = 30


def delimited_grid(lines: Iterable[str]) -> Grid:
    """Split lines at the separator that leaves the most rows with a clean time and a clean number."""
    lines = iter(lines)
    head = list(islice(lines, HEAD_ROWS))
    if all(line.count('"') >= 2 and len(next(_rows([line], ","))) == 1 for line in head[-3:] if line.strip()):
        return _split(_unwrapped(chain(head, lines)))
    return _split(chain(head, lines))


def _unwrapped(lines: Iterator[str]) -> Iterator[str]:
    """Undo a spreadsheet that took each line for one cell and saved it in quotes."""
    for line in lines:
        inner = line.strip()[1:-1]
        whole = line.startswith('"') and line.rstrip().endswith('"') and '"' not in inner.replace('""', "")
        yield inner.replace('""', '"') if whole else line


def _split(lines: Iterator[str]) -> Grid:
    head = list(islice(lines, HEAD_ROWS))
    separator = max(_SEPARATORS, key=lambda candidate: _fit(head, candidate))
    every = chain(head, lines)
    rows = _rows(map(str.strip, every) if separator == " " else every, separator)
    return Grid(rows, usual_decimal="" if separator == ";" else ".")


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


def _rows(lines: Iterable[str], separator: str) -> Rows:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            line += 1
            if reader.line_num != line:
                if any(cell.count(separator) and cell.count("\n") > 1 for cell in row):
                    raise csv.Error
                line = reader.line_num
            yield row
    except csv.Error:
        raise HistoryError(
            f"Near line {max(line, 1)} a quote is never closed, or a cell is too long",
            "Mend that line, or export the file again.",
        ) from None
