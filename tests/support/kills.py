"""`python -m tests.support.kills FOLDER COUNT`: kill -9 a daemon again and again, and check its store.

It is a program of its own because it forks, which is quick but unsafe in a process with threads.
"""

import os
import random
import signal
import struct
import sys
import time
from pathlib import Path

from edge.store.checkpoint import read_checkpoint
from edge.times import SLOT_S, slot_start
from tests.support.daemon import Rig
from tests.support.sample import at

POLL_S = 10
REPORT = struct.Struct("dd")
"""The time of the last published poll, and the day's energy published with it."""


def roof(time_s):
    return 1000.0 + slot_start(time_s) // SLOT_S % 48


def serve(folder, start_s, pipe):
    rig = Rig(folder, start_s, roof, poll_s=POLL_S)
    rig.update = lambda s: os.write(pipe, REPORT.pack(s.reading_time_s or 0, s.measured_today_kwh))
    rig.set_clock_from_network()  # So that the roof may shine all night.
    rig.run(1e9)


def kill_once(folder, start_s, chance):
    """Return what the daemon had published when it died."""
    reader, writer = os.pipe()
    if (pid := os.fork()) == 0:
        try:
            serve(folder, start_s, writer)
        finally:
            os._exit(1)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        # A third die while starting, a third anywhere, and a third while a finished slot is stored.
        to_slot_end = int(-start_s % SLOT_S or SLOT_S) // POLL_S + 1
        polls = chance.choice((0, chance.randrange(200), to_slot_end))
        reports = pipe.read(REPORT.size * polls)
        time.sleep(chance.uniform(0, 0.005 if polls else 0.03))
        os.kill(pid, signal.SIGKILL)
        assert os.waitpid(pid, 0)[1] == signal.SIGKILL, "the daemon ended by itself"
        return list(REPORT.iter_unpack(reports + pipe.read()))


def main(folder, count):
    chance, first_s = random.Random(0), at("2012-06-20")
    start_s, today, mid_transaction = first_s, (0, 0.0), 0
    for _ in range(count):
        reports = [report for report in kill_once(folder, start_s, chance) if report[0]]
        mid_transaction += any(any(path.read_bytes()[:8]) for path in folder.glob("*-journal"))
        rig = Rig(folder)
        rig.store.check()
        if not reports:
            continue
        for time_s, kwh in reports:
            assert ((time_s - first_s) // 86400, kwh) >= today, "the day's energy fell"
            today = ((time_s - first_s) // 86400, kwh)
        last_s = reports[-1][0]
        saved = read_checkpoint(folder)
        assert saved.progress.start_s >= slot_start(last_s)
        assert max(saved.progress.last_sample_s, saved.progress.start_s) >= last_s - 60, "samples were lost"
        expected = [roof(time_s) for time_s in range(first_s, slot_start(last_s), SLOT_S)]
        assert rig.stored(start_s=first_s, end_s=slot_start(last_s)) == expected, "a finished slot was lost"
        # The restart is at once: it polls again whatever was not saved, so that no slot turns into a gap.
        start_s = max(saved.progress.last_sample_s + POLL_S, saved.progress.start_s)
    assert not list(folder.glob("*corrupt*"))
    print(f"{count} kills, {mid_transaction} in a transaction, {len(expected)} slots")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
