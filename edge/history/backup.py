"""The CSV of `export --full`: every row of every source and of the home, so that importing it loses nothing.

`trainer.reading.full_export` reads it back.
"""

import csv
import functools
import re
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import NamedTuple, TextIO

import numpy as np

from edge.config import Config, Site
from edge.history.home import home_view
from edge.history.spans import REASONS
from edge.history.view import UNSOUND
from edge.home import HomeHistory
from edge.series import Bools, SlotSeries
from edge.store.records import NO_ROWS, NOT_COVERED, Records, SlotRows, on_grid, overlaid, span_of, without
from edge.store.schema import IMPORTED, MEASURED, SUMMED, Flag
from edge.times import iso

HEADER = ("time", "power_w", "limited", "source", "set_aside", "origin", "covered_s")
QUANTITY = "quantity"
"""A further column, if the home has rows. It names what `power_w` holds, and is empty for solar power."""
FLAG_WORDS = {
    1 << bit: (REASONS | {SUMMED: "summed"}).get(1 << bit, f"bit-{1 << bit}")
    for bit in range(31)
    if 1 << bit != Flag.LIMITED
}
"""The word in `set_aside` for each bit of a slot's flags. LIMITED has a column of its own."""
ROWS_IN_ONE_FILE = 4_000_000
"""So many rows always stay within what `import` reads from one file, unless names are very long."""

_CHANGED_BY_SPREADSHEETS = re.compile(r"[=+@'-].*|[\d .,:/%eE-]+", re.DOTALL)
"""A spreadsheet runs such a name as a formula, or rewrites it as a number, unless an apostrophe leads it."""
_CHUNK_ROWS = 50_000


class FullExport(NamedTuple):
    """What a full export holds."""

    solar: Records
    """Rows by the name of their source."""
    home: Records
    """Rows by the name of their quantity."""
    notes: tuple[str, ...] = ()
    """What the owner should know about how the file was read."""


def write_backup(file: TextIO, records: Records, zone: tzinfo, home: Records | None = None) -> None:
    """Write the rows in order of time. Power has all its digits."""
    home = {name: rows for name, rows in (home or {}).items() if len(rows)}
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow((*HEADER, QUANTITY) if home else HEADER)
    names = [f"'{name}" if _CHANGED_BY_SPREADSHEETS.fullmatch(name) else name for name in records]
    names += [""] * len(home)
    quantities = [("",) if home else ()] * len(records) + [(name,) for name in home]
    parts = [*records.values(), *home.values()]
    rows = np.concatenate([NO_ROWS, *parts])
    owners = np.repeat(np.arange(len(parts), dtype=np.int16), [len(part) for part in parts])
    order = np.argsort(rows["start_s"], kind="stable")
    time_text = functools.lru_cache(1)(lambda start_s: iso(start_s, zone))
    for first in range(0, len(order), _CHUNK_ROWS):
        chosen = order[first : first + _CHUNK_ROWS]
        writer.writerows(
            (
                time_text(start_s),
                power_w,
                int(flags & int(Flag.LIMITED) > 0),
                names[owner],
                _flag_text(flags),
                MEASURED if measured else IMPORTED,
                "" if covered_s == NOT_COVERED else covered_s,
                *quantities[owner],
            )
            for (start_s, power_w, flags, measured, covered_s), owner in zip(
                rows[chosen].tolist(), owners[chosen].tolist(), strict=True
            )
        )


def as_series(records: Records) -> tuple[SlotSeries, Bools]:
    """Return the sum of the sources where all of them have a sound value, and which slots are limited."""
    sound = [rows for rows in (without(rows, UNSOUND) for rows in records.values()) if len(rows)] or [NO_ROWS]
    span = span_of(sound)
    values = np.sum([on_grid(rows, *span).values for rows in sound], axis=0)
    limited = np.any([on_grid(rows, *span, "flags").values > 0 for rows in sound], axis=0)
    return SlotSeries(span[0], values), limited & ~np.isnan(values)


def home_of(site: Site, exports: Sequence[FullExport]) -> HomeHistory:
    """Return the home's history in these exports, judged as it would be in a store."""

    def merged(parts: Iterable[Records]) -> Records:
        whole: dict[str, SlotRows] = {}
        for records in parts:
            whole |= {name: overlaid(whole.get(name, NO_ROWS), rows) for name, rows in records.items()}
        return whole

    return home_view(
        Config(site), merged(each.home for each in exports), merged(each.solar for each in exports)
    )


@functools.lru_cache(64)
def _flag_text(flags: int) -> str:
    return " ".join(word for flag, word in FLAG_WORDS.items() if flags & flag)
