"""`mbb-sun`: the networks correct the outlook's baseline, in shares of the roof's ceiling."""

from collections.abc import Mapping, Sequence

import numpy as np

from edge.forecasting.manifest import ModelEntry
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import Floats

MIN_DAYS_KNOWN = 3


def input_matrix(outlook: Outlook, names: Sequence[str]) -> Floats:
    """Return the named inputs as float32 columns. An input that is not known is NaN."""
    return np.array([outlook.column(name) for name in names], dtype=np.float32).T


def within_training(inputs: Floats, settings: Mapping[str, Sequence[float]]) -> Floats:
    """Keep each input to the range that training saw, and give an unknown one its mean from training."""
    means, lows, highs = np.array([settings[key] for key in ("means", "lows", "highs")], dtype=np.float32)
    return np.where(np.isnan(inputs), means, inputs).clip(lows, highs)


def predict(situation: Situation, ensemble: Ensemble | None, entry: ModelEntry) -> Floats:
    """Forecast every daylight slot directly. Past the leads that were trained, the baseline stands alone."""
    assert ensemble is not None
    outlook = situation.outlook
    brightness = outlook.baseline(entry.uses_weather)
    near = outlook.lead < entry.horizon_slots
    if near.any():
        inputs = within_training(input_matrix(outlook, entry.inputs)[near], entry.settings)
        # The networks have not seen inputs that rest on so little history.
        say = np.full(len(near), min(outlook.days_known / MIN_DAYS_KNOWN, 1.0))
        if entry.uses_weather:
            say *= 1 - outlook.direct_share
        brightness[near] += ensemble.mean(inputs) * say[near]
    return situation.spread(brightness * outlook.ceiling_w)
