"""`python -m tests.support.kills FOLDER COUNT`: kill -9 a daemon again and again, and check its store.

It is a program of its own because it forks, which is quick but unsafe in a process with threads.
"""

import functools
import logging
import os
import random
import signal
import statistics
import struct
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from edge.history.importing import import_slots
from edge.sources.reading import Reading
from edge.store import database
from edge.store.checkpoint import read_checkpoint
from edge.store.history import Store
from edge.store.imports import past_imports, undo_import
from edge.store.records import NO_ROWS, between, with_slots
from edge.store.schema import Slot
from edge.times import DAY_S, SLOT_S, slot_start
from tests.support.daemon import Rig
from tests.support.sample import at, golden

POLL_S = 10
STEP = 20
FIRST_S = at("2012-06-20")
REPORT = struct.Struct("dd")
"""The time of the last published poll, and the day's energy published with it."""


def roof(time_s):
    return 1000.0 + slot_start(time_s) // SLOT_S % 48


def rig_of(folder, shares, start_s=FIRST_S):
    rig = Rig(folder, start_s, roof, poll_s=POLL_S)
    return rig.with_sources(**{name: {} for name in shares}) if len(shares) > 1 else rig


@contextmanager
def watching(on_step, on_commit):
    """Call back from within every connection that may create its file, as only a writer's does."""
    connect = database.connect

    def watched(path, mode, timeout_s):
        connection = connect(path, mode, timeout_s)
        if mode == "rwc":
            connection.set_progress_handler(on_step, STEP)
            connection.set_trace_callback(lambda statement: statement == "COMMIT" and on_commit())
        return connection

    database.connect = watched
    try:
        yield
    finally:
        database.connect = connect


@functools.cache
def longest_commit_s(folder):
    """Return about how long this disk takes over a commit, and a little more."""
    times_s = []
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for n in range(5):
            with watching(None, lambda: times_s.append(-time.monotonic())):
                Store(Path(scratch)).add_measured([Slot(n * SLOT_S, 0, SLOT_S)])
            times_s[-1] += time.monotonic()
    return 1.3 * statistics.median(times_s)


def serve(rig, shares, pipe, commit_s):
    """Run the daemon. With `commit_s`, it dies so long after it starts to commit its first slot."""

    def source(share):
        return SimpleNamespace(
            poll=lambda: Reading(share * roof(rig.true_s), "producing"), close=lambda: None
        )

    logging.disable()
    rig.update = lambda s: os.write(pipe, REPORT.pack(s.reading_time_s or 0, s.measured_today_kwh))
    rig.set_clock_from_network()  # So that the roof may shine all night.
    with watching(None, lambda: rig.clock.monotonic() and signal.setitimer(signal.ITIMER_REAL, commit_s)):
        rig.run(1e9, sources={name: source(share) for name, share in shares.items()})


def import_and_undo(config, series, parent):
    while os.getppid() == parent:
        import_slots(config, series, label="the days before")
        with Store.of(config).changing() as tables:
            undo_import(tables, *past_imports(tables))


def forked(action, *arguments):
    if (pid := os.fork()) == 0:
        try:
            action(*arguments)
        finally:
            os._exit(1)
    return pid


def kill(pid):
    os.kill(pid, signal.SIGKILL)
    assert os.waitpid(pid, 0)[1] in (signal.SIGKILL, signal.SIGALRM), "it ended by itself"


def has_hot_journal(folder):
    """Tell whether a writer died after it had begun to change a file, or was just about to."""
    return int(any(any(path.read_bytes()[:8]) for path in folder.glob("*-journal")))


def kill_once(rig, shares, start_s, chance, imported):
    """Return what the daemon had published when it died."""
    # A quarter each die while starting, anywhere, just after a slot has ended, and while it is committed.
    to_slot_end = int(-start_s % SLOT_S or SLOT_S) // POLL_S + 1
    in_commit = to_slot_end + 5, chance.uniform(0.01, 1) * longest_commit_s(rig.directory)
    polls, commit_s = chance.choice(((0, 0), (chance.randrange(200), 0), (to_slot_end, 0), in_commit))
    reader, writer = os.pipe()
    daemon = forked(lambda: os.close(reader) or serve(rig, shares, writer, commit_s))
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        reports = pipe.read(REPORT.size * max(polls - 20, 0))
        importer = imported is not None and forked(import_and_undo, rig.config, imported, os.getpid())
        if importer:
            time.sleep(chance.uniform(0, 0.1))
            kill(importer)  # First, so that the daemon meets what it leaves.
        reports += pipe.read(REPORT.size * min(polls, 20))
        time.sleep(chance.uniform(0, 0.005 if polls else 0.03))
        kill(daemon)
        return list(REPORT.iter_unpack(reports + pipe.read()))


def kill_daemons(folder, count, *, is_busy=False):
    """Return the outcomes. A busy site has two sources, and imports beside the daemon that die with it."""
    shares = {"roof": 1, "balcony": 0.5} if is_busy else {"": 1}
    imported = golden().between(FIRST_S - 10 * DAY_S, FIRST_S) if is_busy else None
    folder.mkdir(exist_ok=True)
    chance, outcomes = random.Random(0), Counter()
    start_s, today, last_s = FIRST_S, (0, 0.0), FIRST_S
    for _ in range(count):
        rig = rig_of(folder, shares, start_s)
        reports = [report for report in kill_once(rig, shares, start_s, chance, imported) if report[0]]
        outcomes.update(kills=1, journaled=has_hot_journal(folder))
        for last_s, kwh in reports:
            assert ((last_s - FIRST_S) // DAY_S, kwh) >= today, "the day's energy fell"
            today = ((last_s - FIRST_S) // DAY_S, kwh)
        saved = read_checkpoint(folder)
        with Store.of(rig.config) as store:
            records = store.records()
        # While an import holds the file, finished slots wait in the checkpoint.
        for part in (saved, *saved.others) if saved and is_busy else ():
            records = with_slots(records, part.source, part.unsaved)
        outcomes["slots"] = check_rows(records, shares, slot_start(last_s), imported)
        if reports:
            assert saved.progress.start_s >= slot_start(last_s)
            assert max(saved.progress.last_sample_s, saved.progress.start_s) >= last_s - 60, (
                "samples were lost"
            )
        if saved:
            # The restart is at once: it polls again whatever was not saved, so that no slot turns into a gap.
            start_s = max(saved.progress.last_sample_s + POLL_S, saved.progress.start_s)
    assert not list(folder.glob("*corrupt*"))
    return outcomes


def check_rows(records, shares, finished_s, imported):
    """Hold every row against what went in, and return how many finished slots there are."""
    finished = list(range(FIRST_S, finished_s, SLOT_S))
    for name, share in shares.items():
        rows = between(records.get(name, NO_ROWS), FIRST_S, sys.maxsize)
        assert rows["start_s"][: len(finished)].tolist() == finished, "a finished slot was lost"
        for start_s, power_w, flags, *_ in rows.tolist():
            assert (power_w, flags) == (share * roof(start_s), 0), "a false value was stored"
    earlier = between(records.get(next(iter(shares)), NO_ROWS), 0, FIRST_S)
    assert not len(earlier) or earlier["power_w"].tolist() == imported.values.tolist(), "half an import"
    return len(finished) * len(shares)


if __name__ == "__main__":
    print(*(f"{n} {what}" for what, n in kill_daemons(Path(sys.argv[1]), int(sys.argv[2])).items()), sep=", ")
