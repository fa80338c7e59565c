"""Convert a forecast of half hours to quarter hours or hours."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from edge.config import Site
from edge.forecast import Forecast
from edge.series import Floats
from edge.sun import clear_sky_wm2, direction
from edge.times import HOUR_S, SLOT_S

STEPS_S = (SLOT_S // 2, SLOT_S, HOUR_S)
_TWILIGHT_WM2 = 5.0
"""The assumed diffuse light while the sun is on the horizon, where the clear-sky model gives none."""
_SAMPLES = 5
"""A step's mean irradiance is the mean at this many moments."""


def stepped(site: Site, forecast: Forecast, step_s: int, *, follows_sun: bool = True) -> Forecast:
    """Return a forecast of 30-minute slots in steps of one of `STEPS_S`, over the same number of hours.

    Power that does not follow the sun, such as load, is taken to be even within a slot.
    """
    if step_s not in STEPS_S or forecast.step_s != SLOT_S:
        raise ValueError(f"cannot turn steps of {forecast.step_s} s into steps of {step_s} s")
    if step_s == SLOT_S:
        return forecast
    capacity_w = site.capacity_w if follows_sun else np.inf
    if step_s < SLOT_S:
        count = 2 * len(forecast.power_w)
        light = _light(site, forecast.start_s, count, step_s) if follows_sun else np.ones(count)
        return _quarters(forecast, light.reshape(-1, 2), capacity_w)
    light = _light(site, forecast.start_s - SLOT_S, 2, SLOT_S) if follows_sun else np.ones(2)
    return _hours(site, forecast, light, capacity_w)


def _quarters(forecast: Forecast, light: Floats, capacity_w: float) -> Forecast:
    """Split each slot's energy between its halves in proportion to clear-sky light, within the capacity."""
    lean = (light[:, 0] - light[:, 1]) / np.maximum(light.sum(axis=1), 1e-9)

    def halves(watts: Floats) -> Floats:
        room = np.maximum(capacity_w - watts, 0)
        shift = np.clip(lean * watts, -room, room)
        return np.column_stack([watts + shift, watts - shift]).ravel()

    power_w, p10_w, p90_w = map(halves, (forecast.power_w, forecast.p10_w, forecast.p90_w))
    shape = None if forecast.shape is None else forecast.shape.repeat(2, axis=1)
    return replace(forecast, power_w=power_w, p10_w=p10_w, p90_w=p90_w, shape=shape, step_s=SLOT_S // 2)


def _hours(site: Site, forecast: Forecast, light: Floats, capacity_w: float) -> Forecast:
    """Average over the hours of the local clock.

    If the forecast starts halfway through an hour, the missing half is scaled from the first slot by
    clear-sky light.
    """
    is_late = datetime.fromtimestamp(forecast.start_s, site.zone).minute >= 30
    before, first = light
    # At dusk the ratio has no bound, and the first slot says little of the one before.
    ratio = min(before / max(first, 1e-9), 2.0)

    def means(values: Floats, before: float) -> Floats:
        if is_late:
            values = np.concatenate([values[..., :1] * before, values[..., :-1]], axis=-1)
        return np.asarray(values.reshape(*values.shape[:-1], -1, 2).mean(axis=-1))

    power_w, p10_w, p90_w = (
        np.minimum(means(watts, ratio), capacity_w)
        for watts in (forecast.power_w, forecast.p10_w, forecast.p90_w)
    )
    shape = None if forecast.shape is None else means(forecast.shape, 1.0)
    return replace(
        forecast,
        power_w=power_w,
        p10_w=p10_w,
        p90_w=p90_w,
        shape=shape,
        step_s=HOUR_S,
        early_s=SLOT_S if is_late else 0,
    )


def _light(site: Site, start_s: int, count: int, step_s: int) -> Floats:
    """Return the mean clear-sky irradiance in consecutive steps."""
    times_s = start_s + step_s * (np.arange(count)[:, None] + (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    up = direction(site, times_s)[2]
    return np.asarray((clear_sky_wm2(up) + _TWILIGHT_WM2 * (up > 0)).mean(axis=1))
