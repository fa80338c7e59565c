"""Log a problem when it begins, changes or ends, and not at every poll."""

import logging
from dataclasses import dataclass, field

from edge.clock import Clock
from edge.times import HOUR_S

log = logging.getLogger(__name__)


@dataclass
class TokenBucket:
    """A rate limiter: it allows `burst` events at once, and then one every `every_s` seconds."""

    burst: int
    every_s: float
    _paid_until: float = float("-inf")

    def take(self, now_s: float) -> bool:
        """Return whether an event is allowed now, and count it if so."""
        paid_until = max(self._paid_until, now_s) + self.every_s
        if paid_until - now_s > self.burst * self.every_s + 1e-6:
            return False
        self._paid_until = paid_until
        return True


@dataclass
class _Subject:
    logged: str = ""
    failing_since_s: float | None = None
    allowance: TokenBucket = field(default_factory=lambda: TokenBucket(burst=6, every_s=2 * HOUR_S))


class ProblemLog:
    """Logs each part's problems, rate-limited if they come and go.

    The latest state is always logged in time.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._subjects: dict[str, _Subject] = {}

    def report(self, subject: str, problem: str, *, grace_s: float = 0) -> None:
        """Say how a part is doing; `problem` is empty if it is well, and logged once it lasts `grace_s`."""
        state = self._subjects.get(subject) or self._subjects.setdefault(subject, _Subject())
        now_s = self._clock.monotonic()
        if not problem:
            state.failing_since_s = None
        elif state.failing_since_s is None:
            state.failing_since_s = now_s
        if state.failing_since_s is not None and now_s - state.failing_since_s < grace_s:
            return
        if problem != state.logged and state.allowance.take(now_s):
            state.logged = problem
            if problem:
                log.warning("%s: %s", subject, problem)
            else:
                log.info("%s: back to normal.", subject)
