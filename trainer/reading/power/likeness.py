"""Whether a column's numbers behave like a roof: dark at night, lit all day, and fading at both ends.

The tests look at the length and the shape of each day's output, and not at its time of day. So a wrong clock
does not fail them, and no change of the clock gets another quantity through.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.config import Site
from edge.series import Floats, SlotSeries
from edge.sun import clear_sky_wm2, elevation_deg
from edge.times import DAY_S, HOUR_S, SLOT_S, SLOTS_PER_DAY
from trainer.reading.power.measure import Measured
from trainer.reading.sun_check import dark_share

FEWEST_SLOTS = 6
"""A column that produces in fewer slots than this shows too little to be judged. Chosen."""
_LIT = 0.004
"""The share of a day's peak from which a slot counts as producing. Chosen to pass a sensor's noise."""
_RESTING = 0.04
"""At night a roof's column stays below this share of its mean day's peak. It allows for an offset."""
_HIGH_SUN_DEG = 10.0
"""With the sun this high, diffuse light alone makes any roof produce. Assumed."""
_LOW_SUN_DEG = 4.0
"""With the sun this high a roof produces, but less than a house uses. Assumed."""
_OVERRUN, _PLAIN_OVERRUN = 0.007, 0.12
"""Shares of a day's energy that do not fit into its daylight. The first shows a battery if the day is
lopsided too, and the second whatever its shape. Both are chosen."""
_BRIEF, _BRIEF_IF_NAMED = (0.85, 0.92, 0.95), (0.65, 0.75, 0.75)
"""A roof produces for these shares of the time in which the sun is high: over a day or two, up to a week, and
longer. Chosen on 19 real roofs."""
_ALL_DAY = 0.94
"""Output lasts all day if it covers this share of the time past low sun. Real exports rarely reach 0.9."""
_COARSE_H = 0.05
"""A meter whose last digit is worth this many hours at capacity cannot show when output starts. Chosen."""
_UNLIKE_AN_ARC = 0.25
"""The most by which a roof's mean day differs from the sun's arc, as a share of its energy. Chosen."""
_TINY = 0.03
"""A roof passes this share of its clear-sky power at some time in any week without snow. Assumed."""


class Flaw(Enum):
    """Why a column is not a roof's production. Each value is the wording that messages use."""

    EMPTY = "holds only zeros or one value"
    SWINGS = "swings far below zero and above it, as a grid or battery meter does"
    NEVER_DARK = "does not follow the sun: it goes on all night, as consumption or a battery does"
    BATTERY = "does not follow the sun: its days are longer than daylight, as when a battery feeds the output"
    NIGHTLY = "does not follow the sun: it runs in the dark, as power from the grid or a battery does"
    BRIEF = "is zero for much of each day's sunshine, as a charger or an export is"
    FLAT = "switches on and off instead of following the sun, as a status or a voltage does"
    TINY = "is far too small for capacity_w"


@dataclass(frozen=True, eq=False)
class _Days:
    """A column's days with any output, a row each, cut where its output is lowest."""

    power_w: Floats
    elevation_deg: Floats

    @property
    def peaks_w(self) -> Floats:
        return np.asarray(np.nanmax(self.power_w, axis=1, keepdims=True))

    def brighter_half(self) -> "_Days":
        energy = np.nansum(self.power_w, axis=1)
        rows = energy >= (np.median(energy) if len(energy) else 0)
        return _Days(self.power_w[rows], self.elevation_deg[rows])

    def lit_share(self, from_deg: float) -> Floats:
        """Return for each day the slots that may have produced, over those with the sun this high."""
        unlit = np.where(np.isnan(self.power_w), self.elevation_deg < 0, self.power_w <= _LIT * self.peaks_w)
        sunny = np.sum(self.elevation_deg > from_deg, axis=1)
        lit = SLOTS_PER_DAY - unlit.sum(axis=1)
        return np.asarray(np.where(sunny >= FEWEST_SLOTS, lit / np.maximum(sunny, 1), np.inf))


def flaw_of(measured: Measured, site: Site) -> Flaw | None:
    """Return what shows that a column is not this site's production, or None if nothing does.

    A column that is named as production may be throttled, clipped or snowed over, and is given more room.
    """
    slots = measured.intervals.slots
    known_w = slots.values[~np.isnan(slots.values)]
    far_below = known_w < -0.05 * site.capacity_w
    if far_below.sum() > max(np.sum(known_w > 0) / 5, 6) and len(np.unique(known_w[far_below])) > 6:
        return Flaw.SWINGS
    if not np.any(known_w > 0):
        return Flaw.EMPTY
    if np.sum(known_w > 0) < FEWEST_SLOTS:
        idle = elevation_deg(site, slots.starts_s[slots.values == 0] + SLOT_S / 2) > _HIGH_SUN_DEG
        may_be_roof = idle.sum() <= FEWEST_SLOTS or measured.is_named or _is_coarse(measured, site)
        return None if may_be_roof else Flaw.BRIEF
    if not _rests(slots):
        return Flaw.EMPTY if known_w.min() > 0.999 * known_w.max() else Flaw.NEVER_DARK
    days = _days(slots, site)
    return _flaw_of_days(measured, days, site) if len(days.power_w) else None


def _flaw_of_days(measured: Measured, days: _Days, site: Site) -> Flaw | None:
    bright, is_named, has_unit = days.brighter_half(), measured.is_named, measured.meaning.stated
    if _outlasts_daylight(bright, _blur_slots(measured)):
        return Flaw.BATTERY
    is_coarse, lit_share = _is_coarse(measured, site), np.median(bright.lit_share(_LOW_SUN_DEG))
    starts_late = lit_share < (0.8 if is_named else _ALL_DAY) and not _fades(measured)
    if not is_coarse and (starts_late or _is_brief(bright if is_named else days, is_named=is_named)):
        return Flaw.BRIEF
    if not is_named and dark_share(measured.intervals, site) > 0.15 and not _is_arched(bright):
        return Flaw.NIGHTLY
    # A coarse meter's few steps are all alike, but they leave holes between them.
    may_be_flat = (is_named and has_unit) or (is_coarse and lit_share < _ALL_DAY)
    if not may_be_flat and _is_flat(bright, has_unit):
        return Flaw.FLAT
    clear_w = site.capacity_w * clear_sky_wm2(np.sin(np.radians(bright.elevation_deg))).max() / 1000
    # A thousand times too small is a wrong unit, which has a message of its own.
    is_tiny = clear_w / 400 < bright.peaks_w.max() < _TINY * clear_w and len(days.power_w) >= 7
    return Flaw.TINY if is_tiny and not is_named else None


def _fades(measured: Measured) -> bool:
    """Return whether some of the output is faint, as a roof's is at dawn. A charger starts at once."""
    power_w = measured.intervals.values[measured.intervals.values > 0]
    return bool(np.mean(power_w < 0.15 * np.quantile(power_w, 0.9)) > 0.03)


def wakes_with_the_sun(measured: Measured, site: Site) -> bool:
    """Return whether output runs from sunrise to sunset. What is left after a house's load does not."""
    days = _days(measured.intervals.slots, site).brighter_half()
    shares = days.lit_share(_LOW_SUN_DEG)
    seen = np.isfinite(shares) & (np.sum(np.isnan(days.power_w) & (days.elevation_deg > 0), axis=1) <= 4)
    return (
        bool(seen.any() and np.median(shares[seen]) >= _ALL_DAY)
        and dark_share(measured.intervals, site) < 0.05
    )


def sleeps_in_sunshine(measured: Measured, site: Site) -> bool:
    """Return whether most days have less output than hours of high sun, which is rare on a roof."""
    shares = _days(measured.intervals.slots, site).lit_share(_HIGH_SUN_DEG)
    return len(shares) > 0 and bool(np.median(shares) < 1) and not _is_coarse(measured, site)


def _is_coarse(measured: Measured, site: Site) -> bool:
    return measured.digit_wh > _COARSE_H * site.capacity_w


def _blur_slots(measured: Measured) -> int:
    """Return by how many slots averaging lengthens a day's output."""
    return 2 if measured.two_regimes or measured.step.seconds > 1.1 * SLOT_S else 1


def _mean_day_w(slots: SlotSeries) -> Floats:
    known = ~np.isnan(slots.values)
    of_day = (slots.starts_s[known] // SLOT_S % SLOTS_PER_DAY).astype(np.intp)
    sums_w = np.bincount(of_day, np.maximum(slots.values[known], 0), SLOTS_PER_DAY)
    return np.asarray(sums_w / np.maximum(np.bincount(of_day, minlength=SLOTS_PER_DAY), 1))


def _rests(slots: SlotSeries) -> bool:
    """Return whether the mean day is near zero for three hours on end."""
    mean_w = _mean_day_w(slots)
    return bool(np.convolve(np.tile(mean_w, 2), np.ones(6) / 6, "valid").min() <= _RESTING * mean_w.max())


def _days(slots: SlotSeries, site: Site) -> _Days:
    turn = _mean_day_w(slots) @ np.exp(2j * np.pi * np.arange(SLOTS_PER_DAY) / SLOTS_PER_DAY)
    quietest_s = round(float(np.angle(-turn)) / (2 * np.pi) * SLOTS_PER_DAY) * SLOT_S
    start_s = slots.start_s - (slots.start_s - quietest_s) % DAY_S
    whole = slots.between(start_s, start_s - (start_s - slots.end_s) // DAY_S * DAY_S)
    # A running median over three slots keeps a spike from counting as output.
    middle_w = np.median(sliding_window_view(np.pad(np.nan_to_num(whole.values), 1), 3), axis=1)
    power_w = np.maximum(np.minimum(whole.values, 5 * middle_w), 0).reshape(-1, SLOTS_PER_DAY)
    offsets_w = np.sort(np.nan_to_num(power_w), axis=1)[:, [SLOTS_PER_DAY // 8]]
    power_w = np.maximum(power_w - offsets_w, 0)
    rows = np.nansum(power_w, axis=1) > 0
    middles_s = whole.starts_s.reshape(-1, SLOTS_PER_DAY)[rows] + SLOT_S / 2
    return _Days(power_w[rows], elevation_deg(site, middles_s))


def _outlasts_daylight(days: _Days, blur_slots: int) -> bool:
    """Return whether most days have output that no shift of the clock would bring into daylight."""
    power_w = np.nan_to_num(days.power_w)
    totals_w, slots = power_w.sum(axis=1), np.arange(SLOTS_PER_DAY)
    widths = np.minimum(np.sum(days.elevation_deg > -1, axis=1) + blur_slots, SLOTS_PER_DAY)
    sums_w = np.cumsum(np.tile(power_w, 2), axis=1)
    inside_w = np.take_along_axis(sums_w, slots + widths[:, None], axis=1) - sums_w[:, :SLOTS_PER_DAY]
    overrun = 1 - inside_w.max(axis=1) / totals_w
    # Days that are too long at both ends alike, and fade, point to a wrong latitude instead.
    lit = power_w > 0.02 * days.peaks_w
    first, last = np.argmax(lit, axis=1), SLOTS_PER_DAY - 1 - np.argmax(lit[:, ::-1], axis=1)
    lopsided = np.abs(power_w @ slots / totals_w - (first + last) / 2) > HOUR_S / 2 / SLOT_S
    ending_w = np.take_along_axis(power_w, np.maximum(last[:, None] - np.arange(2), 0), axis=1)
    abrupt = ending_w.max(axis=1) > days.peaks_w[:, 0] / 3
    outlasting = (overrun > _PLAIN_OVERRUN) | ((overrun > _OVERRUN) & (lopsided | abrupt))
    # Near the polar night, twilight gives much of what little there is.
    return bool(np.mean(outlasting & (days.elevation_deg.max(axis=1) > _HIGH_SUN_DEG)) >= 0.5)


def _is_arched(days: _Days) -> bool:
    """Return whether the mean day has the shape of the sun's arc, at whatever time of day."""
    mean_w = np.nan_to_num(days.power_w).mean(axis=0)
    arc = np.maximum(np.sin(np.radians(days.elevation_deg)), 0).mean(axis=0)
    shifts = (np.arange(SLOTS_PER_DAY) + np.arange(SLOTS_PER_DAY)[:, None]) % SLOTS_PER_DAY
    shapes = np.concatenate([(arc**power / max(np.sum(arc**power), 1e-9))[shifts] for power in (1, 1.5, 2.2)])
    return bool(np.abs(shapes - mean_w / mean_w.sum()).sum(axis=1).min() < _UNLIKE_AN_ARC)


def _is_brief(days: _Days, *, is_named: bool) -> bool:
    """Return whether output is missing from much of the sunshine on most days.

    A day that starts gently at sunrise and ends early was cut short, by throttling or by the download.
    """
    first = np.argmax(days.power_w > _LIT * days.peaks_w, axis=1)[:, None]
    first_deg, first_w = (np.take_along_axis(a, first, axis=1) for a in (days.elevation_deg, days.power_w))
    rising = first < np.argmax(days.elevation_deg, axis=1)[:, None]
    from_sunrise = (
        rising & (first_deg > -6) & (first_deg < (15 if is_named else 6)) & (first_w < days.peaks_w / 3)
    )
    least_share = (_BRIEF_IF_NAMED if is_named else _BRIEF)[(len(first) >= 3) + (len(first) >= 7)]
    short = days.lit_share(_HIGH_SUN_DEG) < least_share
    # A day with gaps is judged by the hours that it has, unless output in the dark casts doubt on the clock.
    lit, sunny = days.power_w > 0, days.elevation_deg > _HIGH_SUN_DEG
    idle = np.sum((days.power_w == 0) & sunny, axis=1) > np.maximum(lit.sum(axis=1), FEWEST_SLOTS)
    short |= idle & ~np.any(lit & (days.elevation_deg < 0), axis=1)
    return bool(np.mean(short & ~from_sunrise[:, 0]) > 0.5)


def _is_flat(days: _Days, has_unit: bool) -> bool:
    """Return whether whole days stay near their peak. A clipped roof nearly does, so a unit earns room."""
    whole = np.sum(np.isnan(days.power_w) & (days.elevation_deg > _LOW_SUN_DEG), axis=1) <= 2
    shares = (days.power_w / days.peaks_w)[whole]
    lit = shares[shares > _LIT]
    return len(lit) >= 2 * FEWEST_SLOTS and bool(np.quantile(lit, 0.2) > (0.75 if has_unit else 0.5))
