"""`python -m tests.support.migration_kills FOLDER COUNT`: kill an upgrade to format 2 all along its way.

Half of the kills come at a step of SQLite's program, and half inside a write, when a file reaches a size.
It is a program of its own because it forks.
"""

import itertools
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

from edge.store import database
from edge.store.history import Store
from edge.store.schema import FILE_NAME, Slot
from edge.times import SLOT_S
from tests.support.histories import query, write_format_1

SLOTS = [Slot(n * SLOT_S, n / 7, 900 + n % 900, n % 8) for n in range(700_000, 709_000)]
STEP = 50


def upgrade(directory, on_step):
    connect = database.connect

    def watched(*arguments):
        connection = connect(*arguments)
        connection.set_progress_handler(on_step, STEP)
        return connection

    database.connect = watched
    try:
        Store(directory, sources=["roof"]).upgrade()
    finally:
        database.connect = connect


def die_in_upgrade(directory, last_step, last_byte):
    if (pid := os.fork()) == 0:
        steps = itertools.count()
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (last_byte, last_byte))
        try:
            upgrade(directory, lambda: next(steps) == last_step and os.kill(os.getpid(), signal.SIGKILL))
        finally:
            os._exit(0)
    assert os.WIFSIGNALED(os.waitpid(pid, 0)[1]), "the upgrade was not killed"


def main(folder, count):
    old, work = folder / "old", folder / "work"
    write_format_1(old, SLOTS)
    expected = Store(old).records()[""].tobytes()
    steps = itertools.count()
    upgrade(shutil.copytree(old, work), lambda: next(steps) < 0)
    step_count, size = next(steps), (work / FILE_NAME).stat().st_size
    torn = 0
    for n in range(count):
        shutil.rmtree(work)
        shutil.copytree(old, work)
        share = (n + 0.5) / count
        die_in_upgrade(work, *((int(share * step_count), 2 * size) if n % 2 else (-1, int(share * size))))
        torn += (work / FILE_NAME).read_bytes() != (old / FILE_NAME).read_bytes()
        with Store(work, sources=["roof"]) as store:
            assert store.records()["roof"].tobytes() == expected
            assert query(work, "PRAGMA user_version") == [(1,)]
            store.upgrade()
            assert store.records()["roof"].tobytes() == expected
    assert torn, "no kill came while the file was being changed"
    print(f"{count} kills, {torn} of them with the file half changed")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
