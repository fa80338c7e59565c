"""What it means to have no measurement: 0 W at night, and unknown in daylight."""

from edge.config import Site
from edge.sources.reading import Reading
from edge.sun import elevation_deg

WAKING_ELEVATION_DEG = 2.0
"""An inverter that runs on its panels is still off for some minutes after sunrise."""


def is_daylight(site: Site, time_s: float) -> bool:
    """Return whether the sun is high enough for an inverter to be awake."""
    return bool(elevation_deg(site, time_s) >= WAKING_ELEVATION_DEG)


def without_measurement(daylight: bool, detail: str, *, normal_at_night: bool) -> Reading:
    """Return the reading for a poll that gave nothing to trust."""
    if daylight:
        return Reading(None, "unreachable", detail)
    return Reading(0.0, "asleep", "" if normal_at_night else detail)
