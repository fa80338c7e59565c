"""Turn a table with a row a day and a column per interval, or the reverse, into a row per reading."""

import re
from itertools import chain

from trainer.reading.cells import words
from trainer.reading.cells.numbers import is_blank, is_number
from trainer.reading.cells.stamps import pattern_in
from trainer.reading.cells.units import unit_in
from trainer.reading.files.grid import Rows

_FEWEST_INTERVALS = 8
_NUMBERED = re.compile(r"\D{0,12}(\d{1,3})\D{0,8}")
_INTERVALS_A_DAY = (24, 48, 96, 144, 288)


def lengthened(head: list[list[str]], rest: Rows) -> Rows | None:
    """Return the long form of a grid, given its first rows and the rest; None if it is not wide."""
    for number, row in enumerate(head[:30]):
        below = [cells for cells in head[number + 1 : number + 6] if any(cells)]
        times = _clocks(row) or _dates(row, below) or _numbered(row)
        if times and any(pattern_in(cell) for cells in below for cell in cells):
            return chain(head[:number], [[]], _melt(row, times, below, chain(head[number + 1 :], rest)))
    return None


def _without_unit(cell: str) -> str:
    return re.sub(r"(?i)[ _(\[]*[km]?wh?[)\]]?$", "", cell)


def _clocks(row: list[str]) -> dict[int, str]:
    found = {i: c for i, c in enumerate(row) if (p := pattern_in(c)) and p.clock and not p.date}
    if len(found) < _FEWEST_INTERVALS:
        return {}
    if re.fullmatch(r"0?0:00(:00)?|12:00 ?am", _without_unit(found[max(found)]), re.IGNORECASE):
        found[max(found)] = "24:00"
    return found


def _dates(row: list[str], below: list[list[str]]) -> dict[int, str]:
    found = {i: c for i, c in enumerate(row) if (p := pattern_in(c)) and p.date}
    clocks = [p for cells in below for cell in cells[:2] if (p := pattern_in(cell)) and not p.date]
    beside_values = all(
        is_number(c) or is_blank(c) for cells in below for i, c in enumerate(cells) if i in found
    )
    return found if len(found) > 1 and clocks and beside_values else {}


def _numbered(row: list[str]) -> dict[int, str]:
    """Read H1…H24 and the like. Counting from 1, an interval is named by its end."""
    found = {i: int(match[1]) for i, cell in enumerate(row) if (match := _NUMBERED.fullmatch(cell))}
    numbers = list(found.values())
    count = 24 if numbers == list(range(1, 26)) else len(numbers)  # H25 is the night clocks go back
    if count not in _INTERVALS_A_DAY or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return {}
    if any(words.PART.search(words.words(row[index])) for index in found):
        return {}
    minutes = {index: number * 1440 // count for index, number in list(found.items())[:count]}
    return {index: f"{minute // 60:02}:{minute % 60:02}" for index, minute in minutes.items()}


def _melt(header: list[str], times: dict[int, str], below: list[list[str]], rows: Rows) -> Rows:
    def describes_row(index: int) -> bool:
        cells = [row[index] for row in below if index < len(row)]
        return bool(words.KEY.search(words.words(header[index]))) or any(
            not is_number(cell) and not is_blank(cell) for cell in cells
        )

    kept = [index for index in range(min(times)) if describes_row(index)]
    unit = unit_in(header[min(times)]) or unit_in(header[0])
    yield [*(header[index] or "date" for index in kept), "time", f"value ({unit.name})" if unit else "value"]
    for row in rows:
        if len(row) > min(times):
            keys = [row[index] for index in kept]
            for index, time in times.items():
                yield [*keys, time, row[index] if index < len(row) else ""]
