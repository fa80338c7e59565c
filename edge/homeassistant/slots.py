"""Turn a statistic into slots. Values that Home Assistant filled in for an absent sensor become gaps."""

from dataclasses import replace

import numpy as np

from edge.config import Site
from edge.homeassistant.recorder import FINE_S, Periods
from edge.series import Bools, Floats, SlotSeries
from edge.sources.checks import CEILING
from edge.sun import elevation_deg
from edge.times import HOUR_S, SLOT_S

_PER_SLOT = SLOT_S // FINE_S
_ENOUGH_ROWS = 4
"""A slot needs this many of its six five-minute means (chosen)."""
_BRIGHT_DEG = 5.0
"""With the sun below this many degrees, an unavailable counter misses almost no energy (chosen)."""
_FROZEN_ROWS = {HOUR_S: 3, FINE_S: 12}
"""This many equal means in a row, by period in seconds, show a sensor stuck at its last value (chosen)."""
_LONGEST_CLIPPING_S = 12 * HOUR_S
"""The longest time, in seconds, for which an inverter is believed to stay at its maximum (chosen)."""
_LONGEST_STALL_H = 5
"""The most hours for which a counter that stands still may be lagging. Chosen shorter than any night."""
_STRONG_SHARE = 0.1
"""An hour is strong above this share of capacity (chosen)."""
_CATCHING_UP = 1.5
"""A counter had only lagged if it stops after a strong hour, then counts this many times that hour (chosen).
"""


def mean_slots(periods: Periods) -> SlotSeries:
    """Return five-minute means where they are kept, and else each hour's mean in both its slots."""
    values = np.repeat(periods.hourly, 2)
    rows = periods.fine.reshape(-1, _PER_SLOT)
    recent = values[len(values) - len(rows) :]
    counts = np.isfinite(rows).sum(axis=1)
    means = np.where(counts >= _ENOUGH_ROWS, np.nansum(rows, axis=1) / np.maximum(counts, 1), np.nan)
    is_fine = _in_the_same_hour(counts > 0)
    if len(rows) and np.isnan(periods.fine[0]) and np.isfinite(recent[0]):
        is_fine[:2] = False  # The oldest hour is half purged.
    recent[is_fine] = means[is_fine]
    return SlotSeries(periods.start_s, values)


def power_slots(periods: Periods, site: Site, capacity_w: float) -> SlotSeries:
    """Return a statistic's power in watts for each slot. Values beyond the capacity are left in."""
    fine_start_s = periods.start_s + len(periods.hourly) * HOUR_S - len(periods.fine) * FINE_S
    if not periods.is_counter:
        hourly, fine = _without_frozen(periods.hourly, HOUR_S), _without_frozen(periods.fine, FINE_S)
        recent = hourly[(fine_start_s - periods.start_s) // HOUR_S :]
        recent[(np.isnan(fine) != np.isnan(periods.fine)).reshape(-1, 2 * _PER_SLOT).any(axis=1)] = np.nan
        return mean_slots(replace(periods, hourly=hourly, fine=fine))

    hourly = _without_stalls(_counted_in_time(periods.hourly, site, periods.start_s, HOUR_S), capacity_w)
    values = np.repeat(hourly, 2)
    rows = _counted_in_time(periods.fine, site, fine_start_s, FINE_S).reshape(-1, _PER_SLOT)
    first = len(values) - len(rows)
    is_doubted = np.repeat(np.isnan(hourly) & np.isfinite(periods.hourly), 2)[first:]
    # A counter that moves once an hour would put all of that hour into one slot.
    is_fine = _in_the_same_hour((rows > 0).sum(axis=1) >= 2) & ~is_doubted
    means = rows.mean(axis=1)
    is_fine &= ~(_in_the_same_hour(np.isnan(means)) & np.isfinite(values[first:]))
    values[first:][is_fine] = means[is_fine]
    return SlotSeries(periods.start_s, values)


def with_dark_nights(series: SlotSeries, site: Site) -> SlotSeries:
    """Return 0 W for gaps with the sun down: most inverters are unavailable all night."""
    gaps = np.flatnonzero(np.isnan(series.values))
    starts_s = series.start_s + gaps * SLOT_S
    is_dark = np.maximum(elevation_deg(site, starts_s), elevation_deg(site, starts_s + SLOT_S)) <= 0
    values = series.values.copy()
    values[gaps[is_dark]] = 0
    return SlotSeries(series.start_s, values)


def _in_the_same_hour(slots: Bools) -> Bools:
    return np.repeat(slots.reshape(-1, 2).any(axis=1), 2)


def _without_frozen(means_w: Floats, period_s: int) -> Floats:
    run = np.cumsum(np.diff(means_w, prepend=np.nan) != 0)
    rows = np.bincount(run)[run]
    size_w = np.abs(means_w)
    producing_w = np.sort(size_w[size_w > 0])
    top_w = producing_w[int(0.98 * len(producing_w))] if len(producing_w) else 0
    is_clipped = (size_w >= 0.9 * top_w) & (rows * period_s <= _LONGEST_CLIPPING_S)
    return np.where((rows >= _FROZEN_ROWS[period_s]) & (size_w > 0) & ~is_clipped, np.nan, means_w)


def _counted_in_time(rates_w: Floats, site: Site, start_s: int, period_s: int) -> Floats:
    """Blank a counter's resets, and the rows in which it catches up after being unavailable or reading 0."""
    rows = np.flatnonzero(np.isfinite(rates_w))
    is_bright = elevation_deg(site, start_s + period_s * (np.arange(len(rates_w)) + 0.5)) > _BRIGHT_DEG
    missed = np.cumsum(is_bright & np.isnan(rates_w))[rows]
    found_w = rates_w[rows]
    before_w = np.r_[0, found_w][:-1]
    catches_up = (np.diff(missed, prepend=-1) > 0) & (found_w > 0)
    rebounds = (before_w < 0) & (found_w >= -before_w) & np.r_[False, is_bright[rows]][:-1]
    sound_w = rates_w.copy()
    sound_w[rows[(found_w < 0) | catches_up | rebounds]] = np.nan
    return sound_w


def _without_stalls(hourly_w: Floats, capacity_w: float) -> Floats:
    """Drop the hours in which a counter stood still, where the next one shows that it only lagged."""
    sound_w = hourly_w.copy()
    moved = np.flatnonzero(hourly_w != 0)
    for index in np.flatnonzero(np.diff(moved) > 1):
        before, after = moved[index], moved[index + 1]
        is_brief = after - before <= _LONGEST_STALL_H and hourly_w[before] > _STRONG_SHARE * capacity_w
        if hourly_w[after] > CEILING * capacity_w or (
            is_brief and hourly_w[after] >= _CATCHING_UP * hourly_w[before]
        ):
            sound_w[before + 1 : after + (hourly_w[after] <= CEILING * capacity_w)] = np.nan
    return sound_w
