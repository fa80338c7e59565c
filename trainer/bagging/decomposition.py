"""STL with a daily period (Cleveland et al. 1990), from statsmodels, at the settings of R's `stl`."""

import math
from dataclasses import dataclass

import numpy as np

from edge.series import Floats
from edge.times import SLOTS_PER_DAY


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The seasonal, trend and remainder parts that add up to a series. The remainder is NaN in its gaps."""

    seasonal: Floats
    trend: Floats
    remainder: Floats


def decompose(values: Floats, seasonal_window: int | None = None) -> Decomposition:
    """Return the STL decomposition of a series, which must be longer than two days.

    `seasonal_window` is in days. With None, all days share one seasonal part, which R calls "periodic".
    """
    from statsmodels.tsa.seasonal import STL

    window = seasonal_window or 10 * len(values) + 1
    trend_window = math.ceil(1.5 * SLOTS_PER_DAY / (1 - 1.5 / window)) | 1
    low_pass_window = SLOTS_PER_DAY | 1
    parts = STL(
        bridge_gaps(values),
        period=SLOTS_PER_DAY,
        seasonal=window,
        trend=trend_window,
        low_pass=low_pass_window,
        seasonal_deg=0,
        seasonal_jump=math.ceil(window / 10),
        trend_jump=math.ceil(trend_window / 10),
        low_pass_jump=math.ceil(low_pass_window / 10),
    ).fit(inner_iter=2, outer_iter=0)
    seasonal = parts.seasonal
    if seasonal_window is None:
        slot = np.arange(len(values)) % SLOTS_PER_DAY
        seasonal = (np.bincount(slot, seasonal) / np.bincount(slot))[slot]
    return Decomposition(seasonal, parts.trend, values - seasonal - parts.trend)


def bridge_gaps(values: Floats) -> Floats:
    """Fill each gap from the same slot of the nearest days on both sides, because STL takes no gaps."""
    filled = values.astype(np.float64)
    for slot in range(SLOTS_PER_DAY):
        _interpolate(filled[slot::SLOTS_PER_DAY])
    _interpolate(filled)
    return filled


def _interpolate(values: Floats) -> None:
    missing = np.isnan(values)
    if missing.any() and not missing.all():
        values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
