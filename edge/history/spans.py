"""Stretches of a source's history: those that are set aside and why, and how to name one in a command."""

import shlex
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from edge.config import Config
from edge.series import Bools
from edge.store.history import Store
from edge.store.records import SlotRows
from edge.store.schema import Flag
from edge.times import DAY_S, SLOT_S, parse_time

REASONS: dict[int, str] = {
    Flag.FAULT: "fault",
    Flag.WRONG_TIME: "wrong-time",
    Flag.IGNORED: "ignored",
    Flag.WRONG_UNIT: "wrong-unit",
    Flag.FROZEN: "frozen",
    Flag.NOT_SOLAR: "not-solar",
}
"""The word for each flag that sets a slot aside."""


class Span(NamedTuple):
    """A stretch of one source's history. The end is exclusive, and `slots` counts the stored rows in it."""

    source: str
    start_s: int
    end_s: int
    slots: int

    def command(self, action: str, zone: tzinfo) -> str:
        """Return the `history ignore` or `history restore` line for exactly this span."""
        line = (
            f"morrowatt history {action} --from {moment(self.start_s, zone)} --to {moment(self.end_s, zone)}"
        )
        return f"{line} --source {shlex.quote(self.source)}" if self.source else line


def moment(time_s: int, zone: tzinfo) -> str:
    """Return the shortest ISO date or time that reads back as this one."""
    local = datetime.fromtimestamp(time_s, zone)
    forms = (f"{local:%Y-%m-%d}", f"{local:%Y-%m-%dT%H:%M}")
    return next((text for text in forms if parse_time(text, zone) == time_s), local.isoformat())


def runs(source: str, rows: SlotRows, inside: Bools, breaks: Bools) -> list[Span]:
    """Group the rows marked `inside` into spans. A row in `breaks`, or a week with no row, ends a span."""
    starts_s, parted = rows["start_s"][inside], np.cumsum(breaks & ~inside)[inside]
    cuts = np.flatnonzero((np.diff(parted) > 0) | (np.diff(starts_s) > 7 * DAY_S)) + 1
    return [Span(source, int(s[0]), int(s[-1]) + SLOT_S, len(s)) for s in np.split(starts_s, cuts) if len(s)]


def set_aside(source: str, rows: SlotRows) -> Iterator[tuple[str, Span]]:
    """Yield each span that no model reads, with the reason."""
    is_ignored = rows["flags"] & Flag.IGNORED > 0
    for flag, reason in REASONS.items():
        inside = is_ignored if flag == Flag.IGNORED else (rows["flags"] & flag > 0) & ~is_ignored
        # The nights in between do not make two faults of one.
        breaks = np.ones_like(inside) if flag & (Flag.WRONG_TIME | Flag.IGNORED) else rows["power_w"] > 0
        if flag == Flag.NOT_SOLAR:  # Nor do the days between its nights.
            breaks = np.zeros_like(inside)
        yield from ((reason, span) for span in runs(source, rows, inside, breaks))


def taken_back(config: Config) -> list[tuple[int, int]]:
    """Return the (start, end) of each span that the owner ignored, or that an undone import had changed."""
    spans: list[tuple[int, int]] = []
    with Store.of(config).looking() as tables:
        cursor = tables.connection.execute(
            f"SELECT start_s FROM slots WHERE flags & {Flag.IGNORED:d} UNION "
            "SELECT start_s FROM shelved s WHERE cause = 'undo' AND NOT EXISTS (SELECT 1 FROM slots "
            "WHERE slots.id = s.start_s + s.source AND slots.power_w = s.power_w) ORDER BY 1"
        )
        for (start_s,) in cursor:
            first_s = spans.pop()[0] if spans and start_s - spans[-1][1] < DAY_S else start_s
            spans.append((first_s, start_s + SLOT_S))
    return spans
