"""Scale the P10 to P90 band by its recent coverage, since a season can be more or less variable."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from edge.config import Site
from edge.forecast import Forecast
from edge.forecasting.as_known import Providers
from edge.forecasting.situation import LOOKBACK_S
from edge.issued import AnyForecasts, IssuedForecasts
from edge.series import AnyHistory, Floats, History, SlotSeries
from edge.sun import HIGH_SUN_DEG, elevation_deg, solar_midnight
from edge.times import SLOT_S, SLOTS_PER_DAY, day_span, local_date, slot_start

CHECKED_DAYS = 28
"""The number of past days on which the band's coverage is measured. Chosen."""
COVERAGE = 0.8
"""The share of measurements that should lie between P10 and P90."""
FACTOR_RANGE = (0.6, 1.6)
"""The least and greatest factor on a slot's band. Chosen."""
MIN_DAYS_BEFORE = 7
"""A day is checked only if this many days with output came before it.

A forecast from less history has a band that is wide on purpose, and says nothing about later ones.
"""

_TOTAL_STEP = 0.15
"""The learning rate for the band of daily totals, as a step in the logarithm of its factor.

Larger steps hold the coverage more tightly, but make the band jumpy and its pinball loss higher.
"""
_TOTAL_FACTOR_RANGE = (0.4, 2.0)
"""The least and greatest factor on the band of a daily total. Chosen."""
_MAX_TOTAL_SHRINK = 1.2
"""The upper limit of `Forecast.total_shrink`. Chosen.

It is above 1 because a day that is dull throughout can fall outside the sum of its slots' bands.
"""
_WHOLE_DAY_SHARE = 0.8
"""A day's total counts if slots with this share of its forecast energy were measured."""

Issue = Callable[[int, History, IssuedForecasts], Forecast]
"""Makes a forecast with an unscaled band from an issue time, a history and the outside forecasts."""


class _DayErrors(NamedTuple):
    """One day's absolute errors, by slot and in total, in units of the distance to the band's edge."""

    slots: Floats
    total: float


class BandCheck:
    """A check of the band against the last four weeks, each day forecast again from its midnight.

    The result depends on the arguments alone. Each day's errors are cached to save time, under a hash of the
    history and the runs that they were computed from.
    """

    def __init__(self, site: Site, issue: Issue) -> None:
        self._site = site
        self._issue = issue
        self._remembered: dict[tuple[int, int, int], _DayErrors] = {}

    def adjusted(self, forecast: Forecast, history: AnyHistory, weather: AnyForecasts) -> Forecast:
        """Return the forecast with its slots' and totals' bands scaled to what would have held `COVERAGE`."""
        history, issued = History.of(history), IssuedForecasts.of(weather)
        days = [day for day in self._last_days(forecast.issued_s, history, issued) if len(day.slots)]
        if not days:
            return forecast
        # `np.quantile` would import numpy.ma, and cost the daemon a megabyte.
        errors = np.sort(np.concatenate([day.slots for day in days]))
        needed = np.clip(errors[int(COVERAGE * len(errors))], *FACTOR_RANGE)
        factor = needed ** (len(days) / CHECKED_DAYS)
        p10_w, p90_w = (
            np.clip(forecast.power_w + factor * (edge_w - forecast.power_w), 0, self._site.capacity_w)
            for edge_w in (forecast.p10_w, forecast.p90_w)
        )
        for_totals = _factor_for_totals(day.total for day in days) / float(factor)
        below, above = (min(shrink * for_totals, _MAX_TOTAL_SHRINK) for shrink in forecast.total_shrink)
        return replace(forecast, p10_w=p10_w, p90_w=p90_w, total_shrink=(below, above))

    def _last_days(self, issued_s: int, history: History, issued: IssuedForecasts) -> list[_DayErrors]:
        today, days = local_date(issued_s, self._site.zone), {}
        providers = Providers.of(issued, solar_midnight(self._site, slot_start(issued_s)))
        for ago in range(CHECKED_DAYS, 0, -1):
            start_s, end_s = day_span(today - timedelta(days=ago), self._site.zone)
            seen = SlotSeries.between(history, start_s - LOOKBACK_S, end_s)
            key = (start_s, hash(seen.values.tobytes()), providers.fingerprint(seen.start_s, start_s))
            if (found := self._remembered.get(key)) is None:
                found = self._day_errors(start_s, history.between(seen.start_s, end_s), issued)
            days[key] = found
        self._remembered = days
        return list(days.values())

    def _day_errors(self, start_s: int, history: History, issued: IssuedForecasts) -> _DayErrors:
        """Forecast the day from `start_s` to the history's end, and return its errors."""
        day = history.between(start_s, history.end_s)
        sun_deg = elevation_deg(self._site, day.starts_s + SLOT_S / 2)
        known = np.flatnonzero(np.isfinite(day.plausible_w))
        counted = sun_deg[known] > HIGH_SUN_DEG
        before = history.between(start_s - LOOKBACK_S, start_s).values.reshape(-1, SLOTS_PER_DAY)
        if not counted.any() or (before > 0).any(axis=1).sum() < MIN_DAYS_BEFORE:
            return _DayErrors(np.empty(0), np.nan)
        forecast = self._issue(start_s, history, issued)
        power_w = forecast.power_w[known]
        excess_w = day.plausible_w[known].clip(0, self._site.capacity_w) - power_w
        distances_w = np.array([power_w - forecast.p10_w[known], forecast.p90_w[known] - power_w])
        slots = np.abs(excess_w) / np.maximum(np.where(excess_w > 0, distances_w[1], distances_w[0]), 1e-6)
        side = int(excess_w.sum() > 0)
        total = abs(excess_w.sum()) / max(forecast.total_shrink[side] * distances_w[side].sum(), 1e-6)
        is_whole = power_w.sum() >= _WHOLE_DAY_SHARE * forecast.power_w[: len(day)].sum()
        return _DayErrors(slots[counted], total if is_whole else np.nan)


def _factor_for_totals(errors: Iterable[float]) -> float:
    """Return the factor on the band of daily totals, from the days' errors, oldest first.

    It grows after each day outside the band and shrinks a little after each day inside. Four weeks hold too
    few totals to take a quantile.
    """
    factor = 1.0
    for error in filter(math.isfinite, errors):
        factor *= math.exp(_TOTAL_STEP * ((error > factor) - (1 - COVERAGE)))
        factor = min(max(factor, _TOTAL_FACTOR_RANGE[0]), _TOTAL_FACTOR_RANGE[1])
    return factor
