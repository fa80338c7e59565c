"""HTML tables and Excel 2003 XML, which some portals serve under the name .xls."""

import re
from html.parser import HTMLParser

from edge.errors import HistoryError
from trainer.reading import size_limits
from trainer.reading.files.grid import Grid


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._open_cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        if tag in ("tr", "row"):
            self.rows.append([])
            self._open_cell = None
        elif tag in ("td", "th", "cell") and self.rows:
            row = self.rows[-1]
            numbers = {name: int(text[:5]) for name, text in attrs if text and text.isdecimal()}
            self._open_cell = max(len(row), numbers.get("ss:index", 1) - 1)
            width = self._open_cell + max(numbers.get("colspan", 1), numbers.get("ss:mergeacross", 0) + 1)
            size_limits.require_at_most(width, size_limits.MAX_COLUMNS, "columns")
            size_limits.require_at_most(width * len(self.rows), size_limits.MAX_CELLS, "cells")
            row += [""] * (width - len(row))

    def handle_endtag(self, tag: str) -> None:
        if tag.removeprefix("ss:") in ("td", "th", "cell", "table"):
            self._open_cell = None

    def handle_data(self, data: str) -> None:
        if self._open_cell is not None:
            cell = self.rows[-1][self._open_cell]
            self.rows[-1][self._open_cell] = " ".join(f"{cell} {data}".split())[:1000]


def markup_grid(text: str) -> Grid:
    """Return the rows of all the tables in a page."""
    size_limits.require_filled(text.count("<"), sum(1 for _ in re.finditer(r">\s*[^<\s]", text)))
    parser = _Tables()
    try:
        parser.feed(text)
    except AssertionError:  # how html.parser rejects a broken declaration
        parser.rows.clear()
    if not parser.rows:
        raise HistoryError(
            "This is a web page or XML with no table, perhaps the portal's login page",
            "Download the export again, as CSV, xlsx, xls or JSON.",
        )
    return Grid(iter(parser.rows))
