"""Turn a table with a row a day and a column per interval, or the reverse, into a row per reading."""

import calendar
import re
from itertools import chain

from trainer.reading.cells import words
from trainer.reading.cells.numbers import is_blank, is_number
from trainer.reading.cells.stamps import pattern_in
from trainer.reading.cells.units import unit_in
from trainer.reading.files.grid import TextRows

_FEWEST_INTERVALS = 8
_NUMBERED = re.compile(r"\D{0,12}(\d{1,3})\D{0,8}")
_INTERVALS_A_DAY = (24, 48, 96, 144, 288)


def lengthened(head: list[list[str]], rest: TextRows, about: str = "") -> TextRows | None:
    """Return the long form of a grid, given its first rows and the rest; None if it is not wide.

    `about` is the name of the file or sheet, which may tell the month.
    """
    for number, row in enumerate(head[:30]):
        body = head[number + 1 :]
        below = [cells for cells in body[:5] if any(cells)]
        times = _clocks(row) or _dates(row, below) or _numbered(row)
        if not (times and any(pattern_in(cell) for cells in below for cell in cells)):
            clocks = _rows_as_clocks([cells[0] for cells in body if cells]) if len(row) > 1 else {}
            times = _days(row, " ".join([*chain(*head[:number]), *row[:1], about])) if clocks else {}
            body = [[clocks[cells[0]], *cells[1:]] for cells in body if cells and cells[0] in clocks]
            below = body[:5]
        if times:
            return chain(head[:number], [[]], _melt(row, times, below, chain(body, rest)))
    return None


def _rows_as_clocks(labels: list[str]) -> dict[str, str]:
    """Return the time of day of each row of a table of one day's intervals, which may be bare numbers."""
    if len(clocks := _clocks(labels)) > len(labels) / 2:
        return {labels[index]: labels[index] for index in clocks}
    labels = [label for label in labels if _NUMBERED.fullmatch(label)]
    if clocks := _numbered(labels):
        return {labels[index]: clock for index, clock in clocks.items()}
    hours = [int(re.sub(r"\D", "", label)) for label in labels]  # those of daylight alone
    if len(hours) < _FEWEST_INTERVALS or hours != list(range(hours[0], min(hours[-1], 24) + 1)):
        return {}
    return {label: f"{hour:02}:00" for label, hour in zip(labels, hours, strict=True)}


def _days(row: list[str], title: str) -> dict[int, str]:
    """Return the date above each column. Days with no year take it, and their month, from the title."""
    cells = {index: cell for index, cell in enumerate(row) if index and re.search(r"\d", cell)}
    if all((pattern := pattern_in(cell)) and pattern.date for cell in cells.values()):
        # One date may as well be a title's, above a row of names.
        return cells if len(cells) > 1 or (row[0] and len(row) <= 3 and _is_corner(row[0])) else {}
    if len(cells) < 3 or not (month := _month_in(title)):
        return {}
    for form in (
        r"(?i)(?:day|tag|dia|jour)? ?(\d\d?)\.?",
        rf"0?{month[1]}\D(\d\d?)",
        rf"(\d\d?)\D0?{month[1]}\.?",
    ):
        days = [int(match[1]) for cell in cells.values() if (match := re.fullmatch(form, cell))]
        if days and days[0] > 0 and days == list(range(days[0], days[0] + len(cells))):
            last = calendar.monthrange(*month)[1]
            dated = zip(cells, days, strict=True)
            return {index: f"{month[0]}-{month[1]:02}-{day:02}" for index, day in dated if day <= last}
    return {}


def _is_corner(cell: str) -> bool:
    return bool(unit_in(cell) or words.CALENDAR["hour"].match(words.words(cell)))


def _month_in(title: str) -> tuple[int, int] | None:
    """Return the one year and month that a title names with no day."""
    alone = r"(?<![\d./-])(?:{})(?![./-]?\d)"
    found = {(y, m) for y, m in re.findall(alone.format(r"(20\d\d)[-/._]?(0[1-9]|1[0-2])"), title)}
    found |= {(y, m) for m, y in re.findall(alone.format(r"(0?[1-9]|1[0-2])[-/.](20\d\d)"), title)}
    found |= {
        (y, words.month_named(m))
        for m, y in re.findall(r"(?<!\d[ -])(?<!\d\. )\b([^\W\d_]{3,})[ ,_-]+(20\d\d)\b", title)
    }
    months = {(int(year), int(month)) for year, month in found if month}
    return months.pop() if len(months) == 1 else None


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


def _melt(header: list[str], times: dict[int, str], below: list[list[str]], rows: TextRows) -> TextRows:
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
