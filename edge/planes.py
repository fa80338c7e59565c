"""The planes that a roof may lie in, how likely each is at the outset, and how directly the sun meets it."""

import numpy as np

from edge.config import Site
from edge.series import Floats

_PLANES = [(0, 0), *((tilt, turn) for tilt in (15, 30, 45) for turn in (0, -20, 20, -45, 45, -90, 90))]
_PLANES += [(tilt, turn) for tilt in (60, 85) for turn in (0, -30, 30, -80, 80)] + [(20, 180)]
"""The candidate planes, in degrees: the tilt, and the direction clockwise from facing the equator."""
_USUAL_TILT, _TILT_SPREAD, _TURN_SPREAD = 28.0, 15.0, 25.0
"""The prior on roofs, in degrees: the typical tilt, its spread, and the spread of the direction. Assumed."""
_CONFIGURED_PLANE_LOG_ODDS = 3.0
"""The prior log odds of the tilt and azimuth in the config, against the most typical roof. Chosen."""
_GLASS = 0.05
"""The parameter b of the ASHRAE model of reflection loss at the panels' glass."""


def candidate_planes(site: Site) -> tuple[Floats, Floats]:
    """Return each candidate plane's unit normal (east, north, up), and its prior log odds."""
    equator = 180.0 if site.latitude >= 0 else 0.0
    tilt, turn = np.array(_PLANES, dtype=float).T
    odds = log_density((tilt - _USUAL_TILT) / _TILT_SPREAD) + log_density(turn / _TURN_SPREAD)
    facing = equator + turn
    if site.tilt is not None:
        tilt, odds = np.append(tilt, site.tilt), np.append(odds, _CONFIGURED_PLANE_LOG_ODDS)
        facing = np.append(facing, equator if site.azimuth is None else site.azimuth)
    tilt, facing = np.radians(tilt), np.radians(facing)
    normals = np.column_stack([np.sin(tilt) * np.sin(facing), np.sin(tilt) * np.cos(facing), np.cos(tilt)])
    return normals, odds


def log_density(deviations: Floats) -> Floats:
    """Return the log density of Student's t with 4 degrees of freedom, whose tails allow for odd roofs."""
    return np.asarray(-2.5 * np.log1p(deviations**2 / 4))


def beam_share(normals: Floats, towards_sun: Floats) -> Floats:
    """Return the share of the direct beam that passes the panels' glass, by plane and slot.

    `towards_sun` holds the east, north and up parts of the sun's direction as three rows.
    """
    incidence = np.maximum(normals @ towards_sun, 0)
    return np.asarray(np.maximum(incidence - _GLASS * (1 - incidence), 0))
