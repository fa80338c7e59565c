"""A clear day on a typical roof: the yardstick that carries measurements from one day's sun to another's."""

import numpy as np

from edge.config import Site
from edge.series import Floats
from edge.sun import SlotSun

_TWILIGHT = 0.015
_PERFORMANCE_RATIO = 0.85


def reference_output(site: Site, sun: SlotSun) -> Floats:
    """Return clear-sky output as a share of capacity: above 0 in daylight, 0 at night.

    The roof is the configured one, or else tilted towards the equator. Part of it lies flat, so
    that no real roof produces much in a slot where this one produces next to nothing.
    """
    tilt = np.radians(min(abs(site.latitude), 35.0) if site.tilt is None else site.tilt)
    facing = (180.0 if site.latitude >= 0 else 0.0) if site.azimuth is None else site.azimuth
    towards_sun = sun.east * np.sin(np.radians(facing)) + sun.north * np.cos(np.radians(facing))
    incidence = np.maximum(sun.up * np.cos(tilt) + towards_sun * np.sin(tilt), 0)
    air_mass = 1 / (np.maximum(sun.up, 0) + 0.025)
    beam_wm2 = 1353 * 0.7 ** (air_mass**0.678)  # Meinel and Meinel 1976
    tilted_wm2 = beam_wm2 * incidence + 0.12 * sun.clear_wm2
    output = _PERFORMANCE_RATIO * (0.7 * tilted_wm2 + 0.3 * sun.clear_wm2) / 1000
    return np.where(sun.daylight, output + _TWILIGHT, 0.0)
