from dataclasses import replace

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
