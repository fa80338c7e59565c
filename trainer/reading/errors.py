"""Errors that the reader can recover from, and helpers that quote file names and cells in messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from edge.errors import HistoryError


class NoHistoryError(HistoryError):
    """The error for a table with no usable readings. The other sheets of its workbook are still read."""


class DayOrderError(HistoryError):
    """The error for dates that fit both day first and month first. A similar file may settle the order."""


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the name of a file before the cause of any refusal."""
    try:
        yield
    except HistoryError as error:
        raise type(error)(f"{source}: {error.cause}", error.remedy) from None


def quoted(text: str) -> str:
    """Return a file's text so that it is safe and short on a terminal."""
    shown = "".join(c if c.isprintable() else " " for c in text[:100]).strip()
    return f'"{shown}{"…" if len(text) > 100 else ""}"'


def listed(names: Iterable[str], most: int = 12) -> str:
    """Return names in quotes, the first few of many."""
    filled = [name for name in names if name]
    return ", ".join(map(quoted, filled[:most])) + (
        f" and {len(filled) - most} more" if filled[most:] else ""
    )
