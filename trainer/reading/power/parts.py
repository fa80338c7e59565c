"""A long file of fine readings, condensed part by part so that memory does not grow with its rows.

Condensing changes no slot's mean, and leaves standing every row that a later check may object to.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.night import BURST
from edge.quality.ranges import FAR_BELOW, SPIKE_CAPACITIES
from edge.series import Bools, Floats, Ints
from edge.times import HOUR_S, SLOT_S
from trainer.reading.power.checks import Source
from trainer.reading.power.measure import Measured

_CELL_S = 300
"""Seconds over which rows are averaged: the finest step that the check of the clock uses.

Files of this step or more are read whole.
"""
_NEVER_S = 2**40


def condensed(measured: Measured, site: Site) -> Measured:
    """Return the same production with its ordinary rows averaged over five minutes."""
    power, limited = measured.intervals, measured.limited
    shares = power.values / site.capacity_w
    faulty = (shares < FAR_BELOW) | (shares > SPIKE_CAPACITIES)
    edges = _changes(shares > BURST) | _changes(shares == 0) | _edges_of_plateaus(power)
    power = power.with_values(np.where(faulty, power.values, np.maximum(power.values, 0)))
    if limited is not None:
        limited = _averaged(limited, _changes(limited.values > 0))
    power = _averaged(power, edges | faulty[1:] | faulty[:-1])
    return replace(measured, intervals=power, limited=limited, condensed=True)


def _changes(values: Floats | Ints | Bools) -> Bools:
    return np.asarray(values[1:] != values[:-1])


def _edges_of_plateaus(power: Intervals) -> Bools:
    """Mark, between rows, where a value begins and ceases to stand still for an hour or more."""
    firsts = np.flatnonzero(np.concatenate([[True], _changes(power.values), [True]]))
    long = power.ends_s[firsts[1:] - 1] - power.starts_s[firsts[:-1]] >= HOUR_S
    edges = np.zeros(len(power) + 1, dtype=bool)
    edges[firsts[:-1][long]] = edges[firsts[1:][long]] = True
    return edges[1:-1]


def _averaged(rows: Intervals, edges: Bools) -> Intervals:
    """Average the rows of each five minutes. Rows beside an edge, a missing row or a gap stay single."""
    edges = edges | (rows.starts_s[1:] != rows.ends_s[:-1]) | _changes(np.isnan(rows.values))
    alone = np.append(edges, True) | np.append(True, edges)
    cells = rows.starts_s // _CELL_S
    alone |= rows.starts_s // SLOT_S != (rows.ends_s - 1) // SLOT_S
    firsts = np.flatnonzero(np.append(True, _changes(cells) | alone[1:] | alone[:-1]))
    starts_s, ends_s = rows.starts_s[firsts], rows.ends_s[np.append(firsts[1:], len(rows)) - 1]
    # Counted from each cell's first value, so that one which stands still keeps all its digits.
    first_w = rows.values[firsts]
    above_w = rows.values - np.repeat(first_w, np.diff(firsts, append=len(rows)))
    means_w = first_w + np.add.reduceat(above_w * rows.lengths_s, firsts) / (ends_s - starts_s)
    return Intervals(starts_s, ends_s, means_w)


def joined_parts(parts: list[Source]) -> Source | None:
    """Return the parts of one table as one, or None unless all were understood alike and fit together."""
    parts = sorted(parts, key=lambda part: int(part.measured.intervals.starts_s[0]))
    first, each = parts[0], [part.measured for part in parts]
    forms = {(p.measured.name, p.measured.meaning, p.timing.interval_end, p.timing.day_order) for p in parts}
    if len(forms) > 1 or any(one.two_regimes or one.step.seconds >= _CELL_S for one in each):
        return None
    seams_s = [_seam_s(one.intervals, later.intervals) for one, later in pairwise(each)]
    if not all(seams_s):
        return None
    spans = list(zip(each, pairwise([0, *seams_s, _NEVER_S]), strict=True))
    power = [one.intervals.between(*span) for one, span in spans]
    limited = [one.limited.between(*span) for one, span in spans if one.limited is not None]
    producing = [one for one in each if np.any(one.intervals.values > 0)] or each
    measured = replace(
        first.measured,
        intervals=power[0].joined(power[1:]),
        limited=limited[0].joined(limited[1:]) if limited else None,
        notes=_notes([one.notes for one in each]),
        padded_from_s=producing[-1].padded_from_s,
    )
    # One offset all through a winter's part says nothing of the year.
    timing = next((p.timing for p in parts if p.timing.zone.utcoffset(None) is None), first.timing)
    return replace(first, measured=measured, timing=timing)


def _seam_s(one: Intervals, later: Intervals) -> int:
    """Return a time at which one part can take over, or 0 if they differ on the hours that they share."""
    start_s, end_s = ((int(s) // SLOT_S * SLOT_S) for s in (later.starts_s[0] + HOUR_S, one.ends_s[-1]))
    count = (end_s - SLOT_S - start_s) // SLOT_S
    in_order = one.ends_s[-1] < later.ends_s[-1] and start_s > (one.starts_s[0] + one.ends_s[-1]) / 2
    if count < 1 or not in_order:
        return 0
    alike = np.allclose(one.means(start_s, count), later.means(start_s, count), equal_nan=True)
    return (start_s + count // 2 * SLOT_S) * alike


def _notes(of_parts: list[list[str]]) -> list[str]:
    """Return the first note of each kind. Parts overlap, so their counts cannot be added up."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(note for notes in of_parts for note in notes):
        kinds.setdefault(re.sub(r"[\d,]|such as.*", "", note), []).append(note)
    return [
        notes[0] + ", and more like that later in the file" * (len(notes) > 1) for notes in kinds.values()
    ]
