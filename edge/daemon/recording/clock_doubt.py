"""Detect a wrong clock. If stored slots lie in the future, either the clock or those slots are wrong."""

import math

from edge.clock import Clock
from edge.daemon.store_buffer import MOST_STRAYS, StoreBuffer
from edge.times import DAY_S, HOUR_S

BEHIND_FOR_AT_MOST_S = 6 * HOUR_S
"""The most seconds that recording waits for a clock that seems to be behind. Chosen: after that it is
likelier that the newest stored slot is wrong than that the clock is.
"""
_UNSETTLED_S = 900
"""The clock is doubted only within this many seconds of a start or a jump, which is when clocks go wrong.
Chosen to leave time for a store that cannot be read at once.
"""


class ClockDoubt:
    """A comparison of the clock with the stored history.

    If the coming day's slots are already stored, the clock is behind. If only a few slots lie far in the
    future, they are strays: an earlier, wrong clock dated them.
    """

    def __init__(self, clock: Clock, archive: StoreBuffer) -> None:
        self._clock = clock
        self._buffer = archive
        self._unsettled_until = clock.monotonic() + _UNSETTLED_S
        self._behind_since: float | None = None
        self._looked_at: object = None
        self._looks_behind = False
        self._strays_s: list[int] = []
        self.has_slots_ahead = False
        """Whether anything, measured or imported, is stored for the coming day."""

    @property
    def is_behind(self) -> bool:
        """Whether the clock seems to be behind the stored history, so that recording has to wait."""
        since = self._behind_since
        return since is not None and self._clock.monotonic() - since < BEHIND_FOR_AT_MOST_S

    def review(self, slot_s: int, *, has_jumped: bool, is_verified: bool) -> None:
        """Decide whether the clock is behind. Call it once the store's buffer is up to date."""
        now = self._clock.monotonic()
        if has_jumped:
            self._unsettled_until = now + _UNSETTLED_S
        if self._buffer.records is not self._looked_at:
            self._looked_at = self._buffer.records
            self._look(slot_s)
        if is_verified or not self._looks_behind:
            self._behind_since = None
        elif self._behind_since is None and now < self._unsettled_until:
            self._behind_since = now

    def new_strays_s(self, slot_s: int) -> list[int]:
        """Return the starts of stray slots, far in the future. Each set is returned only once."""
        ahead_s = self._buffer.measured_ahead_s
        if not 0 < len(ahead_s) < MOST_STRAYS or ahead_s[-1] <= slot_s + DAY_S or ahead_s == self._strays_s:
            return []
        self._strays_s = ahead_s
        return ahead_s

    def _look(self, slot_s: int) -> None:
        first_ahead_s, last_behind_s = math.inf, -math.inf
        self.has_slots_ahead = False
        for source in self._buffer.records:
            rows = self._buffer.rows(source)
            self.has_slots_ahead |= bool((rows["start_s"] > slot_s).any())
            starts_s = rows["start_s"][rows["measured"]]
            first_ahead_s = min([first_ahead_s, *starts_s[starts_s > slot_s][:1]])
            last_behind_s = max([last_behind_s, *starts_s[starts_s <= slot_s][-1:]])
        is_long_before = len(self._buffer.measured_ahead_s) >= MOST_STRAYS and slot_s - last_behind_s > DAY_S
        self._looks_behind = first_ahead_s - slot_s <= DAY_S or is_long_before
