"""Turn a statistic into half-hour slots. What the judge of data does not believe becomes a gap."""

from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.homeassistant.recorder import FINE_S, Periods
from edge.intervals import Intervals
from edge.quality.counters import coarse_step_wh, late_counts, spread_steps
from edge.quality.fault import Fault, without_faults
from edge.quality.solar import solar_faults
from edge.series import Bools, Floats, SlotSeries
from edge.sun import elevation_deg
from edge.times import HOUR_S, SLOT_S

_PER_SLOT = SLOT_S // FINE_S
_ENOUGH_ROWS = 4
"""A slot needs this many of its six five-minute means (chosen)."""
_FROZEN_AFTER_S = {HOUR_S: 3 * HOUR_S, FINE_S: HOUR_S}
"""By period, the seconds of equal means that show a stuck sensor. Chosen: means rarely repeat by chance."""


@dataclass(frozen=True, eq=False)
class Judged:
    """A statistic of solar power as slots, with what was wrong with it."""

    slots: SlotSeries
    hours: Intervals
    """The hourly watts that were judged: all but a counter's resets and what it counted across a gap."""
    faults: list[Fault]
    """Those of `hours`."""
    step_wh: float = 0.0
    """The step of a coarse counter, whose energy was spread over the day; otherwise 0."""


def hours_of(periods: Periods) -> Intervals:
    """Return a statistic's hourly values with their times."""
    return _rows(periods.hourly, periods.start_s, HOUR_S)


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


def judged_slots(periods: Periods, site: Site, *, keep_suspect: bool = False) -> Judged:
    """Return a source's solar power in slots. `site` has the capacity of that one source.

    With `keep_suspect` the faults are reported, but their values stay.
    """
    hours = hours_of(periods)
    fine = _rows(periods.fine, periods.start_s + len(hours) * HOUR_S - len(periods.fine) * FINE_S, FINE_S)
    if periods.is_counter:
        return _counted(hours, fine, site, keep_suspect)
    faults = _mean_faults(hours, site, HOUR_S)
    if keep_suspect:
        return Judged(mean_slots(periods), hours, faults)
    hourly_w = without_faults(hours.values, faults)
    fine_w = without_faults(fine.values, _mean_faults(fine, site, FINE_S))
    # The two kinds of row hold the same readings, so a fault in either counts against both.
    recent_w, by_hour_w = hourly_w[len(hours) - len(fine) // 12 :], fine_w.reshape(-1, 12)
    is_faulty = np.isnan(recent_w) & ~np.isnan(hours.values[len(hours) - len(recent_w) :])
    recent_w[(np.isnan(fine_w) != np.isnan(fine.values)).reshape(-1, 12).any(axis=1)] = np.nan
    by_hour_w[is_faulty] = np.nan
    return Judged(mean_slots(replace(periods, hourly=hourly_w, fine=fine_w)), hours, faults)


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


def _rows(values: Floats, start_s: int, period_s: int) -> Intervals:
    starts_s = start_s + period_s * np.arange(len(values), dtype=np.int64)
    return Intervals(starts_s, starts_s + period_s, values)


def _mean_faults(means: Intervals, site: Site, period_s: int) -> list[Fault]:
    """Judge mean power. The first of equal means is stuck too, since the value stood all through it."""
    return [
        replace(fault, marked=fault.marked | np.roll(fault.marked, -1)) if fault.kind == "frozen" else fault
        for fault in solar_faults(means, site, frozen_after_s=_FROZEN_AFTER_S[period_s])
    ]


def _counted(hours: Intervals, fine: Intervals, site: Site, keep_suspect: bool) -> Judged:
    """Return a counter's power from its hourly changes, and from sound five-minute ones."""
    timely = hours.with_values(np.where(late_counts(hours, site), np.nan, hours.values))
    faults = solar_faults(timely, site, counted=True)
    sound = timely if keep_suspect else timely.with_values(without_faults(timely.values, faults))
    start_s = int(hours.starts_s[0])
    if not keep_suspect and (step_wh := coarse_step_wh(sound, site.capacity_w)):
        spread_w = spread_steps(sound, site, step_wh).values
        return Judged(SlotSeries(start_s, np.repeat(spread_w, 2)), timely, faults, step_wh)
    values = np.repeat(sound.values, 2)
    rows = np.where(late_counts(fine, site), np.nan, fine.values).reshape(-1, _PER_SLOT)
    first = len(values) - len(rows)
    is_doubted = np.repeat(np.isnan(sound.values) & np.isfinite(hours.values), 2)[first:]
    # A counter that moves once an hour would put all of that hour into one slot.
    is_fine = _in_the_same_hour((rows > 0).sum(axis=1) >= 2) & ~is_doubted
    means = rows.mean(axis=1)
    is_fine &= ~(_in_the_same_hour(np.isnan(means)) & np.isfinite(values[first:]))
    values[first:][is_fine] = means[is_fine]
    return Judged(SlotSeries(start_s, values), timely, faults)
