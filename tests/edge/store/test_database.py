import os
import sqlite3
from contextlib import closing

import pytest

from edge.store.database import (
    BusyStoreError,
    CorruptStoreError,
    ForeignStoreError,
    FullStoreError,
    Schema,
    StoreError,
    check,
    reading,
    writing,
)
from tests.support.daemon import files_in

ONE = Schema(7, (("CREATE TABLE t (k INTEGER PRIMARY KEY, v)",),))
TWO = Schema(7, (*ONE.versions, ("ALTER TABLE t ADD COLUMN w DEFAULT 9",)))


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "file.sqlite3"
    with writing(path, ONE) as connection:
        connection.execute("INSERT INTO t VALUES (1, 2)")
    return path


def rows(path, schema):
    with reading(path, schema) as connection:
        return connection.execute("SELECT * FROM t").fetchall()


def write(path, schema, *statements, timeout_s=5):
    with writing(path, schema, timeout_s=timeout_s) as connection:
        for statement in statements:
            connection.execute(statement)


def test_an_older_file_is_read_as_it_is_and_upgraded_by_a_write(path):
    before = files_in(path.parent)
    assert rows(path, TWO) == [(1, 2, 9)]
    assert files_in(path.parent) == before
    write(path, TWO)
    assert rows(path, TWO) == [(1, 2, 9)]
    assert files_in(path.parent) != before


@pytest.mark.parametrize("use", [rows, write, check])
def test_a_newer_or_foreign_file_is_refused_untouched(path, use):
    write(path, TWO)
    before = files_in(path.parent)
    with pytest.raises(ForeignStoreError, match="Upgrade"):
        use(path, ONE)
    with pytest.raises(ForeignStoreError, match="Move it away"):
        use(path, Schema(8, TWO.versions))
    assert files_in(path.parent) == before


def test_a_full_database_undoes_the_whole_transaction(path):
    with pytest.raises(FullStoreError):
        write(
            path,
            ONE,
            "PRAGMA max_page_count = 3",
            "DELETE FROM t",
            "INSERT INTO t VALUES (2, zeroblob(99999))",
        )
    assert rows(path, ONE) == [(1, 2)]


def test_a_locked_file_is_named_as_such(path):
    with writing(path, ONE), pytest.raises(BusyStoreError):
        write(path, ONE, timeout_s=0)


def test_a_lost_table_counts_as_damage(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("DROP TABLE t")
    for use in (check, rows):
        with pytest.raises(CorruptStoreError):
            use(path, ONE)


def test_a_file_in_place_of_the_folder_is_explained(path):
    for use in (rows, write):
        with pytest.raises(StoreError, match="storage"):
            use(path / "inside.sqlite3", ONE)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_file_made_under_sudo_belongs_to_the_owner_of_the_folder(tmp_path):
    os.chown(tmp_path, 12345, 12345)
    write(tmp_path / "new", ONE)
    assert (tmp_path / "new").stat().st_uid == 12345
