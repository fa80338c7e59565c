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

FEWEST_SLOTS = 6
"""A column that produces in fewer slots than this shows too little to be judged. Chosen."""
_LIT = 0.004
"""The share of a day's peak from which a slot counts as producing. Chosen to pass a sensor's noise."""
_RESTING = 0.04
"""At night a roof's column stays below this share of its mean day's peak. Chosen to pass a sensor's offset."""
_HIGH_SUN_DEG = 10.0
"""With the sun this high, diffuse light alone makes any roof produce. Assumed."""
_LOW_SUN_DEG = 4.0
"""With the sun this high a roof produces, but less than a house uses. Assumed."""
_OVERRUN, _PLAIN_OVERRUN = 0.007, 0.12
"""Shares of a day's energy that do not fit into its daylight. The first shows a battery if the day is lopsided
too, and the second whatever its shape. Both are chosen."""
_COARSE_H = 0.05
"""A meter whose last digit is worth this many hours at capacity cannot show when output starts. Chosen."""
_TINY = 0.03
"""A roof passes this share of its clear-sky power at some time in any week without snow. Assumed."""


class Flaw(Enum):
    """Why a column is not a roof's production. Each value is the wording that messages use."""

    EMPTY = "holds only zeros or one value"
    SWINGS = "swings far below zero and above it, as a grid or battery meter does"
    NEVER_DARK = "does not follow the sun: it goes on all night, as consumption or a battery does"
    BATTERY = "does not follow the sun: its days are longer than daylight, as when a battery feeds the output"
    BRIEF = "is zero for much of each day's sunshine, as a charger or an export is"
    FLAT = "switches on and off instead of following the sun, as a status or a voltage does"
    TINY = "is far too small for capacity_w"


@dataclass(frozen=True, eq=False)
class _Days:
    """The brighter half of a column's days, a row each, cut where its output is lowest."""

    power_w: Floats
    elevation_deg: Floats

    @property
    def peaks_w(self) -> Floats:
        return np.asarray(np.nanmax(self.power_w, axis=1, keepdims=True))

    def lit_share(self, from_deg: float, blur_slots: int = 0) -> Floats:
        """Return for each day the slots that may have produced, over those with the sun this high."""
        unlit = np.where(np.isnan(self.power_w), self.elevation_deg < 0, self.power_w <= _LIT * self.peaks_w)
        sunny = np.sum(self.elevation_deg > from_deg, axis=1)
        lit = SLOTS_PER_DAY - unlit.sum(axis=1) - blur_slots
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
        return None
    if not _rests(slots):
        return Flaw.EMPTY if known_w.min() > 0.999 * known_w.max() else Flaw.NEVER_DARK
    days = _bright_days(slots, site)
    if not len(days.power_w):
        return None
    if _outlasts_daylight(days, _blur_slots(measured)):
        return Flaw.BATTERY
    if measured.digit_wh > _COARSE_H * site.capacity_w:
        return None
    if _is_brief(days, 0.6 if measured.is_named else 0.85):
        return Flaw.BRIEF
    if not (measured.is_named and measured.meaning.stated) and _is_flat(days, measured.meaning.stated):
        return Flaw.FLAT
    clear_w = site.capacity_w * clear_sky_wm2(np.sin(np.radians(days.elevation_deg))).max() / 1000
    # A thousand times too small is a wrong unit, which has a message of its own.
    tiny = clear_w / 400 < days.peaks_w.max() < _TINY * clear_w and len(known_w) > 7 * SLOTS_PER_DAY
    return Flaw.TINY if tiny and not measured.is_named else None


def wakes_with_the_sun(measured: Measured, site: Site) -> bool:
    """Return whether output runs from sunrise to sunset. What is left after a house's load does not."""
    days = _bright_days(measured.intervals.slots, site)
    shares = days.lit_share(_LOW_SUN_DEG, _blur_slots(measured))
    seen = np.isfinite(shares) & (np.sum(np.isnan(days.power_w) & (days.elevation_deg > 0), axis=1) <= 4)
    return bool(seen.any() and np.median(shares[seen]) >= 1)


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


def _bright_days(slots: SlotSeries, site: Site) -> _Days:
    turn = _mean_day_w(slots) @ np.exp(2j * np.pi * np.arange(SLOTS_PER_DAY) / SLOTS_PER_DAY)
    quietest_s = round(np.angle(-turn) / (2 * np.pi) * SLOTS_PER_DAY) * SLOT_S
    start_s = slots.start_s - (slots.start_s - quietest_s) % DAY_S
    whole = slots.between(start_s, start_s - (start_s - slots.end_s) // DAY_S * DAY_S)
    # A running median over three slots keeps a spike from counting as output.
    middle_w = np.median(sliding_window_view(np.pad(np.nan_to_num(whole.values), 1), 3), axis=1)
    power_w = np.maximum(np.minimum(whole.values, 5 * middle_w), 0).reshape(-1, SLOTS_PER_DAY)
    offsets_w = np.sort(np.nan_to_num(power_w), axis=1)[:, [SLOTS_PER_DAY // 8]]
    power_w = np.maximum(power_w - offsets_w, 0)
    energy = np.nansum(power_w, axis=1)
    rows = np.flatnonzero((energy > 0) & (energy >= np.median(energy[energy > 0] if energy.any() else 0)))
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


def _is_brief(days: _Days, least_share: float) -> bool:
    """Return whether output is short on nearly all days. One that starts gently at sunrise was cut short."""
    first = np.argmax(days.power_w > _LIT * days.peaks_w, axis=1)[:, None]
    first_deg, first_w = (np.take_along_axis(a, first, axis=1) for a in (days.elevation_deg, days.power_w))
    rising = first < np.argmax(days.elevation_deg, axis=1)[:, None]
    from_sunrise = rising & (first_deg > -6) & (first_deg < _HIGH_SUN_DEG) & (first_w < days.peaks_w / 3)
    return bool(np.mean((days.lit_share(_HIGH_SUN_DEG) < least_share) & ~from_sunrise[:, 0]) > 0.75)


def _is_flat(days: _Days, has_unit: bool) -> bool:
    """Return whether whole days stay near their peak. A clipped roof comes close, so a unit earns more room."""
    whole = np.sum(np.isnan(days.power_w) & (days.elevation_deg > _LOW_SUN_DEG), axis=1) <= 2
    shares = (days.power_w / days.peaks_w)[whole]
    lit = shares[shares > _LIT]
    return len(lit) >= 2 * FEWEST_SLOTS and bool(np.quantile(lit, 0.2) > (0.75 if has_unit else 0.5))
