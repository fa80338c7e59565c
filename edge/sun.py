"""Sun position and clear-sky irradiance, without pvlib's 130 MB.

Position follows the low-precision formulas of the Astronomical Almanac (Michalsky 1988), good to
about 0.02° until 2050. Angles are geometric: there is no refraction.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edge.config import Site
from edge.series import Bools, Floats
from edge.times import DAY_S, HOUR_S, SLOT_S, slot_start

_J2000_S = 946_728_000
"""The astronomers' epoch, 2000-01-01 12:00, as Unix time."""
HIGH_SUN_DEG = 10.0
"""A band's coverage counts only slots with the sun above this elevation. Chosen."""

DAWN_S = 6 * HOUR_S
"""06:00 solar time, in seconds after solar midnight. A run issued before it counts as day-ahead."""
STEEPEST_TYPICAL_DEG = 35.0
"""A roof of unknown tilt is assumed to slope by its latitude, up to this many degrees."""

_STEPS_PER_SLOT = 3
"""A slot's mean irradiance is the mean at this many moments."""
_BLOCK_SLOTS = 192
"""The sun is computed and cached in blocks of this many slots: four days, which take 7 kB."""
_CACHED_BLOCKS = 48
"""Half a year of blocks, which covers every day that a forecast and the checks of a history look back on."""

_PERFORMANCE_RATIO = 0.85
"""The share of rated power that is left after a system's losses. Assumed."""
_FLAT_SHARE = 0.3
"""The share of the reference roof that lies flat, so that it gives output whenever any roof does. Chosen."""
_DIFFUSE_SHARE = 0.12
"""The diffuse share of global irradiance under a clear sky. Assumed."""
_HORIZON_UP = 0.025
"""Added to the sine of the sun's elevation, so that the air mass is about 40 on the horizon."""
_TWILIGHT = 0.015
"""The output from diffuse light at sunrise, as a share of capacity. Assumed."""


def direction(site: Site, times_s: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Return the east, north and up parts of the unit vector towards the sun."""
    return _direction(site.latitude, site.longitude, times_s)


def _direction(north_deg: float, east_deg: float, times_s: ArrayLike) -> tuple[Floats, Floats, Floats]:
    days = (np.asarray(times_s, dtype=np.float64) - _J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + east_deg) - right_ascension
    latitude = np.radians(north_deg)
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
    """The sun's direction and the clear-sky irradiance in consecutive slots."""

    east: Floats
    north: Floats
    up: Floats
    """With `east` and `north`, the unit vector towards the sun at the middle of the slot."""
    clear_wm2: Floats
    """Clear-sky global horizontal irradiance, as the mean over the slot."""
    daylight: Bools
    """Whether the sun is above the horizon at any time in the slot."""

    @property
    def elevation_deg(self) -> Floats:
        return np.asarray(np.degrees(np.arcsin(np.clip(self.up, -1, 1))))


def slot_sun(site: Site, start_s: int, count: int) -> SlotSun:
    """Return the sun in `count` slots from `start_s`."""
    sun = SlotSun(np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(count, bool))
    skipped = start_s // SLOT_S % _BLOCK_SLOTS
    for first in range(-skipped, count, _BLOCK_SLOTS):
        block = _sun_block(site.latitude, site.longitude, start_s + first * SLOT_S)
        for whole, part in zip(vars(sun).values(), vars(block).values(), strict=True):
            whole[max(first, 0) : first + _BLOCK_SLOTS] = part[max(-first, 0) : count - first]
    return sun


@functools.lru_cache(maxsize=_CACHED_BLOCKS)
def _sun_block(latitude: float, longitude: float, start_s: int) -> SlotSun:
    steps = np.arange(_BLOCK_SLOTS)[:, None] + np.linspace(0, 1, 2 * _STEPS_PER_SLOT + 1)
    east, north, up = _direction(latitude, longitude, start_s + SLOT_S * steps)
    east_mid, north_mid, up_mid = (part[:, _STEPS_PER_SLOT].copy() for part in (east, north, up))
    return SlotSun(east_mid, north_mid, up_mid, clear_sky_wm2(up[:, 1::2]).mean(axis=1), up.max(axis=1) > 0)


def solar_midnight(site: Site, time_s: int) -> int:
    """Return the start of the slot nearest to the last mean solar midnight."""
    return time_s - (time_s - slot_start(-site.longitude / 360 * DAY_S + SLOT_S / 2)) % DAY_S


def roof_tilt_deg(site: Site) -> float:
    """Return the configured tilt of the panels, or else a typical one for the latitude."""
    return min(abs(site.latitude), STEEPEST_TYPICAL_DEG) if site.tilt is None else site.tilt


def reference_output(site: Site, sun: SlotSun) -> Floats:
    """Return a reference roof's clear-sky output as a share of capacity: above 0 by day, 0 at night.

    Dividing measured power by it makes days with different sun paths comparable. The reference roof has the
    configured tilt and azimuth, or else a typical tilt towards the equator.
    """
    tilt = np.radians(roof_tilt_deg(site))
    facing = (180.0 if site.latitude >= 0 else 0.0) if site.azimuth is None else site.azimuth
    towards_sun = sun.east * np.sin(np.radians(facing)) + sun.north * np.cos(np.radians(facing))
    incidence = np.maximum(sun.up * np.cos(tilt) + towards_sun * np.sin(tilt), 0)
    air_mass = 1 / (np.maximum(sun.up, 0) + _HORIZON_UP)
    beam_wm2 = 1353 * 0.7 ** (air_mass**0.678)  # Meinel and Meinel 1976
    tilted_wm2 = beam_wm2 * incidence + _DIFFUSE_SHARE * sun.clear_wm2
    output = _PERFORMANCE_RATIO * ((1 - _FLAT_SHARE) * tilted_wm2 + _FLAT_SHARE * sun.clear_wm2) / 1000
    return np.where(sun.daylight, output + _TWILIGHT, 0.0)
