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
        with closing(connect(path, "ro", 5)) as source:
            with suppress(*_UNREADABLE):
                source.execute("PRAGMA writable_schema = ON")  # Lets SQLite read a file that was cut short.
                source.execute("PRAGMA cache_size = 16")
            with writing(fresh, _format_of(source, schema)) as target:
                for table in _tables(target):
                    _copy(table, source, target)
        with writing(fresh, schema) as target:
            rows = {t: target.execute(f"SELECT count(*) FROM {t}").fetchone()[0] for t in _tables(target)}
        aside = next(name for name in names if not name.exists())
        for suffix in ("-journal", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
        try:
            aside.hardlink_to(path)  # So that there is a database under the name at every moment.
        except OSError:
            path.rename(aside)
        fresh.rename(path)
    except OSError as error:
        raise StoreError(
            f"{path} is damaged and cannot be set aside ({error.strerror})",
            "Check the folder's permissions and the disk.",
        ) from error
    return Repair(aside, rows)


def _format_of(source: sqlite3.Connection, schema: Schema) -> Schema:
    """Return the format whose columns the file has. The number in its header may be what is damaged."""
    formats = [Schema(schema.application_id, schema.versions[:n]) for n in range(len(schema.versions), 0, -1)]

    def differences(candidate: Schema) -> int:
        with closing(sqlite3.connect(":memory:")) as blank:
            for statement in itertools.chain(*candidate.versions):
                blank.execute(statement)
            return len(_layout(blank) ^ found)

    found = _layout(source)
    return min(formats, key=differences)


def _layout(connection: sqlite3.Connection) -> set[tuple[str, str]]:
    with suppress(*_UNREADABLE):
        return {(table, column) for table in _tables(connection) for column in _columns(connection, table)}
    return set()


def _tables(connection: sqlite3.Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]


def _columns(connection: sqlite3.Connection, table: str) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM pragma_table_info(?)", (table,))]


def _copy(table: str, source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    columns = _columns(target, table)
    select = f"SELECT rowid, {', '.join(columns)} FROM {table}"
    # The table's own constraints drop rows that read as nonsense.
    insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})"
    target.executemany(insert, (row[1:] for row in _readable_rows(source, select)))


def _readable_rows(source: sqlite3.Connection, select: str) -> Iterator[tuple[Any, ...]]:
    """Yield every row that can be read, in spite of damaged pages.

    Rows are read in order of key. At damage, growing ranges of keys are skipped until a row reads again,
    and the skipped range is then read backwards. No list is built, as the daemon would keep the memory.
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
