"""The page of `size --report`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from trainer.report.page import (
    COLOURS,
    MUTED_COLOUR,
    PALETTE,
    heading,
    new_figure,
    page,
    paragraph,
    plot,
    table,
)
from trainer.sizing import tables
from trainer.sizing.intervals import Choice, Estimate
from trainer.sizing.sweep import LayoutScore, Sizing


def sizing_page(site_name: str, sizing: Sizing) -> str:
    """Return the HTML report of a sizing sweep."""
    parts = [
        paragraph(sizing.description),
        paragraph(tables.recommendation(sizing)),
        paragraph(tables.LEGEND),
    ]
    for title, figure, scores in (
        ("Layout", _layouts(sizing), tables.layout_table(sizing)),
        ("Squared error", _squared_errors(sizing), tables.mse_table(sizing)),
        ("Ensemble", _ensembles(sizing), tables.ensemble_table(sizing)),
    ):
        parts += [heading(title), plot(figure, scores.title), table(scores.title, scores.header, scores.rows)]
    return page(f"Sizing {sizing.options.method} for {site_name}", parts)


def _curves(sizing: Sizing) -> dict[str, list[LayoutScore]]:
    """Group the layouts that differ only in their first layer."""
    curves = defaultdict(list)
    for score in sizing.layouts:
        share, lm = score.layout.second_layer_pct, score.layout.lm
        layers = f"second layer {share} %" if share else "one layer"
        curves[f"{layers}, LM {lm}" if lm else layers].append(score)
    return curves


def _layouts(sizing: Sizing) -> Figure:
    figure, (single, averaged) = new_figure(1, 2, height=3.8)
    for label, scores in _curves(sizing).items():
        neurons = [score.layout.neurons for score in scores]
        _intervals(single, neurons, [score.nmae_pct for score in scores], label=label)
        averaged.plot(neurons, [score.ensemble_nmae_pct for score in scores], marker="o", markersize=4)
    _mark(single, [(score.layout.neurons, score.nmae_pct.mean) for score in sizing.layouts], sizing.choice)
    single.set(ylabel="mean NMAE of single networks, %")
    averaged.set(ylabel="NMAE of the trials averaged, %")
    return _finish(figure, "neurons in the first hidden layer")


def _squared_errors(sizing: Sizing) -> Figure:
    has_training = np.isfinite(sizing.layouts[0].training_mse_w2)
    figure, axes = new_figure(1, 2 if has_training else 1, height=3.2)
    for label, scores in _curves(sizing).items():
        neurons = [score.layout.neurons for score in scores]
        axes[-1].plot(neurons, [score.test_mse_w2 for score in scores], marker="o", markersize=4, label=label)
        if has_training:
            axes[0].plot(neurons, [score.training_mse_w2 for score in scores], marker="o", markersize=4)
    axes[0].set(ylabel="training MSE, W²")
    axes[-1].set(ylabel="test MSE, W²")
    return _finish(figure, "neurons in the first hidden layer")


def _ensembles(sizing: Sizing) -> Figure:
    scores = sizing.ensembles
    figure, (axis,) = new_figure(height=3.8)
    members = np.arange(1, max(scores.sizes) + 1)
    lines = axis.plot(members, scores.growth_nmae_pct.T, color=MUTED_COLOUR, linewidth=0.7, alpha=0.7)
    lines[0].set_label("independent ensembles")
    _intervals(axis, scores.sizes, scores.nmae_pct, label="mean", color=COLOURS[0])
    axis.axhline(scores.whole_nmae_pct, color=COLOURS[1], linestyle="-.", linewidth=1, label="all networks")
    _mark(
        axis, [(n, error.mean) for n, error in zip(scores.sizes, scores.nmae_pct, strict=True)], scores.choice
    )
    axis.set(ylabel="NMAE, %")
    return _finish(figure, "networks in the ensemble")


def _intervals(axis: Any, positions: Sequence[int], errors: Sequence[Estimate], **style: str) -> None:
    means, margins = [error.mean for error in errors], [error.margin for error in errors]
    axis.errorbar(positions, means, margins, marker="o", markersize=4, capsize=3, elinewidth=0.8, **style)


def _mark(axis: Any, points: Sequence[tuple[int, float]], choice: Choice) -> None:
    compatible = np.array(points)[list(choice.compatible)].T
    axis.scatter(*compatible, s=130, color="#ffe066", zorder=1, label="compatible with the best")
    for index, marker, size, label in (
        (choice.best, "o", 130, "best"),
        (choice.recommended, "s", 220, "recommended"),
    ):
        axis.scatter(
            *points[index], size, "none", marker=marker, edgecolor=PALETTE["text"], zorder=4, label=label
        )


def _finish(figure: Figure, across: str) -> Figure:
    for axis in figure.axes:
        axis.set(xlabel=across)
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper left", ncols=4, frameon=False)
    return figure
