"""Sun position and clear-sky irradiance, without pvlib's 130 MB.

Position follows the low-precision formulas of the Astronomical Almanac (Michalsky 1988), good to
about 0.02° until 2050. Angles are geometric: there is no refraction.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edge.config import Site
from edge.series import Bools, Floats
from edge.times import DAY_S, SLOT_S

_J2000_S = 946_728_000
HIGH_SUN_DEG = 10.0
"""A band's coverage counts only slots with the sun above this."""

_STEPS_PER_SLOT = 3
_SLOTS_AT_ONCE = 512
"""Each takes 700 bytes while it is worked out."""


def direction(site: Site, times_s: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Return the east, north and up parts of the unit vector towards the sun."""
    days = (np.asarray(times_s, dtype=np.float64) - _J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + site.longitude) - right_ascension
    latitude = np.radians(site.latitude)
    meridian = np.cos(declination) * np.cos(hour_angle)
    return (
        -np.cos(declination) * np.sin(hour_angle),
        np.cos(latitude) * np.sin(declination) - np.sin(latitude) * meridian,
        np.sin(latitude) * np.sin(declination) + np.cos(latitude) * meridian,
    )


def elevation_deg(site: Site, times_s: ArrayLike) -> Floats:
    """Return the sun's angle above the horizon."""
    return np.asarray(np.degrees(np.arcsin(np.clip(direction(site, times_s)[2], -1, 1))))


def clear_sky_wm2(up: Floats) -> Floats:
    """Return global horizontal irradiance under a clear sky (Haurwitz 1945) from the sine of elevation."""
    return np.asarray(1098.0 * np.maximum(up, 0) * np.exp(-0.059 / np.maximum(up, 1e-3)))


@dataclass(frozen=True, eq=False)
class SlotSun:
    """The sun in consecutive slots."""

    east: Floats
    north: Floats
    up: Floats
    """The direction of the sun at the middle of the slot."""
    clear_wm2: Floats
    """Clear-sky global horizontal irradiance, as the mean over the slot."""
    daylight: Bools
    """Whether the sun is above the horizon at any time in the slot."""

    @property
    def elevation_deg(self) -> Floats:
        return np.asarray(np.degrees(np.arcsin(np.clip(self.up, -1, 1))))


def slot_sun(site: Site, start_s: int, count: int) -> SlotSun:
    """Return the sun in `count` slots from `start_s`."""
    fractions = np.linspace(0, 1, 2 * _STEPS_PER_SLOT + 1)
    sun = SlotSun(np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(count, bool))
    for first in range(0, count, _SLOTS_AT_ONCE):
        slots = np.arange(first, min(first + _SLOTS_AT_ONCE, count))
        east, north, up = direction(site, start_s + SLOT_S * (slots[:, None] + fractions))
        for middles, steps in ((sun.east, east), (sun.north, north), (sun.up, up)):
            middles[slots] = steps[:, _STEPS_PER_SLOT]
        sun.clear_wm2[slots] = clear_sky_wm2(up[:, 1::2]).mean(axis=1)
        sun.daylight[slots] = up.max(axis=1) > 0
    return sun
