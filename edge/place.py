"""Check latitude and longitude against the time zone and the history, and suggest the likely typo.

A lost sign or swapped values still make a valid place, so the config loads, but the forecast then peaks at
night. In this module a slip is such a typo.
"""

import math
import re
import zoneinfo
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from edge.config import Site
from edge.series import SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, SLOT_S, SLOTS_PER_DAY

_EARTH_RADIUS_KM = 6371.0
_FAR_KM, _MUCH_NEARER = 2500.0, 3.0
"""A place over 2,500 km from its zone's city is wrong if a slip brings it 3 times nearer (chosen)."""
_WIDEST_ZONE_H = 3.75
"""The most hours by which a zone's clock differs from solar time. Western China has the most, about three."""
_POLAR_DEG = 66.5
"""Beyond this latitude the time zone is not checked, since polar stations choose theirs freely."""

_JUDGED_DAYS = 120
"""The history is compared with the sun over at most this many of its last days (chosen)."""
_MIN_PRODUCING_SLOTS = 30
"""With fewer producing slots, the history is not compared with the sun (chosen)."""
_PRODUCING, _IDLE = 0.02, 0.001
"""A slot is producing above the first share of the highest output, and idle up to the second (chosen)."""
_DARK_DEG, _RISEN_DEG = -4.0, 8.0
"""Elevations of the sun, in degrees, below which output is impossible and above which it is expected."""
_MISFIT, _MUCH_BETTER = 0.08, 4.0
"""A place is wrong if over 0.08 slots per producing slot contradict the sun, and a slip leaves 4 times fewer.

Both values are chosen.
"""


@dataclass(frozen=True)
class PlaceDoubt:
    """The reason why a site's place cannot be right. `str()` gives the cause and the remedy."""

    cause: str
    remedy: str
    corrected: Site | None
    """The site with the slip corrected. None if no slip explains it, when the time zone may be wrong instead.
    """

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


def place_doubt(site: Site, history: SlotSeries | None = None) -> PlaceDoubt | None:
    """Return what speaks against the site's place, if anything does. Show it before advice about clocks."""
    place = f"latitude {_plain(site.latitude)}, longitude {_plain(site.longitude)}"
    slips = _slips(site)
    if history is not None and (corrected := _by_sun(site, slips, history)):
        return _doubt(f"The history does not follow the sun at {place}", site, corrected)
    cause = f"The place at {place} is not in the time zone {site.timezone}"
    if corrected := _by_zone(site, slips):
        return _doubt(cause, site, corrected)
    if (hours := _hours_off(site)) > _WIDEST_ZONE_H:
        return PlaceDoubt(
            f"{cause}: its sun is {hours:.0f} hours from that clock",
            "Correct [site] timezone, or latitude and longitude (south and west are negative).",
            None,
        )
    return None


def _doubt(cause: str, site: Site, corrected: Site) -> PlaceDoubt:
    keys = [key for key in ("latitude", "longitude") if getattr(site, key) != getattr(corrected, key)]
    values = " and ".join(f"{key} = {_plain(getattr(corrected, key))}" for key in keys)
    swapped = abs(corrected.latitude) != abs(site.latitude)
    slip = "The two seem swapped" if swapped else "A sign seems wrong (south and west are negative)"
    return PlaceDoubt(cause, f"{slip}: set {values} in [site].", corrected)


def _plain(degrees: float) -> str:
    return f"{degrees:.10g}"


def _slips(site: Site) -> list[Site]:
    """Return the places that may have been meant, the simplest slip first."""
    orders = ((site.latitude, site.longitude), (site.longitude, site.latitude))
    return [
        replace(site, latitude=north * latitude, longitude=east * longitude)
        for latitude, longitude in orders
        for north, east in ((1, 1), (1, -1), (-1, 1), (-1, -1))
        if abs(latitude) <= 90
    ][1:]


def _by_zone(site: Site, slips: list[Site]) -> Site | None:
    is_off = _hours_off(site) > _WIDEST_ZONE_H
    fitting = [slip for slip in slips if _hours_off(slip) <= _WIDEST_ZONE_H]
    if (city := _zone_city(site.timezone)) is None:
        return fitting[0] if is_off and fitting else None
    own_km = _distance_km(site, city)
    nearest = min(fitting, key=lambda slip: _distance_km(slip, city), default=site)
    km = _distance_km(nearest, city)
    is_meant = own_km > max(_FAR_KM, _MUCH_NEARER * km) and (km < _FAR_KM or is_off)
    return nearest if is_meant else None


def _by_sun(site: Site, slips: list[Site], history: SlotSeries) -> Site | None:
    known = history.trimmed()
    days = min(len(known) // SLOTS_PER_DAY, _JUDGED_DAYS)
    recent = SlotSeries.between(known, known.end_s - days * DAY_S, known.end_s)
    top_w = np.nanmax(recent.values, initial=0)
    producing = recent.values > _PRODUCING * top_w
    if producing.sum() < _MIN_PRODUCING_SLOTS:
        return None
    # A day of snow or with the inverter off says nothing about the sun.
    on_a_live_day = np.repeat(producing.reshape(days, SLOTS_PER_DAY).any(axis=1), SLOTS_PER_DAY)
    idle = on_a_live_day & (recent.values <= _IDLE * top_w)

    def misfit(place: Site) -> float:
        sun_deg = elevation_deg(place, recent.starts_s + SLOT_S / 2)
        at_odds = (producing & (sun_deg < _DARK_DEG)) | (idle & (sun_deg > _RISEN_DEG))
        return float(at_odds.sum() / producing.sum())

    if (own := misfit(site)) < _MISFIT:
        return None
    fitting = [slip for slip in slips if _hours_off(slip) <= _WIDEST_ZONE_H]
    if city := _zone_city(site.timezone):
        # A clock that is hours out looks like a wrong longitude. Only the zone tells them apart.
        fitting = [slip for slip in fitting if _distance_km(slip, city) < _distance_km(site, city)]
        fitting.sort(key=lambda slip: _distance_km(slip, city))
    misfits = [misfit(slip) for slip in fitting]
    good = min(own / _MUCH_BETTER, min(misfits, default=0) + _MISFIT / _MUCH_BETTER)
    return next((slip for slip, value in zip(fitting, misfits, strict=True) if value < good), None)


def _hours_off(site: Site) -> float:
    """Return the hours between the zone's standard time and solar time; 0 for UTC and for polar sites."""
    offsets = (datetime(2025, month, 1, tzinfo=site.zone).utcoffset() for month in (1, 7))
    hours = [offset.total_seconds() / HOUR_S for offset in offsets if offset is not None]
    is_utc = not any(hours)  # which some keep their machines on, wherever they are
    if is_utc or abs(site.latitude) > _POLAR_DEG:
        return 0.0
    return abs((min(hours) - site.longitude / 15 + 12) % 24 - 12)


def _zone_city(name: str) -> tuple[float, float] | None:
    """Return the latitude and longitude of the city that a zone is named after."""
    row = re.search(rf"\t([+-]\d+)([+-]\d+)\t{re.escape(name)}\s", _zone_table())
    if row is None:
        return None
    latitude, longitude = (
        math.copysign(int(text[1:minutes]) + int(text[minutes : minutes + 2]) / 60, int(f"{text[0]}1"))
        for text, minutes in zip(row.groups(), (3, 4), strict=True)
    )
    return latitude, longitude


def _zone_table() -> str:
    """Return the time zone database's table of cities: the system's, or else the tzdata package's."""
    for folder in zoneinfo.TZPATH:
        if (path := Path(folder, "zone.tab")).is_file():
            return path.read_text(encoding="utf-8")
    from importlib import resources

    try:
        return resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    except (ImportError, OSError):
        return ""


def _distance_km(site: Site, city: tuple[float, float]) -> float:
    here, there, apart = map(math.radians, (site.latitude, city[0], site.longitude - city[1]))
    cosine = math.sin(here) * math.sin(there) + math.cos(here) * math.cos(there) * math.cos(apart)
    return _EARTH_RADIUS_KM * math.acos(max(-1.0, min(cosine, 1.0)))
