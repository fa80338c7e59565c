"""`mbb-sun`: the networks correct the outlook's baseline, in shares of the roof's ceiling."""

from collections.abc import Sequence

import numpy as np

from edge.forecasting.manifest import ModelEntry
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import Floats


def input_matrix(outlook: Outlook, names: Sequence[str]) -> Floats:
    """Return the named inputs as float32 columns. An input that is not known is NaN."""
    inputs = outlook.inputs | outlook.weather_inputs
    matrix = np.full((len(outlook.lead), len(names)), np.nan, dtype=np.float32)
    for column, name in enumerate(names):
        if name in inputs:
            matrix[:, column] = inputs[name]
    return matrix


def predict(situation: Situation, ensemble: Ensemble | None, entry: ModelEntry) -> Floats:
    """Forecast every daylight slot directly. An unknown input takes its mean from training."""
    assert ensemble is not None
    outlook = situation.outlook
    brightness = outlook.weather_baseline if entry.uses_weather else outlook.baseline
    if len(outlook.lead):
        inputs = input_matrix(outlook, entry.inputs)
        brightness = brightness + ensemble.mean(np.where(np.isnan(inputs), entry.settings["means"], inputs))
    return situation.spread(brightness * outlook.ceiling_w)
