"""Hold the clock against the store: a slot of a time that has not come puts one of them in doubt."""

import math

from edge.clock import Clock
from edge.daemon.store_buffer import MOST_STRAYS, StoreBuffer
from edge.times import DAY_S, HOUR_S

BEHIND_FOR_AT_MOST_S = 6 * HOUR_S
"""After this long it is likelier that the store's newest slot is wrong than that the clock is."""
_UNSETTLED_S = 900
"""A clock goes wrong at a boot or a jump, not by running. The store may not be readable at once."""


class ClockDoubt:
    """A stale clock runs through slots that are stored already. A few slots far ahead are strays."""

    def __init__(self, clock: Clock, archive: StoreBuffer) -> None:
        self._clock = clock
        self._archive = archive
        self._unsettled_until = clock.monotonic() + _UNSETTLED_S
        self._behind_since: float | None = None
        self._looked_at: object = None
        self._looks_behind = False
        self._strays_s: list[int] = []
        self.has_slots_ahead = False
        """Whether anything, measured or imported, is stored for the coming day."""

    @property
    def is_behind(self) -> bool:
        """Whether recording has to wait."""
        since = self._behind_since
        return since is not None and self._clock.monotonic() - since < BEHIND_FOR_AT_MOST_S

    def review(self, slot_s: int, *, has_jumped: bool, is_verified: bool) -> None:
        """Judge the clock, once the archive is up to date."""
        now = self._clock.monotonic()
        if has_jumped:
            self._unsettled_until = now + _UNSETTLED_S
        if self._archive.records is not self._looked_at:
            self._looked_at = self._archive.records
            self._look(slot_s)
        if is_verified or not self._looks_behind:
            self._behind_since = None
        elif self._behind_since is None and now < self._unsettled_until:
            self._behind_since = now

    def new_strays_s(self, slot_s: int) -> list[int]:
        """Return, once, the measured slots that cannot be right if the clock is."""
        ahead_s = self._archive.measured_ahead_s
        if not 0 < len(ahead_s) < MOST_STRAYS or ahead_s[-1] <= slot_s + DAY_S or ahead_s == self._strays_s:
            return []
        self._strays_s = ahead_s
        return ahead_s

    def _look(self, slot_s: int) -> None:
        first_ahead_s, last_behind_s = math.inf, -math.inf
        self.has_slots_ahead = False
        for source in self._archive.records:
            rows = self._archive.rows(source)
            self.has_slots_ahead |= bool((rows["start_s"] > slot_s).any())
            starts_s = rows["start_s"][rows["measured"]]
            first_ahead_s = min([first_ahead_s, *starts_s[starts_s > slot_s][:1]])
            last_behind_s = max([last_behind_s, *starts_s[starts_s <= slot_s][-1:]])
        is_long_before = len(self._archive.measured_ahead_s) >= MOST_STRAYS and slot_s - last_behind_s > DAY_S
        self._looks_behind = first_ahead_s - slot_s <= DAY_S or is_long_before
