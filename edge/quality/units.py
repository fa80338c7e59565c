"""Stretches of solar power in the wrong unit: kilowatts taken for watts, or values many times too large.

A roof under snow gives a few watts too. It gives them for only part of the day, though, and in whole
watts, whereas kilowatts have decimals and rise and fall from dawn to dusk.
"""

import time

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.fault import marked_stretches, solar_days, stretches, sun_at
from edge.quality.ranges import CEILING, most_share
from edge.series import Bools, Floats
from edge.sun import HIGH_SUN_DEG
from edge.times import HOUR_S

_LEAST_PEAK = 0.05
"""Read as kilowatts, the values must reach this share of capacity. A meter's noise does not. Chosen."""
_TELLING_S = 3 * HOUR_S
"""Seconds of tiny readings under a high sun that it takes to tell kilowatts from snow. Chosen."""
_ALIVE_SHARE = 0.9
"""Kilowatts are above zero for this share of those seconds. Snow on 18 real sites reached 0.67."""
_LEAST_RANGE = 1.3
"""The upper fifth of kilowatts is this many times the lower fifth. An idle inverter's watts are flat."""
_WHOLE_KILOWATTS_FROM_W = 50_000
"""Only a plant of this capacity or more would report in whole kilowatts. Assumed."""
_MOST_CHANGES = 5
"""A unit changes for at most this many separate stretches. More are the nature of the source. Chosen."""
_SNOW_FROM_DEG, _NORTHERN_SNOW_MONTHS = 28, (11, 12, 1, 2, 3, 4)
"""The least latitude, and the months in the north, of snow on roofs. Assumed: Texas has had it."""
TOO_LARGE_CAPACITIES, TOO_LARGE_S = 3, 1800
"""Power of this multiple of capacity, for so many seconds in a row, is in another unit. Chosen.

A capacity that is merely set too low stays under this multiple.
"""


def tiny_w(capacity_w: float) -> float:
    """Return the highest number that a source of this capacity can give in kilowatts."""
    return CEILING * capacity_w / 1000


def has_decimals(values: Floats, finest: float = 0.5) -> bool:
    """Return whether most of these values are no multiple of `finest`."""
    steps = values / finest
    return bool(len(values) and np.mean(np.abs(steps - steps.round()) > 1e-3) > 0.5)


def may_be_snowed_on(site: Site, time_s: float) -> bool:
    """Return whether it is the half of the year, at a latitude, in which snow can lie on panels."""
    is_northern_winter = time.gmtime(time_s).tm_mon in _NORTHERN_SNOW_MONTHS
    return abs(site.latitude) >= _SNOW_FROM_DEG and is_northern_winter == (site.latitude > 0)


def kilowatts(readings: Intervals, site: Site) -> Bools:
    """Mark the stretches in which a roof's kilowatts were taken for watts."""
    power_w = readings.values
    firsts, stops = stretches(~(power_w > tiny_w(site.capacity_w))).T
    long = readings.ends_s[stops - 1] - readings.starts_s[firsts] >= _TELLING_S
    if not long.any():
        return np.zeros(len(readings), dtype=bool)
    sun_deg = sun_at(site, readings.middles_s)
    # Where the winter sun never gets high, the upper half of its path has to do.
    days = solar_days(readings, site)
    noon_deg = np.full(days[-1] + 1, -90.0)
    np.maximum.at(noon_deg, days, sun_deg)
    telling = (sun_deg >= np.clip(noon_deg[days] / 2, HIGH_SUN_DEG / 2, HIGH_SUN_DEG)) & ~np.isnan(power_w)
    seconds = np.where(telling, readings.lengths_s, 0)
    before_s = np.append(0, np.cumsum(seconds))
    marked, count = np.zeros(len(readings), dtype=bool), 0
    for first, stop in np.column_stack([firsts, stops])[before_s[stops] - before_s[firsts] >= _TELLING_S]:
        own_w, own_s = power_w[first:stop], seconds[first:stop]
        if _look_like_kilowatts(
            own_w[own_s > 0], own_s[own_s > 0], sun_deg[first:stop][own_s > 0], site.capacity_w
        ):
            lit = first + np.flatnonzero((own_w > 0) & (sun_deg[first:stop] > 0))
            marked[lit[0] : lit[-1] + 1], count = True, count + 1
    return marked & ~np.isnan(power_w) & (count <= _MOST_CHANGES)


def _look_like_kilowatts(values: Floats, seconds: Floats, sun_deg: Floats, capacity_w: float) -> bool:
    is_alive = values > 0
    if seconds[is_alive].sum() < _ALIVE_SHARE * seconds.sum():
        return False
    ranked = np.sort(values[is_alive])
    low, high = ranked[len(ranked) // 5], ranked[-1 - len(ranked) // 5]
    is_possible = values * 1000 <= capacity_w * most_share(sun_deg)
    return bool(
        high >= _LEAST_RANGE * low
        and ranked[-1] >= _LEAST_PEAK * capacity_w / 1000
        and is_possible.mean() >= _ALIVE_SHARE
        and (has_decimals(ranked) or capacity_w >= _WHOLE_KILOWATTS_FROM_W)
    )


def too_large(readings: Intervals, site: Site) -> Bools:
    """Mark the days on which power stays at several times the capacity, if other days show that it fits.

    Such a day's dawn and dusk are too large as well, although they pass for real power. If nearly every day
    is too large, nothing is marked: then the unit or the capacity is wrong throughout.
    """
    firsts, stops = stretches(readings.values > TOO_LARGE_CAPACITIES * site.capacity_w).T
    lasts = (stops - firsts > 2) & (readings.ends_s[stops - 1] - readings.starts_s[firsts] >= TOO_LARGE_S)
    if not lasts.any():
        return np.zeros(len(readings), dtype=bool)
    days = solar_days(readings, site)
    peaks = np.zeros(days[-1] + 1)
    np.fmax.at(peaks, days, readings.values / site.capacity_w)
    is_large = (
        np.bincount(days[marked_stretches(len(days), firsts[lasts], stops[lasts])], None, len(peaks)) > 0
    )
    fitting = np.sum((peaks > 0.1) & (peaks <= CEILING))
    # With a capacity that is too low, dull days fit and bright ones do not, and many lie in between.
    between = np.sum((peaks > CEILING) & ~is_large)
    is_change = fitting >= max(is_large.sum() / 5, 3 * between, 1)
    return np.asarray(is_large[days] & (readings.values > 0) & is_change)
