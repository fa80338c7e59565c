"""Power that was worked out from an energy counter, and the faults that only counters have.

Each function takes the counter's mean watts over consecutive intervals.
"""

from dataclasses import replace

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.fault import marked_stretches, solar_days, sun_at
from edge.quality.night import DARK_DEG, DARK_OUTPUT_SHARE, in_the_dark
from edge.quality.ranges import CEILING, most_share
from edge.series import Bools, Floats, Ints
from edge.times import HOUR_S, SLOT_S

_BRIGHT_DEG = 5.0
"""With the sun below this many degrees, a solar counter that is away misses next to nothing. Chosen."""
_LONGEST_STALL_S = 5 * HOUR_S
"""A standstill up to this many seconds may be a stall. Chosen to be shorter than any night."""
_STRONG_SHARE, _CATCHING_UP = 0.1, 1.5
"""A counter only stalled if it stops from this share of capacity, and returns at this multiple. Chosen."""
_STANDS_OUT = 1.4
"""Energy that was counted again makes an interval this many times as high as both neighbours. Chosen."""
_FAR_ABOVE = 2.5
"""Power beyond the capacity is a jump from this multiple of a good hour's. Chosen."""
COARSE_HOURS = 0.04
"""A counter is coarse if the roof needs this many hours at full power for one step. Chosen.

Steps of 1 kWh are coarse up to a capacity of 25 kW, and steps of 0.1 kWh up to 2.5 kW.
"""
_FEWEST_STEPS = 8
"""The fewest rises of a counter from which the size of its step is judged. Chosen."""
_PEAK_RANK = 0.95
"""The quantile of the days' peaks that counts as the roof's peak. Chosen."""
_PEAK_OVER_SUSTAINED, _USUAL_PEAK_OVER_SUSTAINED = 1.4, 1.1
"""A roof's best hour as a multiple of what it keeps up for three hours: at most, and usually. Chosen."""
_ABSURD = 100
"""An hour with this multiple of a good hour's power holds a lifetime's reading. Chosen."""
_SMALLEST_SITE_W = 50


def late_counts(rates: Intervals, site: Site | None = None) -> Bools:
    """Mark the intervals whose energy belongs to another time, in changes that a recorder has summed.

    These are a fall of the counter, the time until it is back, and the first interval after a gap, which
    holds what was counted in that gap. With a `site` the counter is solar: it misses nothing at night, and
    may be reset then. Without one it may be any counter, such as a grid meter's.
    """
    power_w = rates.values
    is_active = np.full(len(rates), True) if site is None else sun_at(site, rates.middles_s) > _BRIGHT_DEG
    known = np.flatnonzero(~np.isnan(power_w))
    missed = np.cumsum(is_active & np.isnan(power_w))[known]
    marked = power_w < 0
    marked[known[(np.diff(missed, prepend=-1) > 0) & (power_w[known] > 0)]] = True
    moved = known[power_w[known] != 0]
    fall, rise = moved[:-1], moved[1:]
    returns = (power_w[fall] < 0) & (power_w[rise] >= -power_w[fall]) & is_active[fall]
    return marked | marked_stretches(len(rates), fall[returns], rise[returns] + 1)


def with_standstills(power_w: Floats, jumps: Bools) -> Bools:
    """Mark each jump of a counter and the standstill before it, in which the counter was stalled or away."""
    moved, stops = np.append(-1, np.flatnonzero(power_w != 0)), np.flatnonzero(jumps)
    return marked_stretches(len(power_w), moved[np.searchsorted(moved, stops) - 1] + 1, stops + 1)


def miscounts(rates: Intervals, site: Site) -> Bools:
    """Mark what a solar counter counted twice, or late after a stall.

    A counter that drops to 0 and returns, by day or by night, has its whole reading counted again.
    """
    if not len(rates):
        return np.zeros(0, dtype=bool)
    jumps = impossible_jumps(rates, site)
    if not coarse_step_wh(rates, site.capacity_w):
        jumps |= _counted_again(rates, site, jumps) | _catching_up(rates, site.capacity_w)
    return jumps | (with_standstills(rates.values, jumps) & (_highest_sun_deg(rates, site) > 0))


def impossible_jumps(rates: Intervals, site: Site) -> Bools:
    """Mark the intervals that stand out from their neighbours with more than the sun can give.

    Power that stays high is not marked: the capacity, the unit or the clock may be what is wrong.
    """
    power_w = rates.values - coarse_step_wh(rates, site.capacity_w) * HOUR_S / rates.lengths_s
    (before_w, after_w), sun_deg = _neighbours_w(rates), _highest_sun_deg(rates, site)
    beside_w = np.maximum(before_w, after_w)
    most_w = site.capacity_w * np.where(sun_deg > DARK_DEG / 2, most_share(sun_deg), DARK_OUTPUT_SHARE)
    stands_out = (power_w > _STANDS_OUT * beside_w) | ((before_w == 0) & (after_w < power_w))
    jumps = ((power_w > 2 * beside_w) & (power_w > most_w)) | (
        stands_out & (power_w > CEILING * site.capacity_w)
    )
    # Jumps in a row hide each other. They still lie far above the rest, with few values in between.
    is_beyond = power_w > CEILING * site.capacity_w
    if np.sum((power_w > site.capacity_w) & ~is_beyond) < is_beyond.sum():
        jumps |= is_beyond & (power_w > _FAR_ABOVE * _good_hour_w(rates.values))
    return np.asarray(jumps | (in_the_dark(rates, site, counted=True) & (power_w > 0)))


def _good_hour_w(power_w: Floats) -> float:
    """Return a high power that is still a real one if a quarter of the values are jumps."""
    ranked_w = np.sort(power_w[power_w > 0])
    return float(ranked_w[int(0.7 * len(ranked_w))])


def _neighbours_w(rates: Intervals) -> tuple[Floats, Floats]:
    padded_w = np.pad(np.nan_to_num(rates.values), 1)
    return padded_w[:-2], padded_w[2:]


def _highest_sun_deg(rates: Intervals, site: Site) -> Floats:
    return np.asarray(np.maximum(sun_at(site, rates.starts_s), sun_at(site, rates.ends_s)))


def _counted_again(rates: Intervals, site: Site, certain: Bools) -> Bools:
    """Mark the intervals that exceed their neighbours by a daily counter's reading at that time.

    Broken cloud can look the same. So they are marked only on a counter that has certainly done it twice.
    """
    stands_out = rates.values > _STANDS_OUT * np.maximum(*_neighbours_w(rates))
    hours, days = rates.lengths_s / HOUR_S, solar_days(rates, site)
    counted_wh = np.nan_to_num(rates.values) * hours
    sound_wh = counted_wh.copy()
    marked = np.zeros(len(rates), dtype=bool)
    for row in np.flatnonzero(stands_out | certain).tolist() if certain.sum() >= 2 else ():
        beside_wh = [sound_wh[max(row - 1, 0)], counted_wh[min(row + 1, len(rates) - 1)]]
        yesterday, today = np.searchsorted(days, (days[row] - 1, days[row]))
        today_wh, yesterday_wh = sound_wh[today:row].sum(), sound_wh[yesterday:today].sum()
        reading_wh = yesterday_wh if today_wh < yesterday_wh / 20 < counted_wh[row] / 15 else today_wh
        own_wh, slack_wh = counted_wh[row] - reading_wh, reading_wh / 5
        fits = min(beside_wh) / 2 - slack_wh <= own_wh <= 2.5 * max(beside_wh) + slack_wh
        marked[row] = fits and reading_wh > counted_wh[row] / 5
        if marked[row] or certain[row]:
            sound_wh[row] = min(np.mean(beside_wh), 2 * beside_wh[0])
    return marked & (np.sum(marked & certain) >= 2)


def _catching_up(rates: Intervals, capacity_w: float) -> Bools:
    """Mark the interval after a brief standstill in strong sun, if it shows that the counter only lagged."""
    power_w = rates.values
    moved = np.flatnonzero(power_w != 0)
    before, after = moved[:-1], moved[1:]
    still_s = rates.starts_s[after] - rates.ends_s[before]
    is_brief = (after - before > 1) & (still_s >= HOUR_S) & (still_s < _LONGEST_STALL_S)
    is_strong = (power_w[before] > _STRONG_SHARE * capacity_w) & (rates.lengths_s[after] >= SLOT_S)
    marked = np.zeros(len(rates), dtype=bool)
    marked[after[is_brief & is_strong & (power_w[after] >= _CATCHING_UP * power_w[before])]] = True
    return marked


def coarse_step_wh(rates: Intervals, capacity_w: float) -> float:
    """Return the watt-hours that the counter moves by, if that is too coarse for half hours, or else 0."""
    rises_wh = (rates.values * rates.lengths_s / HOUR_S)[rates.values > 0]
    if len(rises_wh) < _FEWEST_STEPS:
        return 0.0
    # A counter's last digit is a power of ten. Rounding to one also passes over a rare odd rise.
    step_wh = 10.0 ** np.floor(np.log10(np.sort(rises_wh)[len(rises_wh) // 20] * 1.01))
    steps = rises_wh / step_wh
    is_stepped = np.mean(np.abs(steps - steps.round()) < 0.01) > 0.9
    return float(step_wh) if is_stepped and step_wh >= COARSE_HOURS * capacity_w else 0.0


def coarse_counter_note(step_wh: float) -> str:
    """Return what the owner should know about a counter whose steps were spread."""
    return (
        f"the counter moves in steps of {step_wh / 1000:g} kWh, so each step was spread over the daylight "
        "before it. Days are right, but half hours are blurred. A finer counter or the power would be better."
    )


def spread_steps(rates: Intervals, site: Site, step_wh: float) -> Intervals:
    """Return a coarse solar counter's power with each step spread over the daylight that produced it.

    Between the moments at which the counter stepped, energy is taken to accrue with the sun's height.
    The total stays the same. Daylight after the last step is a gap, since its energy is not known yet.
    """
    is_known = ~np.isnan(rates.values)
    energy_wh = np.where(is_known, rates.values, 0) * rates.lengths_s / HOUR_S
    edges_up = (np.sin(np.radians(sun_at(site, at_s))) for at_s in (rates.starts_s, rates.ends_s))
    light = sum(np.maximum(up, 0) for up in edges_up) * rates.lengths_s * is_known
    rows = np.flatnonzero((energy_wh > 0) & (light > 0))
    if not len(rows):
        return rates
    # Of n steps in one interval, the last comes on average half a step's time before the interval's end.
    light_so_far = np.cumsum(light)
    stepped_at = light_so_far[rows] - light[rows] * np.minimum(step_wh / energy_wh[rows], 1) / 2
    total_wh = np.interp(light_so_far, np.append(0, stepped_at), np.append(0, np.cumsum(energy_wh[rows])))
    power_w = np.where(light > 0, np.diff(total_wh, prepend=0) * HOUR_S / rates.lengths_s, rates.values)
    power_w[(np.arange(len(rates)) > rows[-1]) & (light > 0)] = np.nan
    return rates.with_values(power_w)


def counter_peak_w(hourly: Intervals, site: Site) -> float | None:
    """Return the power of a roof's best hours from its counter alone; None if it has not counted.

    The site gives the place, and its capacity is not used. Miscounts and coarse steps do not raise the peak.
    """
    hourly = hourly.with_values(np.where(late_counts(hourly, site), np.nan, hourly.values))
    if not np.any(hourly.values > 0):
        return None
    days = solar_days(hourly, site)
    is_absurd = hourly.values > _ABSURD * _good_hour_w(hourly.values)
    hourly = hourly.with_values(np.where(is_absurd, np.nan, hourly.values))
    sustained_w = _usual_peak_w(np.minimum(np.minimum(*_neighbours_w(hourly)), hourly.values), days)
    rough_w = max(sustained_w or _usual_peak_w(hourly.values, days), _SMALLEST_SITE_W)
    site = replace(site, capacity_w=rough_w)
    is_false = miscounts(hourly, site)
    hourly = hourly.with_values(np.where(is_false, np.nan, hourly.values))
    if step_wh := coarse_step_wh(hourly, rough_w):
        return _usual_peak_w(spread_steps(hourly, site, step_wh).values, days) or None
    # On a counter that miscounts often, smaller miscounts have probably been missed.
    most = _PEAK_OVER_SUSTAINED if is_false.sum() < days[-1] / 2 else _USUAL_PEAK_OVER_SUSTAINED
    return _usual_peak_w(np.minimum(hourly.values, most * rough_w), days) or None


def _usual_peak_w(power_w: Floats, days: Ints) -> float:
    peaks_w = np.zeros(days[-1] + 1)
    np.fmax.at(peaks_w, days, power_w)
    peaks_w = np.sort(peaks_w[peaks_w > 0])
    return float(peaks_w[int(_PEAK_RANK * (len(peaks_w) - 1))]) if len(peaks_w) else 0.0
