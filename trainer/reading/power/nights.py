"""Nights that a file leaves out are zeros; missing daylight stays a gap."""

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S

LOW_SUN_DEG = 8.0
"""Up to this elevation of the sun, in degrees, an inverter may still be asleep. Chosen."""
_PIECE_S = 300


def pieces_by_sun(site: Site, start_s: int, end_s: int) -> Intervals:
    """Cut a stretch into five-minute pieces, each with the sun's elevation."""
    edges_s = np.arange(start_s // _PIECE_S * _PIECE_S, end_s + _PIECE_S, _PIECE_S, dtype=np.int64)
    edges_s = edges_s.clip(start_s, end_s)
    return Intervals(edges_s[:-1], edges_s[1:], elevation_deg(site, (edges_s[:-1] + edges_s[1:]) / 2))


def night_fillings(intervals: Intervals, site: Site) -> list[Intervals]:
    """Return zeros for each hole of up to a day that has darkness in it."""
    starts_s, ends_s = intervals.ends_s[:-1], intervals.starts_s[1:]
    fillings = []
    for hole in np.flatnonzero((ends_s - starts_s >= HOUR_S / 2) & (ends_s - starts_s <= DAY_S)):
        pieces = pieces_by_sun(site, int(starts_s[hole]), int(ends_s[hole]))
        if pieces.values.min() < 0:
            # An inverter sleeps through low sun, but a hole that reaches high sun is an outage on that side.
            darkest = int(np.argmin(pieces.values))
            dusk, dawn = pieces.values[:darkest], pieces.values[darkest:]
            asleep = [(side < 0) | (side.max(initial=0) < LOW_SUN_DEG) for side in (dusk, dawn)]
            fillings.append(pieces.with_values(np.where(np.concatenate(asleep), 0.0, np.nan)).known())
    return fillings
