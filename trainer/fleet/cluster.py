"""Train sites on a Dask cluster. Data travels with each task, so workers share no folder with the client."""

import importlib.metadata
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from distributed import Client, as_completed

from edge.errors import UserError
from trainer.fleet.jobs import Outcome, SiteJob, train_site

CONNECT_S = 10
"""Seconds to wait for the scheduler to answer."""
WAIT_FOR_WORKERS_S = 60
"""Seconds to wait for the scheduler's first worker."""


def train_on_cluster(jobs: Iterable[SiteJob], address: str) -> Iterator[Outcome]:
    """Yield outcomes as they come. Each site is one task, on one core."""
    # Dask logs a traceback for troubles that end up in the summary anyway.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with _connect(address) as client:
        _require_fit_workers(client, address)
        names: dict[Any, str] = {}
        for job in jobs:
            try:
                task = replace(job, options=replace(job.options, jobs=1))
                names[client.submit(train_site, task, pure=False)] = job.name
            except Exception as error:  # noqa: BLE001 - a lost scheduler raises many kinds
                yield _lost(job.name, error)
        for future in as_completed(list(names), loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # noqa: BLE001 - as above, and a task that kills its workers
                yield _lost(names[future], error)
            future.release()


def _connect(address: str) -> Any:
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UserError(
            f"No Dask scheduler answers at {address} ({error})",
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786.",
        ) from None


def _require_fit_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_S)
    except TimeoutError:
        raise UserError(
            f"The scheduler at {address} has no workers", f"Run `dask worker {address}`."
        ) from None
    ours = importlib.metadata.version("morrowatt")
    theirs = client.run(importlib.metadata.version, "morrowatt", on_error="return")
    if unfit := sorted(worker for worker, version in theirs.items() if version != ours):
        raise UserError(
            f"These workers do not have morrowatt {ours}: {', '.join(unfit)}",
            'Run pip install ".[cluster]" there, from the same source as here, and restart them.',
        )


def _lost(name: str, error: Exception) -> Outcome:
    cause = f"The cluster did not finish this site ({type(error).__name__})"
    return Outcome.failure(name, UserError(cause, "See the logs of the scheduler and its workers."))
