"""Set a damaged database aside, and carry every row that can still be read into a new one."""

import itertools
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from edge.store.database import Schema, StoreError, connect, writing

_LAST_KEY = 2**63 - 1
_UNREADABLE = (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError)


class Repair(NamedTuple):
    """Where the damaged file went, and how many rows of each table were saved."""

    set_aside: Path
    rows: dict[str, int]


def repair(path: Path, schema: Schema) -> Repair:
    """Replace the file with what can be read of it. Its bytes are kept as `NAME.corrupt-N`.

    The new file is complete before the old one moves, so a full disk or a crash changes nothing.
    """
    fresh = path.with_name(f"{path.name}.new")
    names = (path.with_name(f"{path.name}.corrupt-{n}") for n in itertools.count(1))
    try:
        for leftover in (fresh, Path(f"{fresh}-journal")):
            leftover.unlink(missing_ok=True)
        with writing(fresh, schema) as target, closing(connect(path, "ro", 5)) as source:
            tables = target.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            rows = {name: _copy(name, source, target) for (name,) in tables}
        aside = next(name for name in names if not name.exists())
        for suffix in ("-journal", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
        path.rename(aside)
        fresh.rename(path)
    except OSError as error:
        raise StoreError(
            f"{path} is damaged and cannot be set aside ({error.strerror})",
            "Check the folder's permissions and the disk.",
        ) from error
    return Repair(aside, rows)


def _copy(table: str, source: sqlite3.Connection, target: sqlite3.Connection) -> int:
    columns = [row[1] for row in target.execute(f"PRAGMA table_info({table})")]
    with suppress(*_UNREADABLE):
        source.execute("PRAGMA writable_schema = ON")  # Lets SQLite read a file that was cut short.
        source.execute("PRAGMA cache_size = 16")
    target.execute("PRAGMA cache_size = 16")
    select = f"SELECT rowid, {', '.join(columns)} FROM {table}"
    # The table's own constraints drop rows that read as nonsense.
    insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})"
    target.executemany(insert, (row[1:] for row in _readable_rows(source, select)))
    return int(target.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


def _readable_rows(source: sqlite3.Connection, select: str) -> Iterator[tuple[Any, ...]]:
    """Walk the keys upwards. At damage, leap ever further until a row reads, then walk back from it.

    Rows are never gathered, as the daemon would keep the memory.
    """
    key, leap = 0, 0
    while (first := key + leap) <= _LAST_KEY:
        last, is_whole = first - 1, False
        with suppress(*_UNREADABLE):
            for row in _rows(source, f"{select} WHERE rowid >= ? ORDER BY rowid", first):
                last = max(last, row[0])
                yield row
            is_whole = True
        if leap and (is_whole or last >= first):
            with suppress(*_UNREADABLE):
                yield from _rows(
                    source, f"{select} WHERE rowid < ? AND rowid >= ? ORDER BY rowid DESC", first, key
                )
        if is_whole:
            return
        key, leap = (last + 1, 0) if last >= first else (key, leap + leap // 8 + 1)


def _rows(source: sqlite3.Connection, query: str, *keys: int) -> Iterator[tuple[Any, ...]]:
    """Yield every row up to the first damage, and then raise."""
    count = 0
    try:
        for row in source.execute(query, keys):
            count += 1
            yield row
    except _UNREADABLE:
        # The cursor looks one row ahead, so it drops the last good one before the damage.
        yield from source.execute(f"{query} LIMIT 1 OFFSET {count}", keys)
        raise
