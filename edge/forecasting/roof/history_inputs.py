"""The inputs of `mbb-sun` that come from the sun and the roof's own output.

A bundle names its inputs. What a name means is therefore part of the bundle format: add new names,
and never change what an old one computes.
"""

import numpy as np

from edge.forecasting.roof.days import past_days, weighted_mean, weighted_profile
from edge.forecasting.roof.rows import DIM, Rows
from edge.forecasting.roof.window import PRIOR_WEIGHT, TODAY, Window
from edge.series import Floats
from edge.times import DAY_S, HORIZON_SLOTS, SLOT_S, SLOTS_PER_DAY

_YEAR_S = 365.25 * DAY_S


def history_inputs(window: Window, rows: Rows) -> dict[str, Floats]:
    """Return each input by name."""
    return _sun(window, rows) | _climate(window, rows) | _recent(window, rows)


def _sun(window: Window, rows: Rows) -> dict[str, Floats]:
    season = 2 * np.pi * (window.start_s + rows.slot * SLOT_S) / _YEAR_S
    return {
        "sun_up": window.sun_up[rows.slot],
        "low_sun": _low_sun(window, rows),
        "solar_time": (rows.slot % SLOTS_PER_DAY - 23.5) / 12,
        "ceiling_root": np.sqrt(window.ceiling[rows.slot]),
        "season_sin": np.sin(season),
        "season_cos": np.cos(season),
    }


def _low_sun(window: Window, rows: Rows) -> Floats:
    return np.exp(-np.maximum(window.sun_up[rows.slot], 0) / 0.15)


def _climate(window: Window, rows: Rows) -> dict[str, Floats]:
    """Describe the last weeks: how bright, at which times of day, and how changeable."""
    weight, surprise = past_days(window.measured_ceiling), past_days(window.surprise)
    # Weighted by the ceiling squared, so that twilight does not count; the prior is a day's worth.
    variance = weighted_mean(surprise**2, weight**2, 12, 0.25**2, 1e-6 + (window.ceiling[TODAY] ** 2).sum())
    week = weighted_mean(surprise, weight, 6, 0, PRIOR_WEIGHT)
    week_shape = weighted_profile(surprise, weight, 6, week, PRIOR_WEIGHT / 10) - week
    # The noisier the weather, the less the last weeks' means are to be believed.
    noise = min(variance / 0.4**2, 1.0)
    shape = window.usual[rows.slot] - window.mean_brightness
    return {
        "mean_brightness": rows.each(window.mean_brightness),
        "daily_shape": shape,
        "noisy_mean": rows.each(noise * (window.mean_brightness - 0.75)),
        "noisy_shape": noise * shape,
        "noisy_low_sun": noise * _low_sun(window, rows),
        "daily_shape_week": week_shape[rows.slot % SLOTS_PER_DAY],
        "spread": rows.each(np.sqrt(variance)),
    }


def _recent(window: Window, rows: Rows) -> dict[str, Floats]:
    """Say how much brighter than usual the newest measurements were, fading with the time since."""
    surprise, fade = window.surprise, rows.fade
    brightness = window.output / (window.ceiling + DIM / 4)
    steps = np.abs(np.diff(brightness, prepend=0)) * window.ceiling * np.roll(window.measured, 1)
    fourth_powers = window.ceiling * np.minimum(brightness, 1.5) ** 4
    last_slot, flicker = rows.last_slots(surprise, 1), rows.last_slots(steps, 4) * fade(3)
    peak, dark_peak = (np.maximum(rows.last_days(fourth_powers, days), 0) ** 0.25 for days in (1, 0.7))
    # 1 for two days. After those, what the last days were like soon says nothing.
    echo = np.exp(-np.maximum(rows.lead - HORIZON_SLOTS, 0) / HORIZON_SLOTS)
    return {
        "fade_2h": fade(1.5),
        "fade_6h": fade(6),
        "fade_24h": fade(24),
        "last_slot_1h": last_slot * fade(1),
        "last_slot_4h": last_slot * fade(4),
        "slot_before": rows.last_slots(surprise, 1, skip=1) * fade(2),
        "last_90min": rows.last_slots(surprise, 3) * fade(20),
        "last_2h": rows.last_slots(surprise, 4) * fade(4),
        "last_eighth_day": rows.last_days(surprise, 0.12) * fade(20),
        "last_day": rows.last_days(surprise, 1) * fade(30),
        "last_3_days": rows.last_days(surprise, 3) * echo,
        "last_week": rows.last_days(surprise, 7),
        "same_time_last_day": rows.same_time_last_day(surprise)
        * np.where(rows.lead < SLOTS_PER_DAY, 1, 0.5 * echo),
        "last_ceiling_root": np.sqrt(window.ceiling[rows.newest_slot]) * fade(3),
        "flicker_2h": flicker,
        "last_slot_by_flicker": last_slot.clip(-1, 1) * fade(4) * flicker.clip(0, 1),
        "last_slot_squared": (last_slot.clip(-1, 1) * fade(4)) ** 2,
        "peak_last_day": (peak - 0.75) * fade(30),
        "covered": np.exp(-dark_peak / 0.15) * fade(30),
    }
