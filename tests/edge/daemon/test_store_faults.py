import os
import resource
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from edge.store.database import ForeignStoreError, StoreError, writing
from edge.store.lock import DaemonLock, StoreInUseError
from edge.store.schema import SCHEMA
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.daemon import NOON, Rig, files_in


@pytest.fixture
def rig(tmp_path, golden):
    rig = Rig(tmp_path / "state")
    rig.store.import_series(golden.between(NOON - 30 * DAY_S, NOON))
    return rig


def test_a_second_daemon_is_refused_and_disturbs_nothing(rig):
    second = Rig(rig.directory)

    def start_second():
        before = files_in(rig.directory)
        with pytest.raises(StoreInUseError):
            second.run(SLOT_S)
        assert files_in(rig.directory) == before
        second.was_refused = True

    rig.after(600, start_second)
    assert rig.run(SLOT_S).stored(start_s=NOON) == [1000]
    assert second.was_refused
    assert second.snapshots == []


def test_a_clean_stop_leaves_no_journal(rig):
    assert set(files_in(rig.run(HOUR_S).directory)) == {"history.sqlite3", "checkpoint.json"}


def test_a_newer_store_is_refused_untouched(rig):
    rig.rows("PRAGMA user_version = 99")
    before = files_in(rig.directory)
    with pytest.raises(ForeignStoreError, match="newer"):
        rig.run(SLOT_S)
    assert (files_in(rig.directory), rig.snapshots) == (before, [])
    lock = DaemonLock(rig.directory)
    lock.acquire()
    lock.release()


def test_a_directory_that_cannot_be_made_is_refused(rig):
    with pytest.raises(StoreError, match="storage"):
        Rig(rig.store.path / "below a file").run(SLOT_S)


@pytest.mark.parametrize("while_running", [False, True])
@pytest.mark.parametrize("damaged_from", [0, 6 * 4096])
def test_a_corrupt_database_is_set_aside_and_recording_goes_on(rig, while_running, damaged_from):
    broken = bytearray(rig.store.path.read_bytes())
    broken[damaged_from : damaged_from + 4096] = b"x" * 4096
    if while_running:
        rig.after(600, lambda: rig.store.path.write_bytes(broken))
    else:
        rig.store.path.write_bytes(broken)
    rig.run(HOUR_S)
    assert [path.read_bytes() for path in rig.directory.glob("*.corrupt-?")] == [broken]
    assert rig.stored(start_s=NOON) == [1000, 1000]
    assert "set aside" in rig.last.problems[0]
    assert rig.rows("SELECT count(*) FROM slots")[0][0] > (1000 if damaged_from else 1)


def test_a_database_that_is_deleted_while_running_is_begun_anew(rig):
    rig.after(600, rig.store.path.unlink)
    assert rig.run(HOUR_S).stored() == [1000, 1000]


def test_a_slot_that_ends_during_an_import_is_stored_after_it(rig):
    with ExitStack() as importing:
        rig.after(1500, lambda: importing.enter_context(writing(rig.store.path, SCHEMA)))
        rig.after(2100, importing.close)
        rig.run(HOUR_S)
    assert rig.stored(start_s=NOON) == [1000, 1000]
    assert not any(snapshot.problems for snapshot in rig.snapshots)


def test_slots_that_could_not_be_stored_outlive_a_stop(rig):
    with closing(sqlite3.connect(rig.store.path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        rig.with_config(inverter=type(rig.config.inverter)(poll_seconds=600)).run(SLOT_S + 1200)
    assert "locked" in rig.last.problems[0]
    rig.clock.sleep(DAY_S)
    assert rig.run(1).stored(start_s=NOON) == [1000, 1000]


def test_writes_that_the_kernel_refuses_are_caught_up_later(rig):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    rig.after(600, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1])))
    rig.after(2 * HOUR_S, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limits))
    try:
        rig.run(3 * HOUR_S)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    (during,) = (snapshot for snapshot in rig.snapshots if snapshot.time_s == NOON + 3 * SLOT_S)
    assert "Forecasts go on" in during.problems[0]
    assert during.measured.values[-3:].tolist() == [1000] * 3
    assert (len(rig.forecasts), rig.last.problems) == (6, ())
    assert rig.stored(start_s=NOON) == [1000] * 6


def on_a_full_disk(disk, is_first_start):
    """Runs in a mount namespace of its own, where `disk` is a small tmpfs."""
    rig = Rig(disk / "state")
    if not is_first_start:
        rig.run(SLOT_S)
    with pytest.raises(OSError, match="No space"):
        (disk / "filler").write_bytes(bytes(2**21))
    if not is_first_start:
        rig.run(HOUR_S)
    rig.after(HOUR_S + 300, (disk / "filler").unlink)
    rig.run(2 * HOUR_S)
    slots = 4 if is_first_start else 7
    said = [any("is full" in problem for problem in snapshot.problems) for snapshot in rig.snapshots]
    assert said.count(True) >= 12
    assert rig.last.problems == ()
    assert len({forecast.start_s for forecast in rig.forecasts}) == slots
    assert rig.stored() == [1000] * slots


@pytest.mark.parametrize("is_first_start", [False, True])
def test_a_really_full_disk_is_reported_and_caught_up(tmp_path, is_first_start):
    mount = ["sh", "-c", 'mount -t tmpfs -o size=1m none "$0" && exec "$@"', tmp_path]
    inside = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else []), *mount]
    try:
        subprocess.run([*inside, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this user may not mount a private tmpfs")
    code = (
        f"import pathlib, runpy; runpy.run_path({__file__!r})['on_a_full_disk']"
        f"(pathlib.Path({str(tmp_path)!r}), {is_first_start})"
    )
    done = subprocess.run([*inside, sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
