"""Score day-ahead load forecasts against the measured load and against simple rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from edge.config import Site
from edge.forecast import Forecast
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.load.forecaster import LoadModel
from edge.scoring.results import DayScore, TrackRecord
from edge.scoring.track_record import DAYS, MIN_MEASURED_SHARE, percent, rmse
from edge.series import SlotSeries
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOTS_PER_DAY, day_span, local_date


@dataclass(frozen=True, eq=False)
class PastLoad:
    """The load of yesterday and of today so far, beside what was expected."""

    measured_w: SlotSeries
    """From yesterday's local midnight up to the present slot. A car's metered charging is left out."""
    day_ahead: tuple[Forecast, ...]
    """Yesterday and today as forecast at their midnights, if there was load before them."""
    record: TrackRecord
    """The last 30 days. Its `error_pct` is the RMSE of all slots as a share of the mean load."""


def day_ahead_record(
    site: Site, midnight_s: int, home: HomeHistory, issued: IssuedForecasts
) -> tuple[tuple[Forecast, ...], TrackRecord]:
    """Return `PastLoad.day_ahead` and `PastLoad.record` for the day that begins at this local midnight.

    No forecast is stored for this. The model's fit already forecasts each earlier day from the days before
    it, so the record is complete right after an import.
    """
    model = LoadModel.fit(site, midnight_s, home, issued, days=2)
    if model is None:
        return (), TrackRecord()
    today = local_date(midnight_s + DAY_S // 2, site.zone)
    yesterday_s, end_s = day_span(today - timedelta(days=1), site.zone)[0], day_span(today, site.zone)[1]
    days = list(model.earlier_days(DAYS))
    latest = [day for day in days[-1:] if day.start_s == yesterday_s]
    slots = (end_s - midnight_s) * SLOTS_PER_DAY // DAY_S
    return (*latest, model.forecast().first(slots)), load_record(site, model.load_w, days)


def load_record(site: Site, load_w: SlotSeries, days: Sequence[Forecast]) -> TrackRecord:
    """Score forecasts that each cover one local day. A day with many gaps is left out."""
    scores, columns = [], []
    for day in days:
        measured_w = load_w.between(day.start_s, day.end_s).values
        known = np.isfinite(measured_w)
        if known.mean() < MIN_MEASURED_SHARE:
            continue
        date = local_date((day.start_s + day.end_s) / 2, site.zone).isoformat()
        parts_kwh = (
            float(watts.sum()) * KWH_PER_SLOT_W for watts in (measured_w[known], day.power_w[~known])
        )
        totals_kwh = (next(parts_kwh), *day.energy(day.start_s, day.end_s), next(parts_kwh))
        scores.append(DayScore(date, *(round(kwh, 3) for kwh in totals_kwh)))
        yesterday_w = load_w.between(day.start_s - DAY_S, day.end_s - DAY_S).values
        columns.append(np.array([measured_w, day.power_w, day.p10_w, day.p90_w, yesterday_w])[:, known])
    if not scores:
        return TrackRecord()
    measured, power, p10, p90, yesterday = np.hstack(columns)
    both, mean_w = np.isfinite(yesterday), float(measured.mean())
    theirs_w = rmse((yesterday - measured)[both])
    return TrackRecord(
        days=tuple(scores),
        error_pct=percent(rmse(power - measured), mean_w),
        yesterday_error_pct=percent(theirs_w, mean_w) if both.any() else None,
        skill_pct=percent(theirs_w - rmse((power - measured)[both]), theirs_w),
        energy_error_pct=percent(
            sum(abs(day.forecast_kwh - day.estimated_kwh - day.measured_kwh) for day in scores),
            sum(day.measured_kwh for day in scores),
        ),
        coverage_pct=percent(((p10 <= measured) & (measured <= p90)).sum(), len(measured)),
    )
