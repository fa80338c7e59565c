"""Error measures of replayed PV forecasts. A measure is NaN when no slot can be scored."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edge.forecast import Energy
from edge.series import Bools, Floats, History
from edge.sun import HIGH_SUN_DEG
from edge.times import HORIZON_SLOTS, HOUR_S, KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY, day_span
from trainer.evaluation.replay import Replay

MAPE_FLOOR = 0.05
"""Share of capacity below which a slot is left out of MAPE, which has no bound near 0 W. Chosen."""


@dataclass(frozen=True)
class SlotScores:
    """The errors of half-hour power, over measured slots with the sun above the horizon."""

    slots: int
    rmse_w: float
    rmse_pct: float
    """The RMSE in % of capacity. `nmae_pct` is the mean absolute error in the same unit."""
    mae_w: float
    nmae_pct: float
    mape_pct: float
    """Mean absolute percentage error, on slots above `MAPE_FLOOR`."""
    wape_pct: float
    """Summed absolute error in % of summed measured power."""
    bias_w: float
    """Positive when the forecast is too high."""
    yesterday_rmse_pct: float
    mean30_rmse_pct: float
    skill_yesterday_pct: float
    """By how many % the RMSE is below that of the rule `yesterday`. The next field is for `mean30`."""
    skill_mean30_pct: float
    coverage_pct: float
    """The % of measurements that lay between P10 and P90, with the sun above 10°."""


@dataclass(frozen=True)
class DayScores:
    """The errors of a whole local day's energy, as last forecast before that day began."""

    days: int
    error_kwh: float
    """Mean absolute error of the day's energy."""
    error_pct: float
    """Summed absolute error in % of summed measured energy."""
    mean_kwh: float
    coverage_pct: float


def leads(first_h: float, last_h: float, slots: int = HORIZON_SLOTS) -> Bools:
    """Return the mask of slots that start from `first_h` up to `last_h` hours ahead."""
    hours = np.arange(slots) * SLOT_S / 3600
    return np.asarray((hours >= first_h) & (hours < last_h))


def lead_days(replay: Replay) -> dict[str, Bools]:
    """Return a mask for each 24 hours of lead, named "day 1" and so on, if it has a slot to score."""
    days = range(replay.slots // SLOTS_PER_DAY)
    masks = {f"day {day + 1}": leads(24 * day, 24 * (day + 1), replay.slots) for day in days}
    return {name: mask for name, mask in masks.items() if (replay.scored & mask).any()}


def day_ahead(replay: Replay) -> Bools:
    """Return the mask of each local day's slots in the last forecast issued before it began."""
    mask = np.zeros_like(replay.scored)
    for day, issue in replay.day_ahead_issues.items():
        mask[issue] = replay.in_day(issue, day)
    return mask


def slot_scores(replay: Replay, where: Bools) -> SlotScores:
    """Score the slots of a mask that broadcasts to (issues, slots)."""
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


def pinball_losses(replay: Replay, percents: Sequence[int]) -> Floats:
    """Return each slot's mean pinball loss over these quantiles, as a share of capacity.

    It is NaN where the slot was not measured. The night counts.
    """
    levels = np.array(percents)[:, None] / 100
    losses_w = np.empty_like(replay.measured_w)
    for issue, forecast in enumerate(replay.forecasts):
        excess_w = replay.measured_w[issue] - forecast.quantiles_w(percents)
        losses_w[issue] = np.maximum(levels * excess_w, (levels - 1) * excess_w).mean(axis=0)
    return np.where(replay.scored | (replay.elevation_deg <= 0), losses_w / replay.site.capacity_w, np.nan)


def shares_below(replay: Replay, percents: Sequence[int], where: Bools) -> list[float]:
    """Return the % of measurements below each quantile, with the sun above 10°. A tie counts half."""
    where = where & replay.scored & (replay.elevation_deg > HIGH_SUN_DEG)
    below = np.zeros(len(percents))
    for forecast, measured_w, mask in zip(replay.forecasts, replay.measured_w, where, strict=True):
        below += (1 + np.sign(forecast.quantiles_w(percents) - measured_w)[:, mask]).sum(axis=1) / 2
    return [_percent(count, int(where.sum())) for count in below]


def day_totals(replay: Replay) -> Floats:
    """Return measured, forecast, P10 and P90 kWh as columns, for days whose daylight was all measured."""
    totals = [(_kwh(day.values), *energy) for day, energy, is_scored in _whole_days(replay) if is_scored]
    return np.array(totals).reshape(-1, 4)


def estimated_day_totals(replay: Replay) -> Floats:
    """Return measured, estimated and forecast kWh as columns, for days that have estimated slots."""
    totals = [
        (_kwh(day.measured_w), _kwh(day.values), energy.kwh)
        for day, energy, is_scored in _whole_days(replay)
        if not is_scored
    ]
    return np.array(totals).reshape(-1, 3)


def _whole_days(replay: Replay) -> Iterator[tuple[History, Energy, bool]]:
    """Yield each day with no gap in daylight, its day-ahead forecast, and whether none of it is estimated."""
    for day, issue in replay.day_ahead_issues.items():
        forecast, span = replay.forecasts[issue], day_span(day, replay.site.zone)
        daylight = replay.in_day(issue, day) & (replay.elevation_deg[issue] > 0)
        is_covered = forecast.end_s >= span[1] - HOUR_S  # 24 hours from midnight, when clocks go back
        if is_covered and daylight.any() and np.isfinite(replay.measured_w[issue, daylight]).all():
            yield (
                replay.history.between(*span),
                forecast.energy(*span),
                bool(replay.scored[issue, daylight].all()),
            )


def _kwh(power_w: Floats) -> float:
    return float(np.nansum(power_w)) * KWH_PER_SLOT_W


def day_scores(replay: Replay) -> DayScores:
    """Score the day-ahead forecasts of each day's energy."""
    measured, expected, p10, p90 = day_totals(replay).T
    error_kwh = _mean(np.abs(expected - measured))
    coverage_pct = 100 * _mean((p10 <= measured) & (measured <= p90))
    return DayScores(
        len(measured), error_kwh, _percent(error_kwh, _mean(measured)), _mean(measured), coverage_pct
    )


def day_ahead_figures(replay: Replay, where: Bools) -> dict[str, float]:
    """Return the headline scores on these slots, by name. Those that cannot be measured are left out."""
    slots, days = slot_scores(replay, where), day_scores(replay)
    if not slots.slots:
        return {}
    figures = {
        "days": int((replay.scored & where).any(axis=1).sum()),
        "error_pct": slots.rmse_pct,
        "mae_w": slots.mae_w,
        "yesterday_error_pct": slots.yesterday_rmse_pct,
        "mean30_error_pct": slots.mean30_rmse_pct,
        "coverage_pct": slots.coverage_pct,
        "whole_days": days.days,
        "day_error_kwh": days.error_kwh,
        "day_mean_kwh": days.mean_kwh,
    }
    return {name: round(value, 2) for name, value in figures.items() if math.isfinite(value)}


def _mean(values: Floats | Bools) -> float:
    return float(values.mean()) if len(values) else np.nan


def _rms(values: Floats) -> float:
    return float(np.sqrt(_mean(values**2)))


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole > 0 else np.nan
