"""A sweep's result as tables, for the terminal and the report alike."""

import math

from trainer.backtest.diagnostics import AUTOREGRESSIVE
from trainer.backtest.tables import Table
from trainer.sizing.intervals import CONFIDENCE, Estimate
from trainer.sizing.sweep import Sizing

_INTERVAL = f"{100 * CONFIDENCE:.0f} % interval"

LEGEND = (
    "NMAE is the mean absolute error of the test days, each forecast at midnight, as a share of capacity. "
    "It and the test MSE include the night, unlike the scores of `morrowatt backtest`. The Student-t "
    "intervals of the mean measure the luck of training, not of the weather. A setting is compatible "
    "if its interval meets the best one's, and the smallest of those is recommended."
)


def layout_table(sizing: Sizing) -> Table:
    """Return NMAE against layout."""
    rows = [
        [
            str(score.layout),
            f"{score.weights:,}",
            *_cells(score.nmae_pct),
            f"{score.ensemble_nmae_pct:.3f}",
            sizing.choice.verdict(index),
        ]
        for index, score in enumerate(sizing.layouts)
    ]
    header = ["layout", "weights", "trials", "mean NMAE %", _INTERVAL, "averaged NMAE %", "verdict"]
    return Table("Neurons and layers", header, rows)


def mse_table(sizing: Sizing) -> Table:
    """Return MSE against hidden neurons, the check of Zarate et al."""
    rows = [
        [str(score.layout), *map(_squared_watts, (score.training_mse_w2, score.test_mse_w2))]
        for score in sizing.layouts
    ]
    # The other methods train on daylight alone.
    slots = "" if sizing.options.method in AUTOREGRESSIVE else "daylight "
    header = ["layout", f"{slots}training MSE W^2", "test MSE W^2"]
    return Table("MSE against hidden neurons, of single networks", header, rows)


def ensemble_table(sizing: Sizing) -> Table:
    """Return NMAE against the size of the ensemble."""
    scores = sizing.ensembles
    rows = [
        [f"--members {size}", *_cells(error), scores.choice.verdict(index)]
        for index, (size, error) in enumerate(zip(scores.sizes, scores.nmae_pct, strict=True))
    ]
    return Table(
        f"Ensemble size, with {sizing.layout}",
        ["size", "ensembles", "mean NMAE %", _INTERVAL, "verdict"],
        rows,
    )


def recommendation(sizing: Sizing) -> str:
    """Return the line that ends the output."""
    return f"Recommended: morrowatt train {sizing.train_options}"


def _cells(error: Estimate) -> list[str]:
    low, high = error.mean - error.margin, error.mean + error.margin
    return [str(error.count), f"{error.mean:.3f}", f"{low:.3f} to {high:.3f}"]


def _squared_watts(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "-"
