"""The plots of a backtest's report."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from edge.series import Bools, Floats
from edge.sun import HIGH_SUN_DEG
from edge.times import HOUR_S, SLOT_S, day_span, local_date
from trainer.backtest.run import Backtest
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import day_totals, leads, slot_scores
from trainer.report.page import COLOURS, MEASURED_COLOUR, MUTED_COLOUR, new_figure

_LEAD_EDGES_H = (0, 1, 2, 4, 6, 9, 12, 15, 18, 21, 24, 27, 30, 33, 36, 39, 42, 45, 48)
"""The edges of the bins in the plot of error by lead, in hours."""


def sample_weeks(tests: Sequence[Backtest], weeks: int = 3) -> Figure:
    """Plot measured power under each method's day-ahead forecast."""
    replay = tests[0].replay
    shown = sample_week_edges(replay, weeks)
    figure, axes = new_figure(len(shown), height=2.6)
    for axis, (week, edges_s) in zip(axes, shown, strict=True):
        measured = replay.history.between(edges_s[0], edges_s[-1])
        middles_s = measured.starts_s + SLOT_S / 2
        band_kw = [
            joined_days(replay, w, edges_s[0], len(measured)) / 1000 for w in (replay.p10_w, replay.p90_w)
        ]
        axis.fill_between(middles_s, *band_kw, color=COLOURS[0], alpha=0.2, linewidth=0, label="P10-P90")
        given_kw = measured.measured_w / 1000
        axis.plot(middles_s, given_kw, color=MEASURED_COLOUR, linewidth=1.2, label="measured")
        if replay.history.estimated.any():
            style = {
                "color": MEASURED_COLOUR,
                "alpha": 0.25,
                "linewidth": 0,
                "label": "estimated, not scored",
            }
            axis.fill_between(middles_s, given_kw, measured.values / 1000, **style)
        for test, colour in zip(tests, COLOURS, strict=False):
            power_w = joined_days(test.replay, test.replay.power_w, edges_s[0], len(measured))
            axis.plot(middles_s, power_w / 1000, color=colour, linewidth=1.4, label=test.method)
        axis.set_xticks(edges_s[:-1], [f" {day:%d %b %Y}" for day in week], ha="left")
        axis.set(xlim=(edges_s[0], edges_s[-1]), ylim=(0, 1.02 * replay.site.capacity_w / 1000), ylabel="kW")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=8, frameon=False)
    return figure


def sample_week_edges(replay: Replay, weeks: int = 3) -> list[tuple[list[date], list[int]]]:
    """Return weeks spread evenly over the test: each one's days, and the midnights around them."""
    days = sorted(replay.day_ahead_issues)
    offsets = np.linspace(0, max(len(days) - 8, 0), int(np.clip(len(days) // 7, 1, weeks))).astype(int)
    spans = [[days[offset] + timedelta(days=n) for n in range(8)] for offset in offsets]
    return [(span[:7], [day_span(day, replay.site.zone)[0] for day in span]) for span in spans]


def joined_days(replay: Replay, values: Floats, start_s: int, count: int) -> Floats:
    """Return `count` slots from `start_s`, taking each day's from the last forecast issued before it."""
    joined = np.full(count, np.nan)
    for day, issue in replay.day_ahead_issues.items():
        slots = (replay.starts_s[issue] - start_s) // SLOT_S
        shown = replay.in_day(issue, day) & (slots >= 0) & (slots < count)
        joined[slots[shown]] = values[issue, shown]
    return joined


def errors(tests: Sequence[Backtest]) -> Figure:
    """Plot the RMSE of each method and of the two simple rules, by lead and by month."""
    replay = tests[0].replay
    figure, (by_lead, by_month) = new_figure(1, 2, height=3.4)
    last_h = replay.slots * SLOT_S // HOUR_S
    is_long = last_h > _LEAD_EDGES_H[-1]
    spans = list(pairwise(range(0, last_h + 1, 24) if is_long else (h for h in _LEAD_EDGES_H if h <= last_h)))
    _rmse_lines(
        by_lead, tests, [sum(span) / 2 for span in spans], [leads(*span, replay.slots) for span in spans]
    )
    if is_long:
        by_lead.set_xticks(range(12, last_h, 24), map(str, range(1, len(spans) + 1)))
        by_lead.set(xlabel="day of lead", xlim=(0, last_h))
    else:
        by_lead.set(xlabel="hours ahead", xlim=(0, last_h), xticks=range(0, last_h + 1, 6))
    issued = np.array([f"{local_date(f.issued_s, replay.site.zone):%Y-%m}" for f in replay.forecasts])
    months = np.unique(issued)
    first_day = leads(0, 24, replay.slots)
    _rmse_lines(by_month, tests, range(len(months)), [(issued == m)[:, None] & first_day for m in months])
    step = len(months) // 7 + 1
    by_month.set_xticks(range(0, len(months), step), months[::step])
    figure.legend(*by_lead.get_legend_handles_labels(), loc="outside upper left", ncols=8, frameon=False)
    return figure


def _rmse_lines(
    axis: Any, tests: Sequence[Backtest], positions: Sequence[float], masks: Sequence[Bools]
) -> None:
    scores = {test.method: [slot_scores(test.replay, mask) for mask in masks] for test in tests}
    for method, row in scores.items():
        axis.plot(
            positions, [score.rmse_pct for score in row], marker="o", markersize=4, label=method, zorder=3
        )
    for baseline, dashes in (("mean30", "--"), ("yesterday", ":")):
        if baseline not in scores:
            rmse_pct = [getattr(score, f"{baseline}_rmse_pct") for score in scores[tests[0].method]]
            axis.plot(positions, rmse_pct, dashes, marker=".", color=MUTED_COLOUR, label=baseline)
    axis.set(ylabel="RMSE, % of capacity", ylim=(0, 1.08 * axis.get_ylim()[1]))


def calibration(test: Backtest) -> Figure:
    """Plot how often measurements fall outside the band, and each day's energy against its band."""
    replay = test.replay
    figure, (slots, days) = new_figure(1, 2, height=3.6)
    high_sun = replay.scored & (replay.elevation_deg > HIGH_SUN_DEG)
    fifths = np.array_split(np.argsort(replay.power_w[high_sun]), 5)
    outside = {"below P10": replay.measured_w < replay.p10_w, "above P90": replay.measured_w > replay.p90_w}
    for offset, (label, missed) in zip((-0.2, 0.2), outside.items(), strict=True):
        shares = [100 * missed[high_sun][fifth].sum() / max(len(fifth), 1) for fifth in fifths]
        slots.bar(np.arange(1, 6) + offset, shares, 0.4, label=label)
    slots.axhline(10, color=MUTED_COLOUR, linestyle="--", linewidth=1, label="aim")
    slots.set(xlabel="fifths of slots, from the lowest forecast to the highest", ylabel="% of measurements")
    slots.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    plot_day_totals(days, day_totals(replay))
    return figure


def plot_day_totals(days: Any, totals: Floats) -> None:
    """Draw measured, forecast, P10 and P90 kWh, the columns of `totals`, on the axis `days`."""
    measured, expected, p10, p90 = totals[np.argsort(totals[:, 1])].T
    order = np.arange(len(totals))
    days.fill_between(order, p10, p90, color=COLOURS[0], alpha=0.2, linewidth=0, label="P10-P90")
    days.plot(order, expected, color=COLOURS[0], label="forecast")
    days.plot(order, measured, ".", color=MEASURED_COLOUR, markersize=4, label="measured")
    days.set(xlabel="days, from the lowest forecast to the highest", ylabel="kWh", ylim=(0, None))
    days.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
