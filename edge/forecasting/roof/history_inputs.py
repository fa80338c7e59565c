"""The inputs of `mbb-sun` that come from the sun and the roof's own output.

A bundle names its inputs. What a name means is therefore part of the bundle format: add new names,
and never change what an old one computes. Numbers in a call such as `fade(4)` are the spans
that the input's name stands for.
"""

import numpy as np

from edge.forecasting.roof.days import past_days, weighted_mean, weighted_profile
from edge.forecasting.roof.window import PRIOR_WEIGHT, TODAY, Window
from edge.series import Floats, Ints
from edge.times import DAY_S, HORIZON_SLOTS, HOUR_S, SLOT_S, SLOTS_PER_DAY

DIM = 0.02
"""Added to a ceiling before dividing by it, so that twilight slots do not give wild ratios."""

_YEAR_S = 365.25 * DAY_S
_SHORTEST_DAY = 0.05
"""The least sum of a day's ceilings, which avoids dividing by 0 in the polar night."""
_LOW_SUN_UP = 0.15
"""The sine of the elevation, about 9°, at which the input `low_sun` has fallen to 1/e."""
_SPREAD_MEMORY_DAYS = 12
"""The time constant, in days, of the variance of brightness."""
_WEEK_MEMORY_DAYS = 6
"""The time constant, in days, of the input `daily_shape_week`."""
_USUAL_SPREAD = 0.25
"""The standard deviation of brightness that is assumed until there is history."""
_WILDEST_SPREAD = 0.4
"""The standard deviation of brightness at which the `noisy_` inputs reach their full size."""
_USUAL_BRIGHTNESS = 0.75
"""A typical brightness, on which some inputs are centred."""
_BRIGHTEST = 1.5
"""Brightness is capped here. Cloud edges can lift a slot above the ceiling, but not this far."""
_COVERED_PEAK = 0.15
"""The peak brightness at which the input `covered`, a sign of snow, has fallen to 1/e."""


class InputRows:
    """The rows of the model's input table: one for each issue time and coming daylight slot.

    Its methods average a quantity in shares of capacity, and divide by the ceiling to give a brightness. They
    count back from each row's issue time over measured slots only, so they skip nights and gaps.
    """

    def __init__(self, window: Window, issues_s: Ints) -> None:
        origins = (issues_s - window.start_s) // SLOT_S
        leads = np.arange(len(window.ceiling) - TODAY.stop)
        self._issue, self.lead = np.nonzero(window.ceiling[origins[:, None] + leads])
        self.issued_s: Ints = issues_s[self._issue]
        self._origin = origins[self._issue]
        self.slot: Ints = self._origin + self.lead
        self._window = window
        # Position 0 stands for "nothing measured yet".
        self._measured = np.concatenate([[0], np.flatnonzero(window.measured)])
        self._newest = np.searchsorted(self._measured[1:], origins)
        self._summed_ceiling = self._summed(window.ceiling)
        self.newest_slot: Ints = self._measured[self._newest][self._issue]
        self._hours_since = (self.slot - self.newest_slot - 1) * SLOT_S / HOUR_S

    def fade(self, hours: float) -> Floats:
        """Return 1 just after the newest measurement, falling by e every so many hours."""
        return np.asarray(np.exp(-self._hours_since / hours))

    def last_slots(self, quantity: Floats, count: int, skip: int = 0) -> Floats:
        """Return the brightness over the newest `count` measured slots, after `skip` newer ones."""
        summed, ceiling = self._summed(quantity), self._summed_ceiling
        end = np.maximum(self._newest - skip, 0)
        start = np.maximum(end - count, 0)
        return np.asarray((summed[end] - summed[start]) / (ceiling[end] - ceiling[start] + DIM))[self._issue]

    def last_days(self, quantity: Floats, days: float) -> Floats:
        """Return the brightness over the newest measured slots that hold so many days' worth of ceiling."""
        summed, ceiling = self._summed(quantity), self._summed_ceiling
        span = days * max(self._window.ceiling[TODAY].sum(), _SHORTEST_DAY)
        before = np.interp(ceiling[self._newest] - span, ceiling, summed)
        return np.asarray((summed[self._newest] - before) / span)[self._issue]

    def same_time_last_day(self, quantity: Floats) -> Floats:
        """Return the brightness around each row's time of day in the 24 hours before its issue."""
        slots = self.slot - SLOTS_PER_DAY * (self.lead // SLOTS_PER_DAY + 1) + np.array([[-1], [0], [1]])
        known = (slots < self._origin) & self._window.measured[slots]
        ceiling = (self._window.ceiling[slots] * known).sum(axis=0)
        return np.asarray((quantity[slots] * known).sum(axis=0) / (ceiling + 3 * DIM))

    def each(self, value: float) -> Floats:
        """Return the same value for every row."""
        return np.full(len(self.slot), value)

    def _summed(self, quantity: Floats) -> Floats:
        return np.concatenate([[0.0], np.cumsum(quantity[self._measured[1:]])])


def history_inputs(window: Window, rows: InputRows) -> dict[str, Floats]:
    """Return each input by name."""
    return _sun(window, rows) | _climate(window, rows) | _recent(window, rows)


def _sun(window: Window, rows: InputRows) -> dict[str, Floats]:
    season = 2 * np.pi * (window.start_s + rows.slot * SLOT_S) / _YEAR_S
    return {
        "sun_up": window.sun_up[rows.slot],
        "low_sun": _low_sun(window, rows),
        "solar_time": (rows.slot % SLOTS_PER_DAY - 23.5) / 12,
        "ceiling_root": np.sqrt(window.ceiling[rows.slot]),
        "season_sin": np.sin(season),
        "season_cos": np.cos(season),
    }


def _low_sun(window: Window, rows: InputRows) -> Floats:
    return np.exp(-np.maximum(window.sun_up[rows.slot], 0) / _LOW_SUN_UP)


def _climate(window: Window, rows: InputRows) -> dict[str, Floats]:
    """Describe the last weeks: how bright, at which times of day, and how changeable."""
    weight, surprise = past_days(window.measured_ceiling), past_days(window.surprise)
    # Weighted by the ceiling squared, so that twilight does not count; the prior is a day's worth.
    variance = weighted_mean(
        surprise**2,
        weight**2,
        _SPREAD_MEMORY_DAYS,
        _USUAL_SPREAD**2,
        1e-6 + (window.ceiling[TODAY] ** 2).sum(),
    )
    week = weighted_mean(surprise, weight, _WEEK_MEMORY_DAYS, 0, PRIOR_WEIGHT)
    week_shape = weighted_profile(surprise, weight, _WEEK_MEMORY_DAYS, week, PRIOR_WEIGHT / 10) - week
    # The noisier the weather, the less the last weeks' means are to be believed.
    noise = min(variance / _WILDEST_SPREAD**2, 1.0)
    shape = window.usual[rows.slot] - window.mean_brightness
    return {
        "mean_brightness": rows.each(window.mean_brightness),
        "daily_shape": shape,
        "noisy_mean": rows.each(noise * (window.mean_brightness - _USUAL_BRIGHTNESS)),
        "noisy_shape": noise * shape,
        "noisy_low_sun": noise * _low_sun(window, rows),
        "daily_shape_week": week_shape[rows.slot % SLOTS_PER_DAY],
        "spread": rows.each(np.sqrt(variance)),
    }


def _recent(window: Window, rows: InputRows) -> dict[str, Floats]:
    """Return inputs on how far the newest measurements were above the usual, each fading with lead."""
    surprise, fade = window.surprise, rows.fade
    brightness = window.output / (window.ceiling + DIM / 4)
    steps = np.abs(np.diff(brightness, prepend=0)) * window.ceiling * np.roll(window.measured, 1)
    fourth_powers = window.ceiling * np.minimum(brightness, _BRIGHTEST) ** 4
    last_slot, flicker = rows.last_slots(surprise, 1), rows.last_slots(steps, 4) * fade(3)
    peak, dark_peak = (np.maximum(rows.last_days(fourth_powers, days), 0) ** 0.25 for days in (1, 0.7))
    # 1 for the first two days of lead, then fading: recent weather says little about later days.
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
        "peak_last_day": (peak - _USUAL_BRIGHTNESS) * fade(30),
        "covered": np.exp(-dark_peak / _COVERED_PEAK) * fade(30),
    }
