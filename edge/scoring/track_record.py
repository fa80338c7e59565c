"""Score the daemon's own day-ahead forecasts against what happened, beside persistence and each provider."""

from collections.abc import Sequence

import numpy as np

from edge.config import Site
from edge.issued import AnyForecasts, IssuedForecasts
from edge.scoring.results import DayScore, TrackRecord
from edge.scoring.scoreboard import Rival, Scoreboard, rival_forecasts, scoreboard_verdict
from edge.series import AnyHistory, Floats, History, SlotSeries
from edge.store.forecasts import DayForecast
from edge.sun import HIGH_SUN_DEG, slot_sun
from edge.times import DAY_S, KWH_PER_SLOT_W, local_date, slot_start

DAYS = 30
"""How many recent days the track record covers."""
MIN_MEASURED_SHARE = 0.9
"""A day is scored only if its measured slots hold this share of its clear-sky energy. Chosen."""


def track_record(
    site: Site, history: AnyHistory, forecasts: Sequence[DayForecast], outside: AnyForecasts = None
) -> TrackRecord:
    """Score those of the forecasts, oldest first, whose day ended within the history's last 30 days.

    Each provider in `outside` is asked what it had said by the moment of each of them. Limited and estimated
    slots count in no score.
    """
    history, issued = History.of(history), IssuedForecasts.of(outside)
    board = Scoreboard(site)
    scores, columns, energies_kwh = [], [], []
    for day in [d for d in forecasts if history.end_s - DAYS * DAY_S < d.end_s <= history.end_s][-DAYS:]:
        past = history.between(day.start_s, day.end_s)
        sun = slot_sun(site, day.start_s, len(past))
        known = ~np.isnan(past.values) & (sun.up > 0)
        if not known.any() or sun.clear_wm2[known].sum() < MIN_MEASURED_SHARE * sun.clear_wm2.sum():
            continue
        scored = known & ~past.estimated
        date = local_date((day.start_s + day.end_s) / 2, site.zone).isoformat()
        given_kwh = _kwh(np.where(past.estimated, past.measured_w, past.values))
        totals_kwh = (given_kwh, *day.energy, max(_kwh(past.values) - given_kwh, 0))
        scores.append(DayScore(date, *(round(kwh, 3) for kwh in totals_kwh)))
        forecast_kwh = day.energy.kwh - _kwh(day.power_w[past.estimated])
        energies_kwh.append((forecast_kwh, _kwh(past.values[~past.estimated])))
        yesterday = history.between(day.start_s - DAY_S, day.end_s - DAY_S).values
        table = np.array([past.values, day.power_w, day.p10_w, day.p90_w, yesterday, sun.elevation_deg])
        columns.append(table[:, scored])
        board.add(date, _rivals(site, day, history, issued), day.power_w, past.values, scored)
    if not scores:
        return TrackRecord()
    measured, power, p10, p90, yesterday, elevation_deg = np.hstack(columns)
    if not len(measured):
        return TrackRecord(days=tuple(scores))
    rivals = board.scores()
    both = ~np.isnan(yesterday)
    theirs_w = rmse((yesterday - measured)[both])
    high = elevation_deg > HIGH_SUN_DEG
    return TrackRecord(
        days=tuple(scores),
        error_pct=percent(rmse(power - measured), site.capacity_w),
        yesterday_error_pct=percent(theirs_w, site.capacity_w) if both.any() else None,
        skill_pct=percent(theirs_w - rmse((power - measured)[both]), theirs_w),
        energy_error_pct=percent(
            sum(abs(ours - real) for ours, real in energies_kwh), sum(real for _, real in energies_kwh)
        ),
        coverage_pct=percent(((p10 <= measured) & (measured <= p90) & high).sum(), high.sum()),
        scoreboard=rivals,
        scoreboard_verdict=scoreboard_verdict(rivals),
    )


def _rivals(site: Site, day: DayForecast, history: History, issued: IssuedForecasts) -> dict[str, Rival]:
    """Return each provider's forecast for the day's slots, as it was known when ours was issued."""
    rivals = rival_forecasts(site, day.issued_s, history, issued)
    for name, rival in rivals.items():
        power_w = SlotSeries(slot_start(day.issued_s), rival.power_w).between(day.start_s, day.end_s).values
        rivals[name] = rival._replace(power_w=power_w)
    return rivals


def _kwh(power_w: Floats) -> float:
    return float(np.nansum(power_w)) * KWH_PER_SLOT_W


def rmse(errors: Floats) -> float:
    """Return the root mean square, or 0 for no errors."""
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0


def percent(part: float, whole: float) -> float | None:
    """Return a share in %, rounded to a tenth, or None if the whole is not positive."""
    return round(float(100 * part / whole), 1) if whole > 0 else None
