"""The largest input that is read. docs/importing.md states the same numbers."""

from edge.errors import HistoryError

MAX_FILE_BYTES = 500_000_000
"""Of a text file, packed or unpacked."""
MAX_WORKBOOK_BYTES = 100_000_000
"""Unpacked."""
MAX_DOCUMENT_BYTES = 50_000_000
"""Of JSON or HTML, which are held in memory whole."""
MAX_LINE_BYTES = 1_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 100_000_000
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
