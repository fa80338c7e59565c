"""Open a versioned SQLite file, and turn SQLite's failures into causes and remedies.

Connections last for one job, and the journal is SQLite's classic one. Writes are rare, so a
write-ahead log would gain nothing, and without one the file is whole at rest: it can be copied, read
without write access, and opened on a full disk.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from edge.errors import UserError


class StoreError(UserError):
    """A database cannot be read or written."""


class CorruptStoreError(StoreError):
    """The file is damaged. `edge.store.repair.repair` sets it aside."""


class ForeignStoreError(StoreError):
    """The file is of a newer format, or another program's. It is never touched."""


class BusyStoreError(StoreError):
    """Another process kept the file locked for longer than the timeout."""


class FullStoreError(StoreError):
    """The disk is full."""


@dataclass(frozen=True)
class Schema:
    """The tables of one kind of file. Each has an INTEGER PRIMARY KEY, which `repair` reads it by."""

    application_id: int
    """The number in SQLite's file header that identifies this kind of file."""
    versions: tuple[tuple[str, ...], ...]
    """For each format from 1, the SQL that upgrades the previous format to it. Never edit a released one."""


@contextmanager
def reading(path: Path, schema: Schema, *, timeout_s: float = 30) -> Iterator[sqlite3.Connection]:
    """Yield a read-only transaction. A missing file reads as empty; an old one is upgraded in memory."""
    with _explained(path), closing(sqlite3.connect(":memory:", isolation_level=None)) as memory:
        if _exists(path):
            with closing(connect(path, "rw", timeout_s)) as connection:
                connection.execute("PRAGMA query_only = ON")
                connection.execute("PRAGMA cache_size = 16")  # Hardly a page is read twice.
                connection.execute("BEGIN")
                if _version(connection, path, schema) == len(schema.versions):
                    yield connection
                    return
                if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                    connection.backup(memory)
        _upgrade(memory, path, schema)
        yield memory


@contextmanager
def writing(
    path: Path, schema: Schema, *, timeout_s: float = 30, keep_journal: bool = False
) -> Iterator[sqlite3.Connection]:
    """Yield one transaction, creating or upgrading the file first. An exception undoes all of it.

    `keep_journal` leaves SQLite's journal file in place for the next transaction. Creating and deleting
    it is a third of what a small transaction writes to an SD card.
    """
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        is_new = not _exists(path)
        with closing(connect(path, "rwc", timeout_s)) as connection:
            if is_new:
                give_to_folder_owner(path)
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA cache_size = 64")  # An upgrade must not leave the daemon larger.
            if keep_journal:
                connection.execute("PRAGMA journal_mode = PERSIST")
            connection.execute("BEGIN IMMEDIATE")
            _upgrade(connection, path, schema)
            yield connection
            connection.execute("COMMIT")


def drop_journal(path: Path) -> None:
    """Have SQLite delete a kept journal, unless another writer is using it."""
    with suppress(sqlite3.DatabaseError), closing(connect(path, "rw", 0)) as connection:
        connection.execute("PRAGMA journal_mode = PERSIST")
        connection.execute("PRAGMA journal_mode = DELETE")


def check(path: Path, schema: Schema, *, timeout_s: float = 30) -> None:
    """Read every page, and raise CorruptStoreError if one is damaged or a table is missing."""
    columns = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as fresh:
        _upgrade(fresh, path, schema)
        expected = set(fresh.execute(columns))
    with reading(path, schema, timeout_s=timeout_s) as connection:
        if not _is_sound(connection) or expected - set(connection.execute(columns)):
            raise damaged(path)


def upgrade_bytes(path: Path, schema: Schema) -> int:
    """Return the most free space that upgrading a file takes; 0 if it is missing or of the present format.

    The file grows to its upgraded size, while the journal may hold a copy of every old page.
    """
    with reading(path, schema) as connection:
        is_a_copy = not connection.execute("PRAGMA database_list").fetchone()[2]
        pages, page_bytes = connection.execute("SELECT * FROM pragma_page_count, pragma_page_size").fetchone()
        # The journal adds a header, and eight bytes to each page.
        return int((pages + 1) * (page_bytes + 8)) if is_a_copy and _exists(path) else 0


def connect(path: Path, mode: str, timeout_s: float) -> sqlite3.Connection:
    """Return a bare connection with no implicit transactions. `mode` is ro, rw or rwc."""
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=timeout_s, isolation_level=None)


def damaged(path: Path) -> CorruptStoreError:
    """Return the error that reports a damaged database file."""
    return CorruptStoreError(
        f"The database {path} is damaged",
        "Start `morrowatt run`, which sets it aside and saves what can be read, or restore a backup.",
    )


def give_to_folder_owner(path: Path) -> None:
    """Keep a file made under sudo writable for the service that owns its folder."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        with suppress(OSError):
            folder = path.parent.stat()
            os.chown(path, folder.st_uid, folder.st_gid)


def _exists(path: Path) -> bool:
    try:
        path.stat()
    except FileNotFoundError:
        return False
    return True


def _version(connection: sqlite3.Connection, path: Path, schema: Schema) -> int:
    """Return the file's format, or 0 if it is blank."""
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    application_id = connection.execute("PRAGMA application_id").fetchone()[0]
    if version > len(schema.versions):
        raise ForeignStoreError(
            f"{path} has schema version {version}, newer than this morrowatt's {len(schema.versions)}",
            "Upgrade morrowatt, or name another [storage] directory. The file was not changed.",
        )
    if version > 0 and application_id == schema.application_id:
        return version
    if version or application_id or connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise ForeignStoreError(
            f"{path} is not a database that morrowatt made",
            "Move it away, or name another [storage] directory. The file was not changed.",
        )
    return 0


def _upgrade(connection: sqlite3.Connection, path: Path, schema: Schema) -> None:
    version = _version(connection, path, schema)
    if version == len(schema.versions):
        return
    if version and not _is_sound(connection):  # Copying a damaged table would lose rows and hide the loss.
        raise damaged(path)
    try:
        for statements in schema.versions[version:]:
            for statement in statements:
                connection.execute(statement)
    except sqlite3.DatabaseError as error:
        if version and _code(error) in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT):
            raise damaged(path) from error  # The file is not of the format that it claims.
        raise
    connection.execute(f"PRAGMA application_id = {schema.application_id:d}")
    connection.execute(f"PRAGMA user_version = {len(schema.versions):d}")


def _is_sound(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.ProgrammingError, sqlite3.IntegrityError):
        raise  # Our own mistake, not the file's.
    except UnicodeDecodeError as error:  # SQLite's message quotes a damaged schema.
        raise damaged(path) from error
    except (sqlite3.DatabaseError, OSError) as error:
        raise _explain(error, path) from error


def _code(error: sqlite3.DatabaseError) -> int:
    # Python itself reports text that is not UTF-8, with no code.
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF


def _explain(error: sqlite3.DatabaseError | OSError, path: Path) -> StoreError:
    if isinstance(error, OSError):
        code, reason = sqlite3.SQLITE_IOERR, error.strerror
    else:
        code, reason = _code(error), str(error)
    lost_layout = str(reason).startswith(("no such table", "no such column", "unsupported file format"))
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or lost_layout:
        return damaged(path)
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return BusyStoreError(f"Another program holds {path} locked", "Let it finish, or close it.")
    if code == sqlite3.SQLITE_FULL or reason == "No space left on device" or disk_is_full(path.parent):
        return FullStoreError(f"The disk is full, so {path} cannot be written", "Free some space.")
    return StoreError(
        f"{path} cannot be used ({reason})",
        "Check [storage] directory, its permissions and free space. The service's files need sudo.",
    )


def disk_is_full(folder: Path) -> bool:
    """Tell whether the folder's file system has no block or no inode left."""
    try:
        usage = os.statvfs(folder)
    except (OSError, AttributeError):
        return False
    return usage.f_bavail == 0 < usage.f_blocks or usage.f_favail == 0 < usage.f_files
