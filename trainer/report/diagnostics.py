"""The first paper's figures, as sections of a backtest's report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from edge.series import SlotSeries
from edge.times import HORIZON_SLOTS, HOUR_S, SLOT_S, SLOTS_PER_DAY, local_date
from trainer.backtest.diagnostics import SIGNIFICANCE
from trainer.backtest.ljung_box import LAGS, horizon_tests
from trainer.backtest.run import Backtest
from trainer.bagging.bootstrap import BLOCK_SLOTS, Bootstrap
from trainer.methods.fnn import with_dark_nights
from trainer.networks.parallel import member_rng
from trainer.report.page import COLOURS, MEASURED_COLOUR, MUTED_COLOUR, heading, new_figure, paragraph, plot

SERIES_SHOWN = 10
"""The most bootstrap series that are drawn in one plot."""


def diagnostic_sections(tests: Sequence[Backtest]) -> list[str]:
    """Return the Ljung-Box plot and, if `mbb-fnn` was tested, how its training series were made."""
    parts = []
    if any(horizon_tests(test.replay) for test in tests):
        parts += [
            heading("Are the errors correlated?"),
            paragraph(
                f"The Ljung-Box test at {LAGS} lags, on each horizon's errors from one day to the next. "
                "Below the dashed line, earlier errors say something about the next one. A model can "
                "pass and still be inaccurate."
            ),
            plot(_p_values(tests), "Ljung-Box p-value by horizon"),
        ]
    for test in tests:
        if test.method == "mbb-fnn":
            parts += _bootstrap_sections(test)
    return parts


def _p_values(tests: Sequence[Backtest]) -> Figure:
    figure, (axis,) = new_figure()
    for test in tests:
        p_values = np.full(HORIZON_SLOTS, np.nan)
        for horizon in horizon_tests(test.replay):
            if horizon.lead < HORIZON_SLOTS:
                p_values[horizon.lead] = horizon.p_value
        hours = np.arange(HORIZON_SLOTS) * SLOT_S / HOUR_S
        axis.plot(hours, p_values, marker="o", markersize=3, linewidth=1, label=test.method, clip_on=False)
    axis.axhline(SIGNIFICANCE, color=MUTED_COLOUR, linestyle="--", linewidth=1)
    axis.set(xlabel="hours ahead", ylabel="p-value", xlim=(0, 48), xticks=range(0, 49, 6), ylim=(0, 1))
    figure.legend(loc="outside upper left", ncols=8, frameon=False)
    return figure


def _bootstrap_sections(test: Backtest) -> list[str]:
    manifest, site = test.bundle.manifest, test.replay.site
    training = with_dark_nights(
        site, test.replay.history.between(manifest.history_start_s, manifest.history_end_s)
    )
    bootstrap, week = Bootstrap.of(training.values, site.capacity_w), _fullest_week(training)
    first_day = local_date(training.starts_s[week][0], site.zone)
    members = range(1, min(manifest.models[0].members, SERIES_SHOWN + 1))

    figure, (axis,) = new_figure(height=3.2)
    days = np.arange(len(training.values[week])) / SLOTS_PER_DAY
    for index in members:
        drawn_kw = bootstrap.draw(member_rng(manifest.options["seed"], index))[week] / 1000
        label = "bootstrap series" if index == 1 else None
        axis.plot(days, drawn_kw, color=COLOURS[0], alpha=0.4, linewidth=0.7, label=label)
    axis.plot(days, training.values[week] / 1000, color=MEASURED_COLOUR, linewidth=1.4, label="measured")
    axis.set(xlabel=f"days from {first_day}", ylabel="kW", xlim=(0, 7), ylim=(0, None))
    figure.legend(loc="outside upper left", ncols=2, frameon=False)
    return [
        heading("The decomposition behind mbb-fnn"),
        paragraph(
            f"STL of the training days after the Box-Cox transformation, with λ = {bootstrap.exponent:.3f}: "
            "all of them on the left, and one week on the right."
        ),
        plot(
            _decomposition(bootstrap, week), "The transformed series, its seasonal part, trend and remainder"
        ),
        heading("Bootstrap series"),
        paragraph(
            f"What {len(members)} of the networks learnt from in that week: the seasonal part and the trend, "
            f"plus the remainder drawn anew in blocks of {BLOCK_SLOTS} slots. The first network learns from "
            "the measured series."
        ),
        plot(figure, "Bootstrap series beside the measured one"),
    ]


def _fullest_week(series: SlotSeries) -> slice:
    """Return the latest week with the fewest gaps. Weeks count back from the series' end, a midnight."""
    length = 7 * SLOTS_PER_DAY
    firsts = range(max(len(series) - length, 0), -1, -SLOTS_PER_DAY)
    first = min(firsts, key=lambda first: int(np.isnan(series.values[first : first + length]).sum()))
    return slice(first, first + length)


def _decomposition(bootstrap: Bootstrap, week: slice) -> Figure:
    parts = bootstrap.parts
    whole = parts.seasonal + parts.trend + parts.remainder
    rows = {
        "transformed": whole,
        "seasonal": parts.seasonal,
        "trend": np.where(np.isnan(whole), np.nan, parts.trend),
        "remainder": parts.remainder,
    }
    figure, axes = new_figure(len(rows), 2, height=1.6)
    days = np.arange(len(whole)) / SLOTS_PER_DAY
    for (name, values), all_days, one_week in zip(rows.items(), axes[::2], axes[1::2], strict=True):
        all_days.plot(days, values, color=COLOURS[0], linewidth=0.4)
        all_days.axvspan(days[week][0], days[week][-1], color=MUTED_COLOUR, alpha=0.3, linewidth=0)
        all_days.set(ylabel=name)
        one_week.plot(days[week], values[week], color=COLOURS[0], linewidth=1)
    for axis in axes[-2:]:
        axis.set(xlabel="days from the start of training")
    return figure
