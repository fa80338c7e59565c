"""The checkpoint's copy in shared memory, and when the disk is written."""

import pytest

from edge.daemon.recording.saving import CheckpointSaver
from edge.store import checkpoint_copy
from edge.store.checkpoint import FILE_NAME, Checkpoint, Progress, read_checkpoint, write_checkpoint
from edge.store.schema import Slot


@pytest.fixture
def state(tmp_path, monkeypatch):
    for name in ("state", "memory"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(checkpoint_copy, "FOLDER", tmp_path / "memory")
    return tmp_path / "state"


def minute(number, **fields):
    return Checkpoint(
        Progress(0, last_sample_s=60 * number), **{"day": "2012-06-20", "today_kwh": 5} | fields
    )


def disk_writes(state, checkpoints):
    saver, contents = CheckpointSaver(state), set()
    for number, checkpoint in enumerate(checkpoints):
        saver.save(checkpoint, 60 * number, 60, to_disk=False)
        assert read_checkpoint(state) == checkpoint
        contents.add((state / FILE_NAME).read_bytes())
    return len(contents)


def test_readers_see_every_minute_and_the_disk_every_tenth(state):
    assert disk_writes(state, map(minute, range(30))) == 3


@pytest.mark.parametrize(
    "news", [{"unsaved": (Slot(0, 1.0, 1800),)}, {"today_kwh": 5.6}, {"status": {"problems": ["Oh."]}}]
)
def test_what_a_power_cut_must_not_lose_goes_to_the_disk_at_once(state, news):
    assert disk_writes(state, [minute(0), minute(1), minute(2, **news), minute(3, **news)]) == 2


def test_with_no_shared_memory_every_checkpoint_goes_to_the_disk(state):
    checkpoint_copy.FOLDER.rmdir()
    assert disk_writes(state, map(minute, range(3))) == 3


def test_a_link_in_place_of_the_copy_is_not_followed(state):
    disk_writes(state, map(minute, range(2)))
    (copy,) = checkpoint_copy.FOLDER.iterdir()
    (other := state.with_name("other")).write_text("Not ours.")
    saver = CheckpointSaver(state)
    saver.save(minute(0), 0, 60, to_disk=False)
    copy.symlink_to(other)
    saver.save(minute(1), 60, 60, to_disk=False)
    assert (other.read_text(), read_checkpoint(state)) == ("Not ours.", minute(1))


def test_a_copy_does_not_outlive_the_file_that_it_follows(state):
    write_checkpoint(state, minute(99))
    backup = (state / FILE_NAME).read_bytes()
    disk_writes(state, map(minute, range(2)))
    (state / FILE_NAME).write_bytes(backup)
    assert read_checkpoint(state) == minute(99)
    (state / FILE_NAME).unlink()
    assert read_checkpoint(state) is None
