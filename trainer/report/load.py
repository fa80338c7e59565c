"""The section on load and surplus in a backtest's report."""

import numpy as np
from matplotlib.figure import Figure

from edge.times import SLOT_S
from trainer.backtest.load_scores import LOAD_LEGEND, LoadScores
from trainer.report.backtest_plots import joined_days, plot_day_totals, sample_week_edges
from trainer.report.page import (
    COLOURS,
    MEASURED_COLOUR,
    MUTED_COLOUR,
    heading,
    new_figure,
    paragraph,
    plot,
    table,
)


def load_sections(scores: LoadScores) -> list[str]:
    """Return the plots and tables of the load and the surplus."""
    return [
        heading("Load and surplus"),
        paragraph("The same sample weeks. Each day shows the last forecast issued before it began."),
        plot(_sample_weeks(scores), "Measured and forecast load in sample weeks"),
        *(table(each.title, each.header, each.rows) for each in scores.tables()),
        paragraph(LOAD_LEGEND),
        plot(_day_totals(scores), "Each day's load against its band, and its surplus against the forecast"),
    ]


def _sample_weeks(scores: LoadScores) -> Figure:
    home, weeks = scores.home, sample_week_edges(scores.home.solar)
    figure, axes = new_figure(len(weeks), height=2.6)
    for axis, (days, edges_s) in zip(axes, weeks, strict=True):
        measured = home.load_w.between(edges_s[0], edges_s[-1])
        middles_s = measured.starts_s + SLOT_S / 2
        mean_kw, *band_kw = (
            joined_days(home.solar, home.column(name), edges_s[0], len(measured)) / 1000
            for name in ("load_w", "load_p10_w", "load_p90_w")
        )
        axis.fill_between(middles_s, *band_kw, color=COLOURS[0], alpha=0.2, linewidth=0, label="P10-P90")
        axis.plot(
            middles_s, measured.values / 1000, color=MEASURED_COLOUR, linewidth=1.2, label="measured load"
        )
        axis.plot(middles_s, mean_kw, color=COLOURS[0], linewidth=1.4, label="forecast")
        axis.set_xticks(edges_s[:-1], [f" {day:%d %b %Y}" for day in days], ha="left")
        axis.set(xlim=(edges_s[0], edges_s[-1]), ylim=(0, None), ylabel="kW")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False)
    return figure


def _day_totals(scores: LoadScores) -> Figure:
    figure, (load, surplus) = new_figure(1, 2, height=3.6)
    plot_day_totals(load, scores.load_days)
    load.set(ylabel="load, kWh")
    measured, forecast = scores.surplus_days.T
    highest = 1.05 * np.max(scores.surplus_days, initial=0.1)
    surplus.plot([0, highest], [0, highest], "--", color=MUTED_COLOUR, linewidth=1, label="as forecast")
    surplus.plot(forecast, measured, ".", color=MEASURED_COLOUR, markersize=4, label="a day", clip_on=False)
    surplus.set(
        xlabel="forecast surplus, kWh", ylabel="real surplus, kWh", xlim=(0, highest), ylim=(0, highest)
    )
    surplus.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure
