"""Widen or narrow the band by how it has held lately: a season can be calmer or wilder than training was."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

import numpy as np

from edge._history.series import History
from edge._outside import Outside
from edge.config import Site
from edge.forecasting._providers import Providers
from edge.forecasting.forecast import Forecast
from edge.forecasting.roof.window import solar_midnight
from edge.forecasting.situation import LOOKBACK_S
from edge.series import Floats, SlotSeries, Weather
from edge.sun import HIGH_SUN_DEG, elevation_deg
from edge.times import SLOT_S, SLOTS_PER_DAY, day_span, local_date, slot_start

CHECKED_DAYS = 28
COVERAGE = 0.8
FACTOR_RANGE = (0.6, 1.6)
MIN_DAYS_BEFORE = 7
"""A forecast from less history has a band that is wide on purpose, and says nothing about later ones."""

Issue = Callable[[int, SlotSeries, Weather], Forecast]


class BandCheck:
    """Forecasts the last days again, each from its midnight, and holds their bands against what happened.

    The result depends on the arguments alone. Days are remembered only to save time, under a
    fingerprint of all that they were worked out from.
    """

    def __init__(self, site: Site, issue: Issue) -> None:
        self._site = site
        self._issue = issue
        self._remembered: dict[tuple[int, int, int], Floats] = {}

    def adjusted(self, forecast: Forecast, history: SlotSeries, weather: Weather) -> Forecast:
        """Return the forecast with both distances scaled so that they would have held `COVERAGE`."""
        days = [reach for reach in self._last_days(forecast.issued_s, history, weather) if len(reach)]
        if not days:
            return forecast
        # `np.quantile` would import numpy.ma, and cost the daemon a megabyte.
        reaches = np.sort(np.concatenate(days))
        needed = np.clip(reaches[int(COVERAGE * len(reaches))], *FACTOR_RANGE)
        factor = needed ** (len(days) / CHECKED_DAYS)
        p10_w, p90_w = (
            np.clip(forecast.power_w + factor * (edge_w - forecast.power_w), 0, self._site.capacity_w)
            for edge_w in (forecast.p10_w, forecast.p90_w)
        )
        return replace(forecast, p10_w=p10_w, p90_w=p90_w)

    def _last_days(self, issued_s: int, history: SlotSeries, weather: Weather) -> list[Floats]:
        today, days = local_date(issued_s, self._site.zone), {}
        outside = Outside.of(weather)
        providers = Providers.of(outside, solar_midnight(self._site, slot_start(issued_s)))
        for ago in range(CHECKED_DAYS, 0, -1):
            start_s, end_s = day_span(today - timedelta(days=ago), self._site.zone)
            seen = SlotSeries.between(history, start_s - LOOKBACK_S, end_s)
            key = (start_s, hash(seen.values.tobytes()), providers.fingerprint(seen.start_s, start_s))
            if (found := self._remembered.get(key)) is None:
                found = self._reach(start_s, history.between(seen.start_s, end_s), outside)
            days[key] = found
        self._remembered = days
        return list(days.values())

    def _reach(self, start_s: int, history: SlotSeries, weather: Weather) -> Floats:
        """Return how far out each slot from `start_s` on was measured: 1 is the edge of the band."""
        day = history.between(start_s, history.end_s)
        high_sun = elevation_deg(self._site, day.starts_s + SLOT_S / 2) > HIGH_SUN_DEG
        slots = np.flatnonzero(np.isfinite(day.values) & high_sun)
        before = history.between(start_s - LOOKBACK_S, start_s).values.reshape(-1, SLOTS_PER_DAY)
        if not len(slots) or (before > 0).any(axis=1).sum() < MIN_DAYS_BEFORE:
            return np.empty(0)
        forecast = self._issue(start_s, history, weather)
        power_w, measured_w = (
            forecast.power_w[slots],
            History.of(day).plausible_w[slots].clip(0, self._site.capacity_w),
        )
        edge_w = np.where(measured_w > power_w, forecast.p90_w[slots], forecast.p10_w[slots])
        return np.asarray(np.abs(measured_w - power_w) / np.maximum(np.abs(edge_w - power_w), 1e-6))
