"""Estimate a roof's clear-sky output when curtailment hides its brightest hours.

We try many candidate roofs, each with a tilt, a direction and a size. Each is weighted by how well it
explains the past weeks, in which a curtailed slot counts only as a lower bound. Mornings and evenings are
rarely curtailed, and the fitted geometry extends them to noon.
"""

import functools
from collections import deque
from collections.abc import Iterator

import numpy as np

from edge.config import Site
from edge.history.curtailment.sky_states import SCATTERED, SHARES, UNEXPLAINED, chances
from edge.planes import beam_share, candidate_planes, log_density
from edge.series import Bools, Floats, Ints
from edge.sun import SlotSun, slot_sun
from edge.times import DAY_S, SLOTS_PER_DAY

FIT_DAYS = 45
"""How many days of history the roof's geometry is fitted to. Chosen."""
_MEMORY_DAYS = 20.0
"""A day's weight in the fit falls by a factor of e over this many days. Chosen."""
_EVIDENCE = 0.25
"""The weight of one slot, as a share of an independent observation: neighbours share their clouds. Chosen."""
_FULL_WEIGHT_UP = 0.3
"""The sine of the sun's elevation below which a slot counts less, as the horizon may shade it. Chosen."""

_STEP = 0.02
"""The step of the grid of natural logarithms on which sizes and brightness lie. With one grid for both, a
likelihood is a look-up in a table.
"""
_SIZE_STEPS = np.arange(-80, 25, 3)
_SIZES = np.exp(_STEP * _SIZE_STEPS)
"""The candidate sizes: the output of cool panels at 1 kW/m², from 0.2 to 1.6 times the capacity."""
_USUAL_SIZE, _SIZE_SPREAD = 0.95, 0.12
"""The prior on sizes: the typical one, and the spread of its logarithm. Assumed."""
_BRIGHTNESS_STEPS = np.arange(-250, 150)
_BRIGHTEST = 1.5
"""A reading above this multiple of clear-sky output is an outlier, and favours no candidate. Chosen."""

_DIFFUSE = 0.2
"""A clear sky's diffuse irradiance on a horizontal plane, as a share of the direct beam. Assumed."""
_OVERCAST = 1.05
"""Fully diffuse irradiance at brightness 1, as a multiple of a clear sky's on a horizontal plane. Assumed."""
_HAZE, _HAZE_LOG_ODDS = 0.2, -1.0
"""A hazy site's extra optical depth, and the prior log odds of such a site. Assumed.

Smog, hills and rows of panels weaken a low sun most, so a weak morning may lead to a strong noon.
"""
_HAZY_ABOVE_LOG_ODDS = -2.5
"""To save time, only planes with prior log odds above this are also tried with haze."""
_HEAT_LOSS = 0.07
"""The share of output lost to heat at 1 kW/m². Assumed. Without it, cool mornings overstate noon."""
_TWILIGHT = 0.005
"""Added to irradiance (kW/m²) and to output (share of capacity), so that a zero has a logarithm."""


def clear_days(site: Site, start_s: int, output: Floats, is_bound: Bools, wanted: Ints) -> Iterator[Floats]:
    """Yield each wanted day's output at brightness 1, as an array of (slots, sky states).

    Each day's roof is fitted to the `FIT_DAYS` before it. `output` is in shares of capacity, and `is_bound`
    marks its lower bounds. Both are (days, slots) from `start_s`. `wanted` holds indices of days, all at
    least `FIT_DAYS`.
    """
    normals, haze, prior = _roofs(site)
    weights = _EVIDENCE * np.exp(-np.arange(FIT_DAYS)[::-1] / _MEMORY_DAYS)
    past: deque[Floats] = deque(maxlen=FIT_DAYS)
    next_day = 0
    for today in wanted:
        for day in range(max(next_day, today - FIT_DAYS), today + 1):
            sun = slot_sun(site, start_s + day * DAY_S, SLOTS_PER_DAY)
            planes = _on_planes(normals, haze, sun)
            if day == today:
                fit = prior + (weights @ np.array(past)).reshape(prior.shape)
                belief = np.exp(fit - fit.max())
                yield (belief @ _SIZES @ planes / belief.sum()).T
            past.append(_log_likelihood(planes, sun, output[day], is_bound[day]))
        next_day = today + 1


def _roofs(site: Site) -> tuple[Floats, Floats, Floats]:
    """Return the planes' normals (east, north, up) and haze, and the prior log odds of each at each size."""
    normals, odds = candidate_planes(site)
    usual = odds > _HAZY_ABOVE_LOG_ODDS
    haze = np.repeat([0.0, _HAZE], [len(odds), usual.sum()])
    odds = np.append(odds, odds[usual] + _HAZE_LOG_ODDS)
    normals = np.vstack([normals, normals[usual]])
    return normals, haze, odds[:, None] + log_density(np.log(_SIZES / _USUAL_SIZE) / _SIZE_SPREAD)


def _on_planes(normals: Floats, haze: Floats, sun: SlotSun) -> Floats:
    """Return irradiance in kW/m² behind the glass at full brightness, by state of the sky, plane and slot."""
    through_glass = beam_share(normals, np.array([sun.east, sun.north, sun.up]))
    path = (np.maximum(sun.up, 0) + 0.025) ** -0.678
    beam = 1.353 * 0.7**path * np.exp(-haze[:, None] * (path - 1))  # Meinel and Meinel 1976, and the haze
    sky_seen = (1 + normals[:, 2:]) / 2
    clear = beam * (through_glass + _DIFFUSE * sky_seen)
    overcast = _OVERCAST * beam * (np.maximum(sun.up, 0) + _DIFFUSE) * sky_seen
    light = clear + SCATTERED[:, None, None] * (overcast - clear)
    return np.where(sun.daylight, light * (1 - _HEAT_LOSS * light) + _TWILIGHT, 0.0)


def _log_likelihood(planes: Floats, sun: SlotSun, output: Floats, is_bound: Bools) -> Floats:
    """Return the log likelihood of one day's output under each plane and size, as a flat array."""
    used = np.isfinite(output) & (sun.up > 0)
    steps = np.rint(np.log((np.maximum(output[used], 0) + _TWILIGHT) / planes[..., used]) / _STEP).astype(int)
    rows = np.clip(steps - _BRIGHTNESS_STEPS[0], 0, len(_BRIGHTNESS_STEPS) - 1)
    weight = np.minimum(sun.up[used] / _FULL_WEIGHT_UP, 1) ** 2
    chance = sum(table[is_bound[used].astype(int), row] for table, row in zip(_tables(), rows, strict=True))
    return np.asarray(weight.astype(np.float32) @ np.log(chance)).ravel()


@functools.cache
def _tables() -> Floats:
    """Return the likelihood by [state of the sky, is a bound, step of output over irradiance, size]."""
    brightness = np.exp(_STEP * (_BRIGHTNESS_STEPS[:, None] - _SIZE_STEPS))
    density, above = chances(brightness[..., None])
    tables = SHARES * [density * np.minimum(brightness, _BRIGHTEST)[..., None], above + UNEXPLAINED]
    return np.ascontiguousarray(np.moveaxis(tables, -1, 0), dtype=np.float32)
