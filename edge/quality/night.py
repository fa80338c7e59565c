"""Power while the sun is down: a stray burst, a wrong clock, or a battery in the source's output."""

from typing import Literal

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.fault import marked_stretches, stretches
from edge.series import Bools, Floats, Ints, SlotSeries
from edge.sun import HIGH_SUN_DEG, elevation_deg
from edge.times import DAY_S, HOUR_S, SLOT_S, SLOTS_PER_DAY

DARK_DEG = -6.0
"""Below this elevation of the sun, in degrees, no panel produces. It is the end of civil twilight."""
DARK_OUTPUT_SHARE = 0.02
"""Output above this share of capacity in the dark is no meter's noise. Real sites reach 0.012."""
BURST = 0.05
"""A burst at night is power above this share of capacity. Chosen."""
_AWAKE_SHARE = 0.003
"""A roof that gives this share of its capacity has begun its day. Chosen."""
_NEAR_SLOTS = 1
"""Output follows the sun if it matches the sun best when it is shifted by at most so many slots. Chosen."""
_FEWEST_SLOTS = 8
"""The fewest slots of daylight from which the output's timing is judged. Chosen."""
_FEWEST_DARK_SLOTS, _OFTEN = 6, 0.01
"""Output in the dark is no glitch in this many slots, and this share of the producing slots. Chosen."""
_JUDGED_DAYS = 120
"""The cause is judged from this many days with output in the dark, the latest ones. Chosen to bound time."""

NightCause = Literal["battery", "clock"]
BATTERY_CAUSE = "as when a battery's power is included"
BATTERY_REMEDY = (
    "Its daytime values are then off too, by what the battery takes or gives. "
    "Use the panels' own power instead, often called PV power or DC input."
)


def in_the_dark(intervals: Intervals, site: Site, rows: Ints | int = 1, *, counted: bool = False) -> Bools:
    """Mark brief, rare bursts of power at night. Frequent ones are left to `night_cause`.

    With `counted` the power comes from an energy counter, which may count a day again every night.
    """
    high = intervals.values > (DARK_OUTPUT_SHARE if counted else BURST) * site.capacity_w
    firsts, stops = stretches(high).T
    starts_s, ends_s = intervals.starts_s[firsts], intervals.ends_s[stops - 1]
    around_deg = np.maximum(elevation_deg(site, starts_s - SLOT_S), elevation_deg(site, ends_s + SLOT_S))
    bursts = (ends_s - starts_s <= (2 if counted else 1) * HOUR_S) & (around_deg < DARK_DEG)
    marked = marked_stretches(len(intervals), firsts[bursts], stops[bursts])
    # Under a wrong clock most output is in the dark, and clouds cut it into bursts.
    if not marked.any() or np.sum(marked * rows) > np.sum(high * rows) / (3 if counted else 20):
        return np.zeros_like(marked)
    rest = intervals.with_values(np.where(marked, np.nan, intervals.values)).slots
    is_dark = dark_output(site, rest.starts_s, rest.values)
    return marked & bool(rest.values[is_dark].sum() < np.nansum(rest.values) / 10)


def dark_output(site: Site, starts_s: Ints, power_w: Floats) -> Bools:
    """Mark the slots with these starts that have more than noise, although the whole slot is dark."""
    marked = power_w > DARK_OUTPUT_SHARE * site.capacity_w
    edges_deg = elevation_deg(site, starts_s[marked] + np.array([[0], [SLOT_S]]))
    marked[marked] = edges_deg.max(axis=0) < DARK_DEG
    return marked


def night_cause(slots: SlotSeries, site: Site) -> NightCause | None:
    """Return the likely cause of the output in the dark, or None if there is no such output.

    A wrong clock moves a day's output, but does not lengthen it. So the cause is a battery if no shift in
    time brings the output into daylight, or if the daytime output speaks against such a shift. "clock" also
    stands for a wrong place, and for too few readings to tell.
    """
    days = -(-len(slots) // SLOTS_PER_DAY)
    slots = SlotSeries.between(slots, slots.end_s - days * DAY_S, slots.end_s)
    starts_s, power_w = (each.reshape(days, SLOTS_PER_DAY) for each in (slots.starts_s, slots.values))
    is_dark = dark_output(site, slots.starts_s, slots.values).reshape(days, SLOTS_PER_DAY)
    judged = np.flatnonzero(is_dark.any(axis=1))[-_JUDGED_DAYS:]
    if not len(judged):
        return None
    votes = [_is_battery(power_w[day] / site.capacity_w, site, starts_s[day]) for day in judged]
    return "battery" if np.average(votes, weights=is_dark[judged].sum(axis=1)) > 0.5 else "clock"


def has_battery(slots: SlotSeries, site: Site) -> bool:
    """Return whether a history has output in the dark often, and a battery is the likely cause."""
    count = dark_output(site, slots.starts_s, slots.values).sum()
    producing = np.sum(slots.values > DARK_OUTPUT_SHARE * site.capacity_w)
    return (
        bool(count >= max(_FEWEST_DARK_SLOTS, _OFTEN * producing)) and night_cause(slots, site) == "battery"
    )


def _is_battery(output: Floats, site: Site, starts_s: Ints) -> bool:
    """Judge 24 hours of slots, in shares of capacity, which are taken to wrap around."""
    sun_deg = np.maximum(elevation_deg(site, starts_s), elevation_deg(site, starts_s + SLOT_S))
    shifts = np.arange(-SLOTS_PER_DAY // 2, SLOTS_PER_DAY // 2)
    shifted_deg = sun_deg[(np.arange(SLOTS_PER_DAY) + shifts[:, None]) % SLOTS_PER_DAY]
    # An offset of the meter may stand all night, so faint output counts only by day.
    is_on = output > np.where(sun_deg > 0, _AWAKE_SHARE + np.nanmin(output), DARK_OUTPUT_SHARE)
    explains = np.sum((is_on | (output > DARK_OUTPUT_SHARE)) & (shifted_deg < DARK_DEG), axis=1) == 0
    if not explains.any():
        return True
    known = ~np.isnan(output)
    is_idle = (output < _AWAKE_SHARE) & (sun_deg > HIGH_SUN_DEG)
    if is_idle.any() or np.sum(known & (sun_deg > 0)) < _FEWEST_SLOTS:
        return False
    light = np.maximum(np.sin(np.radians(shifted_deg[:, known])), 0)
    light -= light.mean(axis=1, keepdims=True)
    match = light @ output[known] / np.maximum(np.linalg.norm(light, axis=1), 1e-9)
    best = np.argmax(match)
    return bool(abs(shifts[best]) <= _NEAR_SLOTS or not explains[best])
