"""A synthetic second source under a real roof's clouds, made with pvlib and none of the product's models."""

import numpy as np
import pandas as pd
import pvlib

from edge.series import SlotSeries
from edge.times import SLOT_S

SHARE = 0.25
"""Its capacity, as a share of the roof's."""
BALCONIES = {"west wall": (90, 90), "equator wall": (90, 0), "east slope": (30, -90), "two hours late": None}
"""Tilt, and degrees west of the equator's direction. The last one is the roof's own output, delayed."""


def balcony(site, roof, kind):
    if BALCONIES[kind] is None:
        return SlotSeries(
            roof.start_s,
            0.7 * SHARE * roof.between(*(s - 4 * SLOT_S for s in (roof.start_s, roof.end_s))).values,
        )
    times = pd.to_datetime(roof.starts_s + SLOT_S // 2, unit="s", utc=True)
    sun = pvlib.solarposition.ephemeris(times, site.latitude, site.longitude)
    zenith, azimuth = sun.apparent_zenith.to_numpy(), sun.azimuth.to_numpy()
    clear = pvlib.clearsky.haurwitz(sun.apparent_zenith).ghi.to_numpy()

    # The sky's clearness is the roof's output over its best in that slot within two weeks either way.
    slots = pd.Series(roof.values).groupby(roof.starts_s % 86400)
    best = slots.transform(lambda s: s.rolling(29, center=True, min_periods=1).max()).to_numpy()
    ghi = clear * roof.values / np.maximum(best, 0.002 * site.capacity_w)
    light = pvlib.irradiance.erbs(ghi, zenith, times.day_of_year.to_numpy())
    tilt, west = BALCONIES[kind]
    facing = 180 + west if site.latitude > 0 else -west
    plane = pvlib.irradiance.get_total_irradiance(
        tilt, facing, zenith, azimuth, light["dni"], ghi, light["dhi"]
    )
    return SlotSeries(roof.start_s, np.minimum(plane["poa_global"] / 1000 * 0.9, 1) * SHARE * site.capacity_w)
