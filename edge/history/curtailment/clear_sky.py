"""What a clear sky would give on a roof whose brightest hours are hidden.

Many roofs are tried: each a plane and a size. The past weeks weigh them, by how likely each makes what was
measured and what is known only as a lower bound. A plane carries the mornings and evenings over to noon.
"""

import functools
from collections import deque
from collections.abc import Iterator

import numpy as np

from edge.config import Site
from edge.history.curtailment.sky_states import SCATTERED, SHARES, UNEXPLAINED, chances
from edge.series import Bools, Floats, Ints
from edge.sun import SlotSun, slot_sun
from edge.times import DAY_S, SLOTS_PER_DAY

FIT_DAYS = 45
_MEMORY_DAYS = 20.0
_EVIDENCE = 0.25
"""Neighbouring slots share their clouds, so each counts as this much of an independent one."""
_FULL_WEIGHT_UP = 0.3
"""Below this sine of elevation a slot says more about the horizon than about the plane, and counts less."""

_PLANES = [(0, 0), *((tilt, turn) for tilt in (15, 30, 45) for turn in (0, -20, 20, -45, 45, -90, 90))]
_PLANES += [(tilt, turn) for tilt in (60, 85) for turn in (0, -30, 30, -80, 80)] + [(20, 180)]
"""Tilt, and degrees clockwise from facing the equator."""
_USUAL_TILT, _TILT_SPREAD, _TURN_SPREAD = 28.0, 15.0, 25.0
_CONFIGURED_PLANE_LOG_ODDS = 3.0

_STEP = 0.02
"""Sizes and brightness lie on one grid of logarithms, so that a likelihood is a look-up."""
_SIZE_STEPS = np.arange(-80, 25, 3)
_SIZES = np.exp(_STEP * _SIZE_STEPS)
"""Output of cool panels at 1 kW/m², as a share of capacity: from a fifth to 1.6."""
_USUAL_SIZE, _SIZE_SPREAD = 0.95, 0.12
_BRIGHTNESS_STEPS = np.arange(-250, 150)
_BRIGHTEST = 1.5
"""Beyond this a reading is unexplained, and counts the same against every roof."""

_DIFFUSE = 0.2
"""A clear sky's scattered light on a flat plane, as a share of the beam."""
_OVERCAST = 1.05
"""Scattered light at full brightness, as a multiple of what a clear sky gives a flat plane."""
_HAZE, _HAZE_LOG_ODDS = 0.2, -1.0
"""Smog, hills and rows of panels take more from a low sun, so a weak morning may lead to a strong noon."""
_HAZY_ABOVE_LOG_ODDS = -2.5
"""Only the usual planes are also tried in haze, to save time."""
_GLASS = 0.05
"""The factor of ASHRAE's loss by reflection."""
_HEAT_LOSS = 0.07
"""The share of output that 1 kW/m² costs by heating the panels. Without it, mornings overstate noon."""
_TWILIGHT = 0.005
"""Added to irradiance and to output, so that both have a logarithm."""


def clear_days(site: Site, start_s: int, output: Floats, is_bound: Bools, wanted: Ints) -> Iterator[Floats]:
    """Yield each wanted day's output at full brightness, by slot and state of the sky.

    It is judged from the `FIT_DAYS` before it.

    Arrays are (days, slots) from `start_s`, in shares of capacity. Wanted days come after `FIT_DAYS`.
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
    equator = 180.0 if site.latitude >= 0 else 0.0
    tilt, turn = np.array(_PLANES, dtype=float).T
    odds = _unusual((tilt - _USUAL_TILT) / _TILT_SPREAD) + _unusual(turn / _TURN_SPREAD)
    facing = equator + turn
    if site.tilt is not None:
        tilt, odds = np.append(tilt, site.tilt), np.append(odds, _CONFIGURED_PLANE_LOG_ODDS)
        facing = np.append(facing, equator if site.azimuth is None else site.azimuth)
    usual = odds > _HAZY_ABOVE_LOG_ODDS
    haze = np.repeat([0.0, _HAZE], [len(odds), usual.sum()])
    odds = np.append(odds, odds[usual] + _HAZE_LOG_ODDS)
    tilt, facing = (np.radians(np.append(degrees, degrees[usual])) for degrees in (tilt, facing))
    normals = np.column_stack([np.sin(tilt) * np.sin(facing), np.sin(tilt) * np.cos(facing), np.cos(tilt)])
    return normals, haze, odds[:, None] + _unusual(np.log(_SIZES / _USUAL_SIZE) / _SIZE_SPREAD)


def _unusual(deviations: Floats) -> Floats:
    """Return the log density of Student's t with 4 degrees of freedom: an odd roof is rare, not ruled out."""
    return np.asarray(-2.5 * np.log1p(deviations**2 / 4))


def _on_planes(normals: Floats, haze: Floats, sun: SlotSun) -> Floats:
    """Return irradiance in kW/m² behind the glass at full brightness, by state of the sky, plane and slot."""
    incidence = np.maximum(normals @ np.array([sun.east, sun.north, sun.up]), 0)
    through_glass = np.maximum(incidence - _GLASS * (1 - incidence), 0)
    path = (np.maximum(sun.up, 0) + 0.025) ** -0.678
    beam = 1.353 * 0.7**path * np.exp(-haze[:, None] * (path - 1))  # Meinel and Meinel 1976, and the haze
    sky_seen = (1 + normals[:, 2:]) / 2
    clear = beam * (through_glass + _DIFFUSE * sky_seen)
    overcast = _OVERCAST * beam * (np.maximum(sun.up, 0) + _DIFFUSE) * sky_seen
    light = clear + SCATTERED[:, None, None] * (overcast - clear)
    return np.where(sun.daylight, light * (1 - _HEAT_LOSS * light) + _TWILIGHT, 0.0)


def _log_likelihood(planes: Floats, sun: SlotSun, output: Floats, is_bound: Bools) -> Floats:
    """Return how well each plane and size explains one day, flattened."""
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
