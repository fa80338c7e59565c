"""A physical forecast as an input: irradiance on a roof plane that is fitted to the site.

Forecast irradiance is split into beam and diffuse light, and each is carried onto every candidate plane.
The planes are weighted by how well they explain the last weeks' output. Unlike the ceiling, which is learnt
for each time of day, a plane stays right as the sun's path changes, and knows that an east roof gains from
cloud in the afternoon. Input names are fixed, as in `history_inputs`.
"""

import numpy as np

from edge.config import Site
from edge.forecasting.roof.days import hourly_phase, past_days, recency, weighted_mean, weighted_profile
from edge.forecasting.roof.history_inputs import DIM, InputRows
from edge.forecasting.roof.weather_inputs import sum_around, without_false_zeros
from edge.forecasting.roof.window import TODAY, RoofPrior, Window
from edge.issued import DIFFUSE, DIRECT, IRRADIANCE
from edge.planes import beam_share, candidate_planes
from edge.series import Floats, SlotSeries, Weather
from edge.sun import slot_sun
from edge.times import SLOT_S, SLOTS_PER_DAY

_SMOOTHING_SLOTS = 6
"""Clearness is averaged over this many slots on either side, since clouds come early or late. Chosen."""
_PLANE_MEMORY_DAYS = 30
"""The time constant, in days, of the fit of the plane. Chosen."""
_SIZE_MEMORY_DAYS = 5
"""The time constant, in days, of the fit of the size, which snow and dirt change quickly. Chosen."""
_EVIDENCE = 0.25
"""The weight of one slot, as a share of an independent observation: neighbours share their clouds. Chosen."""
_USUAL_SIZE_WEIGHT = 0.5
"""The weight of the size that the ceiling implies, in slots at 1 kW/m². A day of readings outweighs it."""
_UNSHADED_WEIGHT = 1.0
"""The weight of "no shade" in the correction for each time of day, in slots at full power. Chosen."""
_HOURLY_DAYS = 8
"""The history counts as hourly if its values came in pairs over this many days."""
_UNFITTED_GAIN, _FITTED_SLOTS = 0.65, 10.0
"""The share of its departure from the usual that a plane keeps before it has been fitted to any reading, and
the readings, in slots at full power, over which that share rises towards 1. Chosen.
"""
_LEAST_CLEARNESS = 0.1
_DIM_DAY = 0.5
"""A floor on a divisor, and an addition to a day's sums. Both keep a ratio finite in the polar night."""
_LOWEST_SUN_UP = 0.05
"""The sine of the sun's elevation is held above this, so that a beam stays finite at sunrise."""
_SOLAR_CONSTANT_WM2 = 1367
_STRONGEST_BEAM_WM2 = 1100
_ALBEDO = 0.2
"""The share of light that the ground reflects. It is the usual assumption for grass."""


def plane_inputs(
    site: Site, window: Window, rows: InputRows, weather: Weather, prior: RoofPrior, *, is_weather: bool
) -> dict[str, Floats]:
    """Return the physical forecast's brightness less the usual, and its recent errors.

    Without `is_weather`, the irradiance was derived from PV forecasts. Those know the roof's plane already,
    so they are only smoothed and scaled.
    """
    end_s = window.start_s + len(window.ceiling) * SLOT_S
    ghi_wm2, direct_wm2, diffuse_wm2 = (
        weather.get(name, SlotSeries.empty()).between(window.start_s, end_s).values
        for name in (IRRADIANCE, DIRECT, DIFFUSE)
    )
    ghi_wm2 = without_false_zeros(ghi_wm2, window.clear_wm2)
    clearness = _nearby_ratio(ghi_wm2, window.clear_wm2)
    if is_weather:
        diffuse_share = _given_diffuse_share(ghi_wm2, direct_wm2, diffuse_wm2)
        output = plane_output(site, window, clearness * window.clear_wm2, diffuse_share, prior)
    else:
        output = clearness / max(prior.clearness_per_brightness, _LEAST_CLEARNESS) * window.ceiling
    output = _as_measured(output, window)
    fitted_slots = past_days(window.measured_ceiling * np.isfinite(output)).sum()
    gain = 1 - (1 - _UNFITTED_GAIN) * np.exp(-fitted_slots / _FITTED_SLOTS)

    surprise = (output - window.usual * window.ceiling) / (window.ceiling + DIM)
    miss = np.nan_to_num(window.output - output) * window.measured
    return {
        "plane_surprise": gain * surprise[rows.slot],
        "plane_miss_last_slot_4h": rows.last_slots(miss, 1) * rows.fade(4),
        "plane_miss_last_day": rows.last_days(miss, 1) * rows.fade(30),
        "plane_miss_spread": np.sqrt(np.maximum(rows.last_days(miss**2 / (window.ceiling + DIM), 5), 0)),
    }


def plane_output(
    site: Site, window: Window, ghi_wm2: Floats, diffuse_share: Floats, prior: RoofPrior
) -> Floats:
    """Return the fitted plane's output in the window's slots, as a share of capacity.

    It is NaN where irradiance is. Where `diffuse_share` is NaN, that is estimated from the irradiance.
    """
    slots = np.flatnonzero(np.isfinite(ghi_wm2) & (window.ceiling > 0))
    sun = slot_sun(site, window.start_s, len(window.ceiling))
    towards_sun = np.array([sun.east, sun.north, sun.up], dtype=np.float32)
    normals, prior_log_odds = candidate_planes(site)
    normals = normals.astype(np.float32)
    light = _on_planes(normals, towards_sun[:, slots], ghi_wm2[slots], diffuse_share[slots])
    # Without past forecasts to fit it to, a plane has the size at which a bright day gives the ceiling.
    bright_wm2 = window.clear_wm2[TODAY] * max(prior.clearness_per_brightness, _LEAST_CLEARNESS)
    bright = _on_planes(normals, towards_sun[:, TODAY], bright_wm2, np.full(SLOTS_PER_DAY, np.nan))
    usual_size = (window.ceiling[TODAY].sum() + _DIM_DAY) / (bright.sum(axis=1) + _DIM_DAY)

    past = slots[slots < TODAY.start]
    past_light, measured = light[:, : len(past)], window.output[past]
    weight = recency(_PLANE_MEMORY_DAYS)[past // SLOTS_PER_DAY] * window.measured[past]
    # Each plane's size is fitted by least squares, and its likelihood follows from the error that is left.
    product = past_light @ (weight * measured) + _USUAL_SIZE_WEIGHT * usual_size
    square = past_light**2 @ weight + _USUAL_SIZE_WEIGHT
    squared_error = weight @ measured**2 + _USUAL_SIZE_WEIGHT * usual_size**2 - product**2 / square
    log_odds = prior_log_odds - 0.5 * _EVIDENCE * weight.sum() * np.log(np.maximum(squared_error, 1e-3))
    belief = np.exp(log_odds - log_odds.max())
    output = np.where(np.isnan(ghi_wm2), np.nan, 0.0)
    output[slots] = (belief * product / square) @ light / belief.sum()
    return output


def _on_planes(normals: Floats, towards_sun: Floats, ghi_wm2: Floats, diffuse_share: Floats) -> Floats:
    """Return irradiance in kW/m² by plane and slot, under an isotropic sky. It is float32, to save memory."""
    up = np.maximum(towards_sun[2], _LOWEST_SUN_UP)
    estimated_share = _erbs(ghi_wm2 / (_SOLAR_CONSTANT_WM2 * up))
    diffuse_wm2 = ghi_wm2 * np.where(np.isnan(diffuse_share), estimated_share, diffuse_share)
    beam_wm2 = np.minimum((ghi_wm2 - diffuse_wm2) / up, _STRONGEST_BEAM_WM2)
    beam, sky, ground = np.array([beam_wm2, diffuse_wm2, ghi_wm2 * _ALBEDO], dtype=np.float32) / 1000
    light = beam_share(normals, towards_sun)
    light *= beam
    light += (1 + normals[:, 2:]) / 2 * (sky - ground)
    light += ground
    return light


def _as_measured(output: Floats, window: Window) -> Floats:
    """Fit a forecast for the window's slots to what a plane lacks: hourly readings, shade, snow and dirt."""
    phase = hourly_phase(window.output[TODAY.start - _HOURLY_DAYS * SLOTS_PER_DAY : TODAY.start])
    if phase is not None:
        hours = output[phase : len(output) - phase].reshape(-1, 2)
        hours[:] = np.where(np.isnan(hours[:, ::-1]), hours, hours.mean(axis=1, keepdims=True))
    past = past_days(np.nan_to_num(output) * window.measured)
    measured = past_days(window.output * np.isfinite(output))
    overall = weighted_mean(measured, past, _PLANE_MEMORY_DAYS, 1, _USUAL_SIZE_WEIGHT)
    shade = weighted_profile(measured, past, _PLANE_MEMORY_DAYS, overall, _UNSHADED_WEIGHT) / overall
    output = output * np.resize(shade, len(output))
    past = past_days(np.nan_to_num(output) * window.measured)
    size = weighted_mean(past * past_days(window.output), past**2, _SIZE_MEMORY_DAYS, 1, _USUAL_SIZE_WEIGHT)
    return np.asarray(np.minimum(size * output, 1))


def _nearby_ratio(part: Floats, whole: Floats) -> Floats:
    """Return the ratio of two irradiances over each slot and its neighbours; NaN where either is unknown."""
    known = np.isfinite(part + whole)
    part, whole = (sum_around(np.where(known, each, 0), _SMOOTHING_SLOTS) for each in (part, whole))
    return np.where(known, part / (whole + 1), np.nan)


def _given_diffuse_share(ghi_wm2: Floats, direct_wm2: Floats, diffuse_wm2: Floats) -> Floats:
    """Return the diffuse share of irradiance from whichever part is forecast; NaN if neither is."""
    direct_wm2, diffuse_wm2 = (
        np.where(np.isnan(part), ghi_wm2 - other, part)
        for part, other in ((direct_wm2, diffuse_wm2), (diffuse_wm2, direct_wm2))
    )
    total_wm2 = direct_wm2 + diffuse_wm2
    # Parts that are both 0 in daylight come from an outage.
    return np.clip(_nearby_ratio(diffuse_wm2, np.where(total_wm2 > 0, total_wm2, np.nan)), 0, 1)


def _erbs(clearness_index: Floats) -> Floats:
    """Return the diffuse share of global irradiance, by the correlation of Erbs, Klein and Duffie (1982)."""
    middle = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness_index)
    return np.select(
        [clearness_index <= 0.22, clearness_index <= 0.8], [1 - 0.09 * clearness_index, middle], 0.165
    )
