import resource
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.store.checkpoint import (
    BLOCK_BYTES,
    FILE_NAME,
    MAX_UNSAVED_SLOTS,
    Checkpoint,
    Progress,
    read_checkpoint,
    write_checkpoint,
)
from edge.store.schema import Slot
from tests.support.daemon import NOON

CHECKPOINT = Checkpoint(Progress(NOON, 1234.5, 60.0, 1, NOON + 50.25), "2012-06-20", 4.2, (), {"pid": 7})


@given(st.lists(st.text(max_size=40), max_size=6), st.integers(0, 200), st.integers(1, 100))
def test_it_is_always_one_block_and_only_words_are_cut(tmp_path_factory, problems, waiting, wordiness):
    folder = tmp_path_factory.mktemp("state")
    unsaved = tuple(Slot(NOON + 1800 * i, 9_999_999_999.99, 1800, 3) for i in range(waiting))
    status = {"problems": [text * wordiness for text in problems]}
    write_checkpoint(folder, replace(CHECKPOINT, unsaved=unsaved, status=status))
    assert (folder / FILE_NAME).stat().st_size == BLOCK_BYTES
    found = read_checkpoint(folder)
    assert found == replace(CHECKPOINT, unsaved=unsaved[-MAX_UNSAVED_SLOTS:], status=found.status)


def test_a_torn_block_reads_as_none(tmp_path):
    assert read_checkpoint(tmp_path) is None
    write_checkpoint(tmp_path, CHECKPOINT)
    assert read_checkpoint(tmp_path) == CHECKPOINT
    block = (tmp_path / FILE_NAME).read_bytes()
    for torn in (
        block.replace(b"1234.5", b"9234.5"),
        block[:90],
        bytes(BLOCK_BYTES),
        b"",
        b"[]",
        b"[" * 4000,
    ):
        (tmp_path / FILE_NAME).write_bytes(torn)
        assert read_checkpoint(tmp_path) is None
    write_checkpoint(tmp_path, CHECKPOINT)
    assert read_checkpoint(tmp_path) == CHECKPOINT


def many(count):
    unsaved = tuple(Slot(NOON + 1800 * i, 99_999.99, 1800, 3) for i in range(MAX_UNSAVED_SLOTS))
    names = [f"{number:02}{'é' * 38}" for number in range(count)]
    others = tuple(
        Checkpoint(CHECKPOINT.progress, "", 0, unsaved, source=name, proven="") for name in names[1:]
    )
    status = {"pid": 7, "sources": [{"name": name, "detail": "No reply. " * 30} for name in names]}
    return replace(CHECKPOINT, unsaved=unsaved, status=status, source=names[0], others=others)


def test_sixteen_sources_keep_a_day_of_slots_and_their_whole_status(tmp_path):
    for count in (16, 2):
        write_checkpoint(tmp_path, many(count))
        assert read_checkpoint(tmp_path) == many(count)


def test_a_torn_block_costs_only_its_own_source(tmp_path):
    write_checkpoint(tmp_path, many(3))
    whole = (tmp_path / FILE_NAME).read_bytes()
    (tmp_path / FILE_NAME).write_bytes(whole[:BLOCK_BYTES] + bytes(90) + whole[BLOCK_BYTES + 90 :])
    assert read_checkpoint(tmp_path).others == many(3).others[1:]
    (tmp_path / FILE_NAME).write_bytes(bytes(90) + whole[90:])
    found = read_checkpoint(tmp_path)
    assert (found.day, found.status, found.source) == ("", {}, many(3).others[0].source)


def test_a_file_that_cannot_grow_says_so_and_keeps_the_blocks_it_has(tmp_path):
    write_checkpoint(tmp_path, CHECKPOINT)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (BLOCK_BYTES, limits[1]))
    try:
        with pytest.raises(OSError, match="space"):
            write_checkpoint(tmp_path, many(2))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert read_checkpoint(tmp_path).unsaved == many(2).unsaved
