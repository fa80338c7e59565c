"""`mbb-sun`: networks predict a correction to the linear baseline, as a share of clear-day output."""

from collections.abc import Mapping, Sequence

import numpy as np

from edge.forecasting.manifest import ModelEntry
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import Floats

MIN_DAYS_KNOWN = 3
"""The days of history that a training row needs, and from which the correction counts in full."""
LOG_BAND_FACTOR_RANGE = (-0.8, 0.6)
"""The least and greatest natural logarithm of the factor that the inputs put on the band. Chosen."""


def input_matrix(outlook: Outlook, names: Sequence[str]) -> Floats:
    """Return the named inputs as float32 columns. An input that is not known is NaN."""
    return np.array([outlook.column(name) for name in names], dtype=np.float32).T


def within_training(inputs: Floats, settings: Mapping[str, Sequence[float]]) -> Floats:
    """Keep each input to the range that training saw, and give an unknown one its mean from training."""
    means, lows, highs = np.array([settings[key] for key in ("means", "lows", "highs")], dtype=np.float32)
    return np.where(np.isnan(inputs), means, inputs).clip(lows, highs)


def predict(situation: Situation, ensemble: Ensemble | None, entry: ModelEntry) -> Floats:
    """Return watts for every coming slot. Beyond the trained leads, the baseline is not corrected."""
    assert ensemble is not None
    outlook = situation.outlook
    brightness = outlook.baseline(entry.uses_weather)
    near = outlook.lead < entry.horizon_slots
    if near.any():
        inputs = within_training(input_matrix(outlook, entry.inputs)[near], entry.settings)
        # Fade the correction in over the first days: training saw no inputs from so little history.
        weight = np.full(len(near), min(outlook.days_known / MIN_DAYS_KNOWN, 1.0))
        if entry.uses_weather:
            weight *= 1 - outlook.direct_share
        brightness[near] += ensemble.mean(inputs) * weight[near]
    return situation.spread(brightness * outlook.ceiling_w)


def band_factor(situation: Situation, entry: ModelEntry) -> Floats | float:
    """Return the factor on each coming slot's band that the model's inputs call for; 1 if it learnt none."""
    if "band_weights" not in entry.settings:
        return 1.0
    outlook = situation.outlook
    inputs = within_training(input_matrix(outlook, entry.inputs), entry.settings) - entry.settings["means"]
    log_factor = np.clip(inputs @ entry.settings["band_weights"], *LOG_BAND_FACTOR_RANGE)
    return np.exp(situation.spread(log_factor * (outlook.lead < entry.horizon_slots)))
