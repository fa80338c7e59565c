"""Train sites on this machine, each in a process of its own, so that a crash costs only that site."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from multiprocessing.connection import Connection, wait
from typing import Any

from trainer.fleet.jobs import Outcome, SiteJob, train_site
from trainer.networks.parallel import PROCESSES, WORKER_DIED, become_worker


def train_locally(jobs: Iterable[SiteJob], count: int, cores: int) -> Iterator[Outcome]:
    """Yield outcomes as they come. If there are cores to spare for the `count` sites, each gets several."""
    running: dict[Any, tuple[str, Any]] = {}
    try:
        for job in jobs:
            if len(running) == cores:
                yield _next_outcome(running)
            receiver, sender = PROCESSES.Pipe(duplex=False)
            options = replace(job.options, jobs=max(cores // count, 1))
            process = PROCESSES.Process(target=_work, args=(replace(job, options=options), sender))
            with sender:
                process.start()
            running[receiver] = job.name, process
        while running:
            yield _next_outcome(running)
    finally:
        for _, process in running.values():
            process.terminate()


def _work(job: SiteJob, sender: Connection) -> None:
    become_worker()
    sender.send(train_site(job))


def _next_outcome(running: dict[Any, tuple[str, Any]]) -> Outcome:
    receiver: Any = wait(list(running))[0]
    name, process = running.pop(receiver)
    outcome = Outcome.failure(name, WORKER_DIED)
    with receiver, contextlib.suppress(EOFError, OSError):
        outcome = receiver.recv()
    process.join()
    return outcome
