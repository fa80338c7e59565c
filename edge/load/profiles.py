"""Weighted means over earlier days, on a table of days by half hours (see `clock_table`).

Row n of every result rests only on the rows before n. It is therefore what a forecast issued at the start
of row n would have known, and one pass gives the inputs of all past forecasts and of the present one.
"""

import functools

import numpy as np

from edge.series import Floats
from edge.times import SLOTS_PER_DAY

LOOKBACK_DAYS = 90
"""How many days of load a forecast reads. It is what the daemon holds in memory for the solar model."""
WHOLE_DAY = np.inf
"""A smoothing width that gives the mean over all times of day."""


def profile(
    table: Floats,
    half_life_days: float,
    prior: Floats | float = 0.0,
    prior_days: float = 1e-4,
    width: float = 0,
    weekly_lag: int | None = None,
) -> Floats:
    """Return the mean of the earlier rows at each time of day, with recent rows counting most.

    NaN is a gap. `prior` counts as `prior_days` days. `width` is as for `smoothed`. With `weekly_lag`,
    only rows on the same weekday as the row that many days after the present one count.
    """
    known = np.isfinite(table)
    weights = recency(len(table), half_life_days, weekly_lag)
    total, count = weights @ np.where(known, table, 0), weights @ known.astype(np.float32)
    if width:
        total, count = smoothed(total, width), smoothed(count, width)
    return np.asarray((total + prior_days * prior) / (count + prior_days), dtype=np.float32)


def recency(rows: int, half_life_days: float, weekly_lag: int | None = None) -> Floats:
    """Return the weight of each earlier row (column) for each row. The row just before has weight 1."""
    return np.ascontiguousarray(_recency(half_life_days, weekly_lag)[:rows, :rows])


@functools.cache
def _recency(half_life_days: float, weekly_lag: int | None) -> Floats:
    """Return the weights of the longest table, as a view of one row that takes next to no memory."""
    ages = np.arange(LOOKBACK_DAYS, -LOOKBACK_DAYS - 1, -1)
    counts = (ages > 0) if weekly_lag is None else (ages > 0) & ((ages + weekly_lag) % 7 == 0)
    by_age = np.where(counts, 0.5 ** (np.maximum(ages - 1, 0) / half_life_days), 0).astype(np.float32)
    return np.lib.stride_tricks.sliding_window_view(by_age, LOOKBACK_DAYS + 1)[::-1]


def smoothed(table: Floats, width: float) -> Floats:
    """Return each row smoothed over the time of day, by a bell curve of this standard deviation in slots."""
    return table @ _kernel(width)


@functools.cache
def _kernel(width: float) -> Floats:
    apart = np.abs(np.arange(SLOTS_PER_DAY)[:, None] - np.arange(SLOTS_PER_DAY))
    kernel = np.exp(-0.5 * (np.minimum(apart, SLOTS_PER_DAY - apart) / width) ** 2)
    # Tails that are too small for float32's normal range would make every product slow.
    return np.where(kernel > 1e-6, kernel / kernel.sum(axis=0), 0).astype(np.float32)


def earlier(table: Floats, days: int = 1, fill: float = np.nan) -> Floats:
    """Return for each row the row so many days before it. Negative `days` look ahead."""
    moved, count = np.full_like(table, fill), max(len(table) - abs(days), 0)
    if days >= 0:
        moved[days:] = table[:count]
    else:
        moved[:count] = table[-days:]
    return moved


def zero_gaps(values: Floats) -> Floats:
    """Return the values with 0 for NaN. It is several times quicker than `np.nan_to_num`."""
    return np.where(np.isnan(values), 0, values)
