"""Score the daemon's own day-ahead forecasts against what happened, and against `yesterday`."""

from collections.abc import Sequence

import numpy as np

from edge.config import Site
from edge.publish.snapshot import DayScore, TrackRecord
from edge.series import Floats, SlotSeries
from edge.store.forecasts import DayForecast
from edge.sun import HIGH_SUN_DEG, slot_sun
from edge.times import DAY_S, KWH_PER_SLOT_W, local_date

DAYS = 30
MIN_MEASURED_SHARE = 0.9
"""Of a day's clear-sky energy. With more of it in gaps, the day's total would mislead."""


def track_record(site: Site, history: SlotSeries, forecasts: Sequence[DayForecast]) -> TrackRecord:
    """Score those of the forecasts, oldest first, whose day ended within the history's last 30 days."""
    scores, columns = [], []
    for day in forecasts:
        if not history.end_s - DAYS * DAY_S < day.end_s <= history.end_s:
            continue
        measured = history.between(day.start_s, day.end_s).values
        sun = slot_sun(site, day.start_s, len(measured))
        scored = ~np.isnan(measured) & (sun.up > 0)
        if not scored.any() or sun.clear_wm2[scored].sum() < MIN_MEASURED_SHARE * sun.clear_wm2.sum():
            continue
        date = local_date((day.start_s + day.end_s) / 2, site.zone).isoformat()
        measured_kwh = float(np.nansum(measured)) * KWH_PER_SLOT_W
        scores.append(DayScore(date, *(round(kwh, 3) for kwh in (measured_kwh, *day.energy))))
        yesterday = history.between(day.start_s - DAY_S, day.end_s - DAY_S).values
        table = np.array([measured, day.power_w, day.p10_w, day.p90_w, yesterday, sun.elevation_deg])
        columns.append(table[:, scored])
    if not scores:
        return TrackRecord()
    measured, power, p10, p90, yesterday, elevation_deg = np.hstack(columns[-DAYS:])
    scores = scores[-DAYS:]
    both = ~np.isnan(yesterday)
    theirs_w = _rmse((yesterday - measured)[both])
    high = elevation_deg > HIGH_SUN_DEG
    return TrackRecord(
        days=tuple(scores),
        error_pct=_percent(_rmse(power - measured), site.capacity_w),
        yesterday_error_pct=_percent(theirs_w, site.capacity_w) if both.any() else None,
        skill_pct=_percent(theirs_w - _rmse((power - measured)[both]), theirs_w),
        energy_error_pct=_percent(
            sum(abs(s.forecast_kwh - s.measured_kwh) for s in scores), sum(s.measured_kwh for s in scores)
        ),
        coverage_pct=_percent(((p10 <= measured) & (measured <= p90) & high).sum(), high.sum()),
    )


def _rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0


def _percent(part: float, whole: float) -> float | None:
    return round(float(100 * part / whole), 1) if whole > 0 else None
