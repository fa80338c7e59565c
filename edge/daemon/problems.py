"""Log a problem when it begins, changes or ends, and not at every poll."""

import logging
from dataclasses import dataclass, field

from edge.clock import Clock
from edge.times import HOUR_S

log = logging.getLogger(__name__)


@dataclass
class Allowance:
    """Lets `burst` things happen at once, and then one every `every_s`."""

    burst: int
    every_s: float
    _paid_until: float = float("-inf")

    def take(self, now_s: float) -> bool:
        paid_until = max(self._paid_until, now_s) + self.every_s
        if paid_until - now_s > self.burst * self.every_s + 1e-6:
            return False
        self._paid_until = paid_until
        return True


@dataclass
class _Subject:
    logged: str = ""
    allowance: Allowance = field(default_factory=lambda: Allowance(burst=6, every_s=2 * HOUR_S))


class ProblemLog:
    """A fault that comes and goes is rationed. The log always catches up with how things stand."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._subjects: dict[str, _Subject] = {}

    def report(self, subject: str, problem: str) -> None:
        """Say how a part is doing now; `problem` is empty if it is well."""
        state = self._subjects.get(subject) or self._subjects.setdefault(subject, _Subject())
        if problem != state.logged and state.allowance.take(self._clock.monotonic()):
            state.logged = problem
            if problem:
                log.warning("%s: %s", subject, problem)
            else:
                log.info("%s: back to normal.", subject)
