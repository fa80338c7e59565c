"""Nightly retraining where there is no systemd timer. It runs in a child, so the daemon stays small."""

import logging
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import time as time_of_day
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Self

from edge.children import make_it_yield, stop_child
from edge.times import HOUR_S, local_date, local_time_s

NIGHTLY_AT = time_of_day(1, 20)
FIRST_AFTER_S = 5.0
"""Seconds from the start to the first run, since a machine may be off at night or have no model yet.

If no retraining is due, the child process ends at once.
"""
LONGEST_S = 6 * HOUR_S
"""Seconds after which a retraining is stopped (chosen)."""
_NAP_S = 0.2
_LOOK_AT_CLOCK_S = 60
_LOGGED_CHARACTERS = 2000

log = logging.getLogger(__name__)


def retrain_command(config_path: Path) -> list[str]:
    """Return the command line that runs `morrowatt retrain` on this config."""
    return [sys.executable, "-m", "edge", "retrain", "--config", str(config_path.absolute())]


def next_night_s(now_s: float, zone: tzinfo) -> int:
    """Return the first `NIGHTLY_AT` after now."""
    today = local_date(now_s, zone)
    nights_s = (local_time_s(today + timedelta(days), NIGHTLY_AT, zone) for days in (0, 1))
    return next(night_s for night_s in nights_s if night_s > now_s)


class Retrainer:
    """A context manager that runs `command` soon after entry and each night, and stops it on exit."""

    def __init__(
        self, command: Sequence[str], zone: tzinfo, turn: "threading.Semaphore | None" = None
    ) -> None:
        """`turn` is held while the child runs, so that nothing else that takes it trains at the same time."""
        self._turn = turn or threading.Semaphore()
        self._command = command
        self._zone = zone
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="retrainer", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        due_s = None
        while not self._closing.wait(FIRST_AFTER_S if due_s is None else _LOOK_AT_CLOCK_S):
            if due_s is None or time.time() >= due_s:
                if not self._turn.acquire(blocking=False):
                    continue
                try:
                    self._retrain()
                except OSError as error:
                    log.warning("Retraining could not start (%s). It is tried again tonight.", error.strerror)
                finally:
                    self._turn.release()
            due_s = next_night_s(time.time(), self._zone)  # Anew each time, since the clock may jump.

    def _retrain(self) -> None:
        with subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as child:
            make_it_yield(child.pid)
            deadline = time.monotonic() + LONGEST_S
            output = None
            while output is None and not self._closing.is_set() and time.monotonic() < deadline:
                with suppress(subprocess.TimeoutExpired):
                    output = child.communicate(timeout=_NAP_S)[0].strip()[-_LOGGED_CHARACTERS:]
            if output is None:
                stop_child(child)
                log.info("Retraining was stopped before it finished. The live model is whole.")
            elif child.returncode == -signal.SIGKILL:
                log.warning("Retraining was killed, probably for lack of memory. Allow it 500 MB.")
            elif child.returncode:
                log.warning("Retraining failed, and the live model stays: %s", output)
            else:
                log.info("Retraining: %s", output)
