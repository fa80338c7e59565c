"""The reading of a source that gives no measurement: 0 W at night, and unknown in daylight."""

from edge.config import Site
from edge.sources.reading import Reading
from edge.sun import elevation_deg

WAKING_ELEVATION_DEG = 2.0
"""The sun's elevation, in degrees, from which an inverter is expected to answer. Chosen: one that runs on its
panels is still off for some minutes after sunrise.
"""


def is_daylight(site: Site, time_s: float) -> bool:
    """Return whether the sun is high enough for an inverter to be awake."""
    return bool(elevation_deg(site, time_s) >= WAKING_ELEVATION_DEG)


def without_measurement(daylight: bool, detail: str, *, normal_at_night: bool) -> Reading:
    """Return the reading for a poll that gave no usable value.

    `detail` is the cause and remedy. With `normal_at_night` it is left out while the sun is down.
    """
    if daylight:
        return Reading(None, "unreachable", detail)
    return Reading(0.0, "asleep", "" if normal_at_night else detail)
