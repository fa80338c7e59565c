"""The one path from a solar forecast and a home's history to its load, its surplus and its likely days."""

from dataclasses import dataclass, field

import numpy as np

from edge.config import Site
from edge.forecast import PERCENTS, Energy, Forecast
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.load.forecaster import forecast_load
from edge.planning.likely_days import LikelyDays, band_of, likely_days
from edge.series import Floats
from edge.times import KWH_PER_SLOT_W, SLOT_S

SURPLUS_METHOD = "likely-days"


@dataclass(frozen=True, eq=False)
class HomeForecast:
    """The forecasts of one issue, all for the same slots."""

    pv: Forecast
    load: Forecast
    surplus: Forecast
    """The expected max(PV - load, 0), before any battery. It is more than mean PV less mean load."""
    days: LikelyDays


def forecast_home(
    site: Site, pv: Forecast, home: HomeHistory, issued: IssuedForecasts
) -> HomeForecast | None:
    """Return the home's forecast for the half-hour slots of `pv`, or None if too little load is known.

    It reads only what was known when `pv` was issued, and keeps no state.
    """
    load = forecast_load(site, pv.issued_s, home, issued, len(pv.power_w)) if len(home.load_w) else None
    return with_load(site, pv, load) if load else None


def with_load(site: Site, pv: Forecast, load: Forecast) -> HomeForecast:
    """Return the likely days and the surplus of two forecasts that cover the same slots."""
    days = likely_days(site, pv, load)
    paths_w = days.surplus_w.astype(np.float64)
    mean_w, (p10_w, p90_w) = paths_w.mean(axis=0), band_of(paths_w)
    p10_w, p90_w = np.minimum(p10_w, mean_w), np.maximum(p90_w, mean_w)
    knots_w = np.sort(paths_w, axis=0)[np.array(PERCENTS) * len(paths_w) // 100]
    shape = (knots_w - p10_w) / np.maximum(p90_w - p10_w, 1e-9)
    for at, edge in ((PERCENTS.index(10), 0), (PERCENTS.index(90), 1)):
        shape[:at], shape[at], shape[at + 1 :] = shape[:at].clip(None, edge), edge, shape[at + 1 :].clip(edge)
    surplus = _Surplus(
        pv.issued_s,
        SURPLUS_METHOD,
        mean_w,
        p10_w,
        p90_w,
        pv.uses_weather,
        " ".join(filter(None, (pv.note, load.note))),
        usual_from_s=pv.usual_from_s,
        shape=shape.astype(np.float32),
        capacity_w=pv.capacity_w,
        days=days,
    )
    return HomeForecast(pv, load, surplus, days)


@dataclass(frozen=True, eq=False)
class _Surplus(Forecast):
    """A forecast of surplus, whose totals take their band from the likely days."""

    days: LikelyDays = field(kw_only=True)

    def energy(self, start_s: float, end_s: float) -> Energy:
        kwh = super().energy(start_s, end_s).kwh
        edges_s = np.arange(self.days.start_s, self.days.end_s + 1, SLOT_S)
        share: Floats = np.diff(edges_s.clip(start_s, max(start_s, min(end_s, self.end_s)))) / SLOT_S
        slots = np.flatnonzero(share)
        surplus_w = np.maximum(self.days.pv_w[:, slots] - self.days.load_w[:, slots], 0)
        low, high = band_of(surplus_w @ share[slots] * KWH_PER_SLOT_W)
        return Energy(kwh, min(float(low), kwh), max(float(high), kwh))
