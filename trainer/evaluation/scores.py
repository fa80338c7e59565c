"""Error measures of a replay. A measure with nothing to measure is NaN."""

from dataclasses import dataclass

import numpy as np

from edge.series import Bools, Floats
from edge.sun import HIGH_SUN_DEG
from edge.times import HORIZON_SLOTS, KWH_PER_SLOT_W, SLOT_S, day_span
from trainer.evaluation.replay import Replay

MAPE_FLOOR = 0.05
"""Mean relative error counts only slots above this share of capacity: near 0 W it has no bound."""


@dataclass(frozen=True)
class SlotScores:
    """Over measured slots with the sun above the horizon."""

    slots: int
    rmse_w: float
    rmse_pct: float
    """As a share of capacity, like `nmae_pct`."""
    mae_w: float
    nmae_pct: float
    mape_pct: float
    """Mean relative error, on slots with output."""
    wape_pct: float
    """Total error over total power."""
    bias_w: float
    """Positive when the forecast is too high."""
    yesterday_rmse_pct: float
    mean30_rmse_pct: float
    skill_yesterday_pct: float
    """How much lower the RMSE is than that baseline's."""
    skill_mean30_pct: float
    coverage_pct: float
    """Measurements within P10…P90, with the sun above 10°."""


@dataclass(frozen=True)
class DayScores:
    """Over whole local days, each forecast by the last issue before it began."""

    days: int
    error_kwh: float
    """Mean absolute error of the day's energy."""
    error_pct: float
    """Total absolute error over total energy."""
    mean_kwh: float
    coverage_pct: float


def leads(first_h: float, last_h: float, slots: int = HORIZON_SLOTS) -> Bools:
    """Return the mask of slots that start from `first_h` up to `last_h` hours ahead."""
    hours = np.arange(slots) * SLOT_S / 3600
    return np.asarray((hours >= first_h) & (hours < last_h))


def slot_scores(replay: Replay, where: Bools) -> SlotScores:
    """Score the slots of a mask that broadcasts to (issues, 96)."""
    where = where & replay.scored
    measured_w, capacity_w = replay.measured_w[where], replay.site.capacity_w
    error_w = replay.power_w[where] - measured_w
    rmse_w, mae_w = _rms(error_w), _mean(np.abs(error_w))
    rival_w = {name: _rms(power_w[where] - measured_w) for name, power_w in replay.baselines_w.items()}
    lit = measured_w > MAPE_FLOOR * capacity_w
    inside = (replay.p10_w <= replay.measured_w) & (replay.measured_w <= replay.p90_w)
    return SlotScores(
        slots=len(error_w),
        rmse_w=rmse_w,
        rmse_pct=_percent(rmse_w, capacity_w),
        mae_w=mae_w,
        nmae_pct=_percent(mae_w, capacity_w),
        mape_pct=100 * _mean(np.abs(error_w[lit]) / measured_w[lit]),
        wape_pct=_percent(mae_w, _mean(measured_w)),
        bias_w=_mean(error_w),
        yesterday_rmse_pct=_percent(rival_w["yesterday"], capacity_w),
        mean30_rmse_pct=_percent(rival_w["mean30"], capacity_w),
        skill_yesterday_pct=100 - _percent(rmse_w, rival_w["yesterday"]),
        skill_mean30_pct=100 - _percent(rmse_w, rival_w["mean30"]),
        coverage_pct=100 * _mean(inside[where & (replay.elevation_deg > HIGH_SUN_DEG)]),
    )


def day_totals(replay: Replay) -> Floats:
    """Return measured, forecast, P10 and P90 kWh as columns, for days with no gap in daylight."""
    totals = []
    for day, issue in replay.day_ahead_issues.items():
        in_day = replay.in_day(issue, day)
        daylight = in_day & (replay.elevation_deg[issue] > 0)
        if daylight.any() and replay.scored[issue, daylight].all():
            measured_kwh = np.nansum(replay.measured_w[issue, in_day]) * KWH_PER_SLOT_W
            totals.append((measured_kwh, *replay.forecasts[issue].energy(*day_span(day, replay.site.zone))))
    return np.array(totals).reshape(-1, 4)


def day_scores(replay: Replay) -> DayScores:
    """Score day totals."""
    measured, expected, p10, p90 = day_totals(replay).T
    error_kwh = _mean(np.abs(expected - measured))
    coverage_pct = 100 * _mean((p10 <= measured) & (measured <= p90))
    return DayScores(
        len(measured), error_kwh, _percent(error_kwh, _mean(measured)), _mean(measured), coverage_pct
    )


def _mean(values: Floats | Bools) -> float:
    return float(values.mean()) if len(values) else np.nan


def _rms(values: Floats) -> float:
    return float(np.sqrt(_mean(values**2)))


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole > 0 else np.nan
