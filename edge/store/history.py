"""The site's power, slot by slot: what the daemon measured and what the owner imported."""

import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from edge.errors import HistoryError
from edge.series import SlotSeries
from edge.store.database import check, damaged, reading, writing
from edge.store.schema import FILE_NAME, IMPORTED, LAST_S, MEASURED, SCHEMA, Flag, Slot
from edge.times import SLOT_S

SAME_W = 0.0051
"""Values this close are equal, so importing an export, which has two decimals, changes nothing."""
_VALID = f"NOT flags & {Flag.WRONG_TIME:d}"


class ImportCounts(NamedTuple):
    """What became of each slot that had a value."""

    added: int
    replaced: int
    unchanged: int
    kept_measured: int
    """Differed from the daemon's own measurement, which stays."""


class Store:
    """The history database in a storage directory. The first write creates it.

    Each call is one transaction, and safe beside other processes and threads. Calls raise StoreError.
    """

    def __init__(self, directory: Path, *, timeout_s: float = 30) -> None:
        self.path = directory / FILE_NAME
        self._timeout_s = timeout_s

    def __enter__(self) -> Self:
        """Refuse a damaged or newer file before any work is done."""
        self.check()
        return self

    def __exit__(self, *_: object) -> None:
        """Leave nothing to release: no connection outlives a call."""

    def check(self) -> None:
        """Read the whole file, and raise if it is damaged or of a newer format."""
        check(self.path, SCHEMA, timeout_s=self._timeout_s)

    def series(
        self, start_s: int | None = None, end_s: int | None = None, *, for_training: bool = False
    ) -> SlotSeries:
        """Return exactly these slots; an open end stops at the outermost value.

        With `for_training`, flagged slots are gaps.
        """
        first_s = None if start_s is None else int(start_s) // SLOT_S * SLOT_S
        stop_s = None if end_s is None else -(-int(end_s) // SLOT_S) * SLOT_S
        with reading(self.path, SCHEMA, timeout_s=self._timeout_s) as connection:
            cursor = connection.execute(
                "SELECT start_s, power_w FROM slots WHERE start_s >= ? AND start_s < ? AND "
                + ("flags = 0" if for_training else _VALID),
                (first_s or 0, LAST_S if stop_s is None else stop_s),
            )
            try:
                rows = np.fromiter(cursor, dtype=[("start_s", np.int64), ("power_w", np.float64)])
            except (TypeError, ValueError):
                raise damaged(self.path) from None
        starts_s = rows["start_s"]
        if not len(rows) and (first_s is None or stop_s is None):
            return SlotSeries.empty()
        first_s = int(starts_s[0]) if first_s is None else first_s
        stop_s = int(starts_s[-1]) + SLOT_S if stop_s is None else stop_s
        if np.any((starts_s < max(first_s, 0)) | (starts_s >= min(stop_s, LAST_S)) | (starts_s % SLOT_S > 0)):
            raise damaged(self.path)
        values = np.full(max((stop_s - first_s) // SLOT_S, 0), np.nan)
        values[(starts_s - first_s) // SLOT_S] = rows["power_w"]
        return SlotSeries(first_s, values)

    def import_series(self, series: SlotSeries, *, overwrite_measured: bool = False) -> ImportCounts:
        """Store a history, all or nothing. A gap never overwrites, and a repeat changes nothing."""
        known = np.isfinite(series.values)
        starts_s, values = series.starts_s[known].tolist(), series.values[known].tolist()
        if not starts_s:
            return ImportCounts(0, 0, 0, 0)
        if starts_s[0] < 0 or starts_s[-1] >= LAST_S or max(map(abs, values)) > 1e12:
            raise HistoryError(
                "The history has times outside 1970 to 2199, or power above a terawatt",
                "Remove those rows. Nothing was stored.",
            )
        with writing(self.path, SCHEMA, timeout_s=self._timeout_s) as connection:
            stored = _stored(connection, starts_s[0], starts_s[-1])
            counts = dict.fromkeys(ImportCounts._fields, 0)
            changes = []
            for start_s, power_w in zip(starts_s, values, strict=True):
                outcome = _outcome(stored.get(start_s), power_w, overwrite_measured)
                counts[outcome] += 1
                if outcome in ("added", "replaced"):
                    changes.append((start_s, power_w, IMPORTED))
            connection.executemany("REPLACE INTO slots (start_s, power_w, origin) VALUES (?, ?, ?)", changes)
        return ImportCounts(**counts)

    def add_measured(self, slots: Iterable[Slot], *, clock_is_right: bool = False) -> None:
        """Store the daemon's slots.

        A clock that runs through the same time twice must not destroy what it measured first. So an
        earlier measurement gives way only to a fuller one, or when the clock is known to be right.
        """
        with writing(self.path, SCHEMA, timeout_s=self._timeout_s, keep_journal=True) as connection:
            connection.executemany(
                f"""INSERT INTO slots (start_s, power_w, covered_s, flags, origin)
                VALUES (?, ?, ?, ?, '{MEASURED}')
                ON CONFLICT (start_s) DO UPDATE SET power_w = excluded.power_w, origin = excluded.origin,
                    covered_s = excluded.covered_s, flags = excluded.flags
                WHERE flags & {Flag.WRONG_TIME:d} OR (NOT excluded.flags & {Flag.WRONG_TIME:d}
                    AND (origin = '{IMPORTED}' OR excluded.covered_s > covered_s OR {clock_is_right:d}))""",
                slots,
            )

    def mark_wrong_time(self, starts_s: Iterable[int]) -> None:
        """Turn measured slots into gaps, keeping their rows."""
        with writing(self.path, SCHEMA, timeout_s=self._timeout_s) as connection:
            connection.executemany(
                f"UPDATE slots SET flags = flags | {Flag.WRONG_TIME:d} WHERE start_s = ? AND origin = ?",
                ((start_s, MEASURED) for start_s in starts_s),
            )

    def newest_measured_s(self, since_s: int = 0) -> int | None:
        """Return the start of the last slot that the daemon measured, looking no further back than this."""
        with reading(self.path, SCHEMA, timeout_s=self._timeout_s) as connection:
            row = connection.execute(
                f"SELECT start_s FROM slots WHERE start_s >= ? AND origin = ? AND {_VALID} "
                "ORDER BY start_s DESC LIMIT 1",
                (since_s, MEASURED),
            ).fetchone()
        return int(row[0]) if row else None


def read_history(
    directory: Path, start_s: int | None = None, end_s: int | None = None, *, for_training: bool = False
) -> SlotSeries:
    """Return `Store.series`. A directory with no database reads as empty, and nothing is created."""
    return Store(directory).series(start_s, end_s, for_training=for_training)


def _stored(connection: sqlite3.Connection, first_s: int, last_s: int) -> dict[int, tuple[float, bool]]:
    rows = connection.execute(
        f"SELECT start_s, power_w, origin = ? FROM slots WHERE start_s BETWEEN ? AND ? AND {_VALID}",
        (MEASURED, first_s, last_s),
    )
    return {start_s: (power_w, is_measured) for start_s, power_w, is_measured in rows}


def _outcome(stored: tuple[float, bool] | None, power_w: float, overwrite_measured: bool) -> str:
    if stored is None:
        return "added"
    stored_w, is_measured = stored
    if abs(stored_w - power_w) <= SAME_W:
        return "unchanged"
    return "kept_measured" if is_measured and not overwrite_measured else "replaced"
