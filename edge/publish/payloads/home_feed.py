"""Decide when the topics of a home with load are rebuilt, and clear them when load is no longer forecast."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import Any

from edge.publish.payloads.home import SERIES_TOPICS, HomeLine, home_days, home_series, home_state, withdrawn
from edge.publish.snapshot import Snapshot
from edge.times import local_date


class HomeFeed:
    """The part of the `PayloadFeed` that a home without load does not have."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._line: HomeLine | None = None
        self._days: list[dict[str, Any]] = []
        self._basis: object = None
        self._is_retained = False

    def on_earlier_load(self, payload: bytes, retained: bool) -> None:
        """Take the broker's `load` message. An earlier run's is cleared unless this run replaces it."""
        self._is_retained |= bool(payload) and retained

    def update(self, snapshot: Snapshot, *, is_due: bool) -> Iterator[tuple[str, Any]]:
        """Yield the topics that may have changed, with None for one to clear. `is_due` renews the totals."""
        today = local_date(snapshot.time_s, self._zone)
        if is_new := (snapshot.home, today) != self._basis:
            self._line = HomeLine.of(snapshot)
        if self._line is None:
            if self._is_retained:
                self._is_retained = False
                yield "home", home_state(snapshot, None, [], self._zone)
                yield from withdrawn(SERIES_TOPICS)
        elif is_new or is_due:
            if is_new:
                self._is_retained = True
                self._days = home_days(self._line, today, self._zone)
                yield from home_series(self._line, today, self._zone)
            yield "home", home_state(snapshot, self._line, self._days, self._zone)
        self._basis = (snapshot.home, today)
