"""Run the page's tasks in child processes. `trainer.tasks` is the other end, and says what each one does."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from http import HTTPStatus
from typing import IO, Any, BinaryIO

from edge.children import make_it_yield, stop_child
from edge.times import HOUR_S
from edge.web.server import RefusedError

log = logging.getLogger(__name__)

LIMITS_S = {
    **dict.fromkeys(("survey", "try", "doctor", "history", "backup", "preview"), 600),
    **dict.fromkeys(("command", "import"), 6 * HOUR_S),
}
"""Each task, and the seconds after which it is stopped. Chosen; nightly retraining also has six hours."""
CHANGING = ("command", "import")
"""The tasks that change the store or the model. They run one at a time, and never beside retraining."""
MAX_READING = 2
"""Other tasks that run at once. Each takes 50 MB or more."""
MAX_UNFINISHED, MAX_KEPT = 6, 12
"""Tasks that run or wait, and tasks whose result is kept. Chosen."""
_KEPT_LINES, _LINE_CHARACTERS = 60, 1000
_NAP_S = 0.1
_PROGRESS = re.compile(r"(.+?): +\d+%\|.*\| (\d+)/(\d+) ")
"""A line of tqdm's progress bar."""


class Job:
    """One task. Its result goes to a file with no name, so that the daemon never holds it in memory."""

    def __init__(self, order: dict[str, Any], turn: "threading.Semaphore") -> None:
        self.id = os.urandom(8).hex()
        self.task: str = order["task"]
        self.state = "waiting"
        """Then "running", and at last "done" or "failed"."""
        self._error = ""
        self._lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._progress: dict[str, Any] | None = None
        self._result = tempfile.TemporaryFile()  # noqa: SIM115 - open for as long as the job is kept
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(order, turn), name="job", daemon=True)
        self._thread.start()

    @property
    def is_over(self) -> bool:
        return self.state in ("done", "failed")

    def status(self, wait_s: float = 0) -> dict[str, Any]:
        """Return how it stands, having waited this long at most for it to end."""
        self._thread.join(wait_s)
        facts = {"id": self.id, "task": self.task, "state": self.state, "error": self._error}
        return facts | {"lines": list(self._lines.copy()), "progress": self._progress}

    def result(self) -> BinaryIO:
        """Return the result as a file of the caller's own."""
        if self.state != "done":
            raise RefusedError(HTTPStatus.CONFLICT, "That task has no result.")
        return os.fdopen(os.dup(self._result.fileno()), "rb")

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
        self._thread.join()
        self._result.close()

    def _run(self, order: dict[str, Any], turn: "threading.Semaphore") -> None:
        while not turn.acquire(timeout=_NAP_S):
            if self._cancelled.is_set():
                self._error, self.state = "It was stopped before it began.", "failed"
                return
        try:
            self.state = "running"
            self._error = self._in_child(order)
        except OSError as error:
            self._error = f"It could not be started ({error.strerror}). Check the free memory and space."
        finally:
            turn.release()
            self.state = "failed" if self._error else "done"

    def _in_child(self, order: dict[str, Any]) -> str:
        """Return why the task failed, or "" if it did not."""
        # The order goes through a pipe, since it may hold a secret and a command line is public.
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "trainer.tasks"],
            stdin=subprocess.PIPE,
            stdout=self._result,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env=child_environment(),
            start_new_session=True,
        ) as child:
            assert child.stdin is not None
            make_it_yield(child.pid, niceness=10)
            listener = threading.Thread(target=self._listen, args=(child.stderr,), name="job", daemon=True)
            listener.start()
            with suppress(BrokenPipeError), child.stdin:
                child.stdin.write(json.dumps(order))
            deadline_s = time.monotonic() + LIMITS_S[self.task]
            while child.poll() is None:
                if self._cancelled.wait(_NAP_S) or time.monotonic() > deadline_s:
                    stop_child(child)
                    if child.returncode:
                        return "It was stopped." if self._cancelled.is_set() else "It took too long."
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)  # Workers of a killed training would hold the pipe open.
            listener.join()
        if child.returncode == -signal.SIGKILL:
            return "It was killed, probably for lack of memory. Training needs about 500 MB."
        return self._reported_error() if child.returncode else ""

    def _reported_error(self) -> str:
        try:
            return str(json.loads(os.pread(self._result.fileno(), 16_384, 0))["error"])
        except (ValueError, LookupError, TypeError):
            log.error("The page's task %s failed:\n%s", self.task, "\n".join(self._lines))
            return "It failed unexpectedly. morrowatt's log has the cause."

    def _listen(self, remarks: IO[str]) -> None:
        while line := remarks.readline(_LINE_CHARACTERS):  # In text mode, a bar's "\r" ends a line too.
            if bar := _PROGRESS.match(line):
                self._progress = {"label": bar[1], "done": int(bar[2]), "of": int(bar[3])}
            elif line.strip():
                self._lines.append(line.rstrip())


def child_environment() -> dict[str, str]:
    """Return an environment in which a child finds this copy of morrowatt, and reports progress often."""
    own = {"TQDM_MININTERVAL": "0.3", "PYTHONIOENCODING": "utf-8:replace"}
    if not (root := __file__.rpartition("/edge/")[0]).endswith("-packages"):
        own["PYTHONPATH"] = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
    return os.environ | own


class Jobs:
    """The recent tasks. `changing_turn` is shared with nightly retraining."""

    def __init__(self, changing_turn: "threading.Semaphore") -> None:
        self._turns = {True: changing_turn, False: threading.Semaphore(MAX_READING)}
        self._jobs: dict[str, Job] = {}
        self._lock = threading.Lock()

    def start(self, order: dict[str, Any]) -> Job:
        with self._lock:
            if sum(not job.is_over for job in self._jobs.values()) >= MAX_UNFINISHED:
                raise RefusedError(
                    HTTPStatus.TOO_MANY_REQUESTS, "Several tasks are under way. Wait for them."
                )
            if len(self._jobs) >= MAX_KEPT:
                self._jobs.pop(next(job.id for job in self._jobs.values() if job.is_over)).close()
            job = Job(order, self._turns[order["task"] in CHANGING])
            self._jobs[job.id] = job
            return job

    def get(self, job_id: str) -> Job:
        if job := self._jobs.get(job_id):
            return job
        raise RefusedError(HTTPStatus.NOT_FOUND, "That task is no longer known. Start it again.")

    def changing(self) -> Job | None:
        """Return an unfinished task that changes something, so that a reloaded page can follow it."""
        return next(
            (job for job in self._jobs.copy().values() if job.task in CHANGING and not job.is_over), None
        )

    def close(self) -> None:
        with self._lock:
            for job in self._jobs.values():
                job.cancel()
            while self._jobs:
                self._jobs.popitem()[1].close()
