"""Clocks. The daemon takes one as an argument, so that tests and the demo run days in seconds."""

import time
from typing import Protocol


class Clock(Protocol):
    """Wall time, which may jump, beside a counter that never does."""

    def time(self) -> float:
        """Return seconds since the Unix epoch."""

    def monotonic(self) -> float:
        """Return seconds since an arbitrary moment."""

    def sleep(self, seconds: float) -> None:
        """Let this many of the clock's seconds pass."""


class SystemClock:
    """The machine's clock."""

    def time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class SteppedClock:
    """A clock that moves only when it is slept on, and then at once."""

    def __init__(self, start_s: float) -> None:
        self._offset_s = start_s
        self._elapsed_s = 0.0

    def time(self) -> float:
        return self._offset_s + self._elapsed_s

    def monotonic(self) -> float:
        return self._elapsed_s

    def sleep(self, seconds: float) -> None:
        self._elapsed_s += max(seconds, 0.0)

    def jump(self, seconds: float) -> None:
        """Move wall time alone, as NTP does on a machine with no real-time clock."""
        self._offset_s += seconds
