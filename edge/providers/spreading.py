"""Spread an hour's mean over its two slots by the sun."""

import numpy as np

from edge.config import Site
from edge.issued import IRRADIANCE, POWER
from edge.series import SlotSeries
from edge.sun import reference_output, slot_sun

HOURLY_SHARE = 0.9
"""A series counts as hourly if this share of its daylight hours has the same value in both slots."""
TWILIGHT_WM2 = 5.0
"""Irradiance from the sky while the sun is on the horizon, which the clear-sky formula lacks. Assumed."""


def spread_by_sun(site: Site, column: str, series: SlotSeries) -> SlotSeries:
    """Return hourly `IRRADIANCE` or `POWER` shaped like a clear day within each hour, keeping its mean.

    A finer series, and any other column, is returned as it is. Hours may begin at half past.
    """
    values = series.values
    lit = values[:-1] + values[1:] > 0
    twice = lit & (values[:-1] == values[1:])
    phase = int(twice[1::2].sum() > twice[::2].sum())
    firsts = phase + 2 * np.flatnonzero(twice[phase::2])
    if column not in (IRRADIANCE, POWER) or len(firsts) < max(HOURLY_SHARE * lit[phase::2].sum(), 1):
        return series
    sun = slot_sun(site, series.start_s, len(series))
    shape = reference_output(site, sun) if column == POWER else sun.clear_wm2 + TWILIGHT_WM2 * sun.daylight
    firsts = firsts[shape[firsts] + shape[firsts + 1] > 0]
    means = (shape[firsts] + shape[firsts + 1]) / 2
    spread = values.copy()
    for slots in (firsts, firsts + 1):
        spread[slots] = values[slots] * shape[slots] / means
    return SlotSeries(series.start_s, spread)
