"""Fit an ensemble's networks in parallel processes.

Each network has its own seed and one BLAS thread, so the number of processes never changes the result.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from edge.errors import UserError

T = TypeVar("T")

PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
"""How worker processes are started. On Linux they are forked, which is quick and shares the parent's data."""
WORKER_DIED = UserError(
    "A training process was killed, most likely for lack of memory", "Try again with fewer --jobs."
)

_worker_task: list[Callable[[int, np.random.Generator], Any]] = []


def available_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def member_rng(seed: int, index: int) -> np.random.Generator:
    """Return the random generator of the ensemble's member with this index."""
    return np.random.default_rng([seed, index])


def fit_members(
    fit: Callable[[int, np.random.Generator], T],
    count: int,
    *,
    seed: int,
    jobs: int | None,
    label: str | None,
) -> Iterator[T]:
    """Yield `fit(index, rng)` for each member in order, with a progress bar if there is a `label`.

    `fit` and the data bound to it are sent to each worker once, so it must be picklable.
    """
    workers = min(jobs or available_cores(), count)
    results = _in_workers(fit, count, seed, workers) if workers > 1 else _in_this_process(fit, count, seed)
    interval_s = 0.1 if sys.stderr.isatty() else float(os.environ.get("TQDM_MININTERVAL", 10))
    yield from tqdm(results, label, count, unit="network", disable=label is None, mininterval=interval_s)


def _in_this_process(fit: Callable[[int, np.random.Generator], T], count: int, seed: int) -> Iterator[T]:
    with threadpool_limits(1):
        for index in range(count):
            yield fit(index, member_rng(seed, index))


def _in_workers(
    fit: Callable[[int, np.random.Generator], T], count: int, seed: int, workers: int
) -> Iterator[T]:
    with threadpool_limits(1):
        pool = ProcessPoolExecutor(workers, PROCESSES, _start_worker, (fit,))
        try:
            yield from pool.map(_fit_in_worker, range(count), [seed] * count)
        except BrokenProcessPool:
            raise WORKER_DIED from None
        finally:
            pool.shutdown(cancel_futures=True)


def become_worker() -> None:
    """Set up a worker process: use one core, and exit silently on Ctrl-C or when the parent dies."""
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker(fit: Callable[[int, np.random.Generator], Any]) -> None:
    become_worker()
    _worker_task[:] = [fit]


def _fit_in_worker(index: int, seed: int) -> Any:
    return _worker_task[0](index, member_rng(seed, index))
