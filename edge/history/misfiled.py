"""Detect history that is stored under the wrong source's name."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from edge.config import Config
from edge.history.spans import Span
from edge.history.view import UNSOUND
from edge.store.records import HIDDEN, NO_ROWS, Records, SlotRows, between, span_of, without
from edge.store.schema import LAST_S
from edge.times import DAY_S

RENAME_OVERLAP_S = DAY_S
"""Two names that were recorded side by side for longer than this are two sources, not one renamed (chosen).
"""
FITS_SHARE = 1.1
"""The highest output that a source can give, as a share of its capacity (chosen)."""
MIN_DAYS_OVER, MIN_SHARE_OF_DAYS = 3, 0.2
"""History is too large for a source if it exceeds the capacity on this many days and this share of days."""
LEAP, LEAP_AFTER_DAYS, LEAP_WITHIN_S = 2.5, 14, 30 * DAY_S
"""A source's peak has leapt if it is 2.5 times that of at least 14 earlier days, within 30 days (chosen).

Weather and season cannot do that, so the earlier days belong to a smaller source.
"""
ALIKE = 1.6
"""Two peaks within this factor of each other may be of one source (chosen)."""


def dropped_names(config: Config, records: Records) -> Iterator[tuple[Span, list[str]]]:
    """Yield each history whose name is not in the config, with the sources that began as it ended."""
    names = [source.name for source in config.sources]
    firsts_s = {name: span_of([records[name]])[0] if name in records else math.inf for name in names}
    for old in records:
        rows = without(records[old], HIDDEN)
        span = Span(old, *span_of([rows]), len(rows))
        heirs = [name for name in names if firsts_s[name] >= span.end_s - RENAME_OVERLAP_S]
        if old not in names and len(rows) and heirs:
            yield span, heirs


def misassigned(config: Config, records: Records) -> Iterator[tuple[Span, str]]:
    """Yield each source's early history that fits a later source's size better, with that source's name.

    What `[inverter]` stored goes to the first of `[[sources]]`, even if that is the newly added one.
    """
    for holder, heir in itertools.permutations(config.sources, 2):
        held, own = (records.get(source.name, NO_ROWS) for source in (holder, heir))
        switch_s = int(own["start_s"][0]) if len(own) else LAST_S
        before, after = (without(between(held, *s), UNSOUND) for s in ((0, switch_s), (switch_s, LAST_S)))
        peak_w, most_w = _peak_w(before), FITS_SHARE * holder.capacity_w
        if not len(before) or peak_w > FITS_SHARE * heir.capacity_w:
            continue
        days_over = _days(before[before["power_w"] > most_w])
        was_too_large = days_over >= max(MIN_DAYS_OVER, MIN_SHARE_OF_DAYS * _days(before))
        was_too_small = (
            _days(before) >= LEAP_AFTER_DAYS
            and span_of([after])[1] < switch_s + LEAP_WITHIN_S
            and _peak_w(after) > LEAP * peak_w
            and peak_w / ALIKE < _peak_w(without(own, UNSOUND)) < peak_w * ALIKE
        )
        if was_too_small or (was_too_large and _peak_w(after) <= most_w):
            rows = between(held, 0, switch_s)
            yield Span(holder.name, *span_of([rows]), len(rows)), heir.name


def _peak_w(rows: SlotRows) -> float:
    return float(rows["power_w"].max(initial=0))


def _days(rows: SlotRows) -> int:
    return int(np.count_nonzero(np.diff(rows["start_s"] // DAY_S, prepend=-1)))
