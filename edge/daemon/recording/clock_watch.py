"""Notice when the wall clock jumps, and learn afterwards which slots were recorded under a wrong time."""

import os
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field

from edge.clock import Clock
from edge.times import SLOT_S

JUMP_S = 300
"""A step of the clock of more than this many seconds is a jump. Chosen: a smaller one corrects drift."""
HARMLESS_S = SLOT_S / 2
"""The largest clock error, in seconds, at which most of a slot was still measured at the time it claims."""
_FASTEST_DRIFT = 2e-4
"""The fastest believable drift, in seconds a second: 17 s a day. Assumed, as twice a poor crystal's."""
_HARMLESS_DRIFT_S = SLOT_S
"""The largest error from slow drift, in seconds, at which a slot is kept. Chosen: the forecast adapts to a
shift that builds up over months, and losing the newest weeks would hurt it more.
"""
_MAX_STRETCHES = 16
"""How many spans between jumps are remembered. Chosen, to bound memory."""
_SYNC_MARKER = "/run/systemd/timesync/synchronized"

LastSync = Callable[[], int | None]
"""A function whose result changes whenever the clock is set from the network, and is None if it never was."""


def timesyncd_last_sync() -> int | None:
    """Return when systemd-timesyncd, the time service of Raspberry Pi OS, last set the clock."""
    try:
        return os.stat(_SYNC_MARKER).st_mtime_ns  # noqa: PTH116
    except OSError:
        return None


@dataclass
class _Stretch:
    """A span of time between two jumps of the clock."""

    offset_s: float
    """Wall time less monotonic time."""
    is_verified: bool = False
    edges_s: "dict[str, array[int]]" = field(default_factory=dict)
    """For each source, the start and end of each run of slots recorded while the clock was not verified."""

    def add(self, start_s: int, source: str) -> None:
        edges_s = self.edges_s.setdefault(source, array("q"))
        if edges_s and edges_s[-1] == start_s:
            edges_s[-1] += SLOT_S
        elif not edges_s or not edges_s[-2] <= start_s < edges_s[-1]:
            edges_s.extend((start_s, start_s + SLOT_S))

    def wrongly_timed(self, source: str, right_offset_s: float) -> list[int]:
        """Return the starts of the slots whose time was too far off.

        If drift can explain the error, it is taken to have grown steadily, so the early slots are kept.
        """
        error_s, edges_s = abs(self.offset_s - right_offset_s), self.edges_s[source]
        if error_s <= HARMLESS_S:
            return []
        runs = zip(edges_s[::2], edges_s[1::2], strict=True)
        starts_s = [start_s for first_s, end_s in runs for start_s in range(first_s, end_s, SLOT_S)]
        first_s = min(map(min, self.edges_s.values()))
        length_s = max(map(max, self.edges_s.values())) - SLOT_S - first_s
        if error_s > _FASTEST_DRIFT * length_s:
            return starts_s
        return [s for s in starts_s if error_s * (s - first_s) / length_s > _HARMLESS_DRIFT_S]


class ClockWatch:
    """A record of the clock's jumps, and of the slots recorded between them.

    A jump alone does not show whether the time before or after it was wrong. Setting the clock from the
    network shows that, and so does a jump back to the earlier time.
    """

    def __init__(self, clock: Clock, last_sync: LastSync) -> None:
        self._clock = clock
        self._last_sync = last_sync
        self._seen_sync: int | None = None
        self._sync = last_sync()
        self._now_s = clock.time()
        self._offset_s = self._now_s - clock.monotonic()
        self._stretches = [_Stretch(self._offset_s)]
        self.settle()

    @property
    def is_verified(self) -> bool:
        """Whether the clock was set from the network since its last jump."""
        return self._stretches[-1].is_verified

    def read(self) -> tuple[float, float]:
        """Return the Unix time, and the seconds that the clock has jumped since `settle`, or 0.

        The time never goes backwards, except by a jump.
        """
        self._sync = self._last_sync()  # Before the time, as the clock is set before the marker.
        wall_s = self._clock.time()
        self._offset_s = wall_s - self._clock.monotonic()
        jump_s = self._offset_s - self._stretches[-1].offset_s
        if abs(jump_s) <= JUMP_S:
            jump_s, wall_s = 0.0, max(wall_s, self._now_s)
        self._now_s = wall_s
        return wall_s, jump_s

    def recorded(self, start_s: int, source: str = "") -> None:
        """Note that a slot was stored under the clock as it was at the last `settle`."""
        if not self.is_verified:
            self._stretches[-1].add(start_s, source)

    def settle(self) -> list[int]:
        """Like `settle_by_source`, with the slots of all sources together."""
        return [start_s for starts_s in self.settle_by_source().values() for start_s in starts_s]

    def settle_by_source(self, *, was_wrong: bool = False) -> dict[str, list[int]]:
        """Accept the time last read, and return each source's slots that it shows to be wrongly timed.

        Pass `was_wrong` if the time before the jump is known by other means to have been wrong.
        """
        matches = [i for i, s in enumerate(self._stretches) if abs(s.offset_s - self._offset_s) <= JUMP_S]
        wrong = []
        if matches:
            wrong = self._stretches[matches[-1] + 1 :]
            del self._stretches[matches[-1] + 1 :]
            self._stretches[-1].offset_s = self._offset_s
        else:
            wrong = [self._stretches.pop()] if was_wrong else []
            self._stretches = [*self._stretches[-_MAX_STRETCHES:], _Stretch(self._offset_s)]
        if self._sync is not None and self._sync != self._seen_sync:
            self._seen_sync = self._sync
            wrong += self._stretches[:-1]
            self._stretches = [_Stretch(self._offset_s, is_verified=True)]
        found: dict[str, list[int]] = {}
        for stretch in wrong:
            for source in stretch.edges_s:
                if starts_s := stretch.wrongly_timed(source, self._offset_s):
                    found.setdefault(source, []).extend(starts_s)
        return found
