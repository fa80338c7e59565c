"""Rows of text cells: the common form that every file format is converted to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from trainer.reading.cells.column import Cells

HEAD_ROWS = 300
"""The header must stand within this many rows."""

TextRows = Iterator[list[str]]


@dataclass(frozen=True)
class Grid:
    """The rows of one text file, sheet or JSON document. They can be walked once."""

    rows: TextRows
    sheet: str = ""
    """The name of the sheet or archive member, where a file has several."""
    usual_decimal: str = "."
    """The decimal mark to expect when no cell proves one, or ""."""
    in_bulk: Callable[[int, int, set[str]], list[Cells] | None] = lambda count, width, names: None
    """A shortcut: the next `count` rows as `width` columns. None if they must come from `rows`, as when
    one of them starts with one of these names."""
    notes: list[str] = field(default_factory=list)
    """What was mended in the file. Complete once the rows are used up."""


def cell_text(value: object) -> str:
    """Write a typed value of a workbook or of JSON so that it reads back in only one way."""
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "e0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime) and value.year <= 1900:  # a bare 24:00 is day 1 of the calendar
        value = timedelta(days=value.year == 1900, hours=value.hour, minutes=value.minute)
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, minutes=value.minute, hours=value.hour)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, datetime) and value.date() < date.max:
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return str(value)
