"""Child processes that do heavy work for the daemon, so that it stays small and keeps polling."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

STOP_S = 3.0
"""Seconds to wait after each signal. Two waits fit in the ten seconds that a container is given to stop."""


def make_it_yield(pid: int, niceness: int = 19) -> None:
    """Lower a process's priority, and make it the first to be killed when memory runs out."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, niceness)
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")


def stop_child(child: "subprocess.Popen[Any]") -> None:
    """End a child that leads its own session. It is interrupted first, so that it can tidy up."""
    for number in (signal.SIGINT, signal.SIGKILL):
        with suppress(ProcessLookupError):
            os.killpg(child.pid, number)
        with suppress(subprocess.TimeoutExpired):
            child.wait(STOP_S)
            return
