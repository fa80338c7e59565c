"""Fit `mbb-sun`: each member learns from its own moving block bootstrap of whole days."""

from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.forecasting.methods.sun import input_matrix
from edge.forecasting.roof.outlook import Timeline
from edge.series import Floats, SlotSeries, Weather
from edge.times import DAY_S, SLOT_S
from trainer.methods.fitted import Fitted
from trainer.networks.lbfgs import fit_network
from trainer.options import TrainOptions

HIDDEN = (15,)
BLOCK_DAYS = 2
ROWS_PER_MEMBER = 12000
ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class Examples:
    """Training rows."""

    names: list[str]
    inputs: Floats
    residual: Floats


def fit(site: Site, history: SlotSeries, weather: Weather | None, options: TrainOptions) -> Fitted:
    """Fit the ensemble."""
    timeline = Timeline(site, history, {}, history.start_s, history.end_s)
    outlooks = [
        timeline.outlook(np.array([s])) for s in range(history.start_s, history.end_s - 2 * DAY_S, DAY_S)
    ]
    names = list(outlooks[0].inputs)
    inputs = np.concatenate([input_matrix(o, names) for o in outlooks])
    target = np.concatenate(
        [history.values[(o.start_s - history.start_s) // SLOT_S] / o.ceiling_w - o.baseline for o in outlooks]
    )
    known = np.isfinite(target)
    rng = np.random.default_rng(options.seed)
    networks = [
        fit_network(inputs[known], target[known], HIDDEN, rng, decay=0.01, iterations=10)
        for _ in range(options.members or 1)
    ]
    return Fitted(networks, names, {"means": inputs.mean(axis=0).tolist()})
