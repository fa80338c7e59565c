"""The largest input that is read. docs/files.md states the same numbers."""

from edge.errors import HistoryError
from edge.times import DAY_S

MAX_FILE_BYTES = 500_000_000
"""The size of a text file, both packed and unpacked. All limits here are chosen."""
MAX_WORKBOOK_BYTES = 100_000_000
"""The unpacked size of a workbook or a zip archive."""
MAX_DOCUMENT_BYTES = 50_000_000
"""The size of a JSON or HTML document, which is held in memory whole."""
MAX_JSON_NODES, MAX_JSON_VALUES, MAX_JSON_LISTS = 2_500_000, 6_000_000, 50_000
"""In one JSON document: its objects and lists, its values, and its lists of readings."""
MAX_EMPTY_TAGS, TAGS_A_VALUE = 500_000, 12
"""A sheet or a web page may have TAGS_A_VALUE tags for each value, and MAX_EMPTY_TAGS more."""
MAX_LINE_BYTES = 1_000_000
"""The size of one line of text, or of one row of a sheet."""
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 100_000_000
MAX_SHEET_CELLS = 30_000_000
MAX_SERIES = 1_000
"""Entities or devices in one table, and sheets or members in one file."""
FIRST_YEAR, LAST_YEAR = 1990, 2099
MAX_SPAN_YEARS = 40


def require_at_most(count: int, limit: int, what: str) -> None:
    """Refuse a file that has more than `limit` of something. `what` reads like "rows"."""
    if count > limit:
        amount = f"{limit // 10**6} MB{what[5:]}" if what.startswith("bytes") else f"{limit:,} {what}"
        raise HistoryError(
            f"It is too large: the limit is {amount}",
            "Export fewer columns or a shorter period, and give several files.",
        )


def require_short_span(seconds: int) -> None:
    """Refuse files that together span more years than are read."""
    require_at_most(seconds // (366 * DAY_S), MAX_SPAN_YEARS, "years in all")


def require_filled(tags: int, values: int) -> None:
    """Refuse markup that would take minutes to parse, and holds next to nothing."""
    if tags - TAGS_A_VALUE * values > MAX_EMPTY_TAGS:
        raise HistoryError(
            f"It is nearly all empty cells or formatting: the limit is {MAX_EMPTY_TAGS:,} tags of that",
            "Delete the empty rows and columns, or save it as CSV.",
        )
