"""A Dask scheduler and workers on loopback, each a process in an empty folder of its own."""

import contextlib
import json
import subprocess
import sys
import time

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def dask_cluster(folder, workers):
    """Yield the scheduler's address."""
    with contextlib.ExitStack() as stack:

        def start(name, *arguments):
            (folder / name).mkdir(parents=True)
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            command = [sys.executable, "-m", "dask", *map(str, arguments), *_LOOPBACK]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=folder / name, stdout=log, stderr=log)
            )
            stack.callback(process.kill)

        start("scheduler", "scheduler", "--port", 0, "--scheduler-file", folder / "scheduler.json")
        address = _address_in(folder / "scheduler.json")
        for index in range(workers):
            start(
                f"worker{index}", "worker", address, "--no-nanny", "--nthreads", 2, "--local-directory", "."
            )
        yield address


def _address_in(path):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, ValueError):
            return json.loads(path.read_text())["address"]
        time.sleep(0.1)
    raise TimeoutError("the scheduler did not start")
