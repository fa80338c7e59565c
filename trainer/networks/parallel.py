"""Fit members side by side. Each has its own seed and one BLAS thread, so `jobs` never changes the result."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

T = TypeVar("T")

_worker_task: list[Callable[[int, np.random.Generator], Any]] = []


def available_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def fit_members(
    fit: Callable[[int, np.random.Generator], T],
    count: int,
    *,
    seed: int,
    jobs: int | None,
    label: str | None,
) -> Iterator[T]:
    """Yield `fit(index, rng)` for each member in order, behind a progress bar if there is a `label`.

    `fit` reaches each worker once, with the data that it is bound to, so it must be picklable.
    """
    workers = min(jobs or available_cores(), count)
    results = _in_workers(fit, count, seed, workers) if workers > 1 else _in_this_process(fit, count, seed)
    interval_s = 0.1 if sys.stderr.isatty() else 10.0
    yield from tqdm(results, label, count, unit="network", disable=label is None, mininterval=interval_s)


def _in_this_process(fit: Callable[[int, np.random.Generator], T], count: int, seed: int) -> Iterator[T]:
    with threadpool_limits(1):
        for index in range(count):
            yield fit(index, np.random.default_rng([seed, index]))


def _in_workers(
    fit: Callable[[int, np.random.Generator], T], count: int, seed: int, workers: int
) -> Iterator[T]:
    # A forked worker starts at once and shares the data.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with threadpool_limits(1):
        pool = ProcessPoolExecutor(workers, context, _start_worker, (fit,))
        try:
            yield from pool.map(_fit_in_worker, range(count), [seed] * count)
        finally:
            pool.shutdown(cancel_futures=True)


def _start_worker(fit: Callable[[int, np.random.Generator], Any]) -> None:
    threadpool_limits(1)
    _worker_task[:] = [fit]


def _fit_in_worker(index: int, seed: int) -> Any:
    return _worker_task[0](index, np.random.default_rng([seed, index]))
