"""Two naive forecasts that any model must beat: the last 24 hours, and the mean of the last 30 days."""

import numpy as np

from edge.forecasting.manifest import ModelEntry
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import Floats
from edge.times import SLOTS_PER_DAY


def mean30(history_w: Floats) -> Floats:
    """Return each slot's mean over the last 30 days, for the 96 slots after this history; 0 if never seen."""
    days = history_w[-30 * SLOTS_PER_DAY :].reshape(30, SLOTS_PER_DAY)
    return np.tile(np.nansum(days, axis=0) / np.maximum(np.isfinite(days).sum(axis=0), 1), 2)


def yesterday(history_w: Floats) -> Floats:
    """Return the last 24 hours twice over, with `mean30` in their gaps."""
    repeated = np.tile(history_w[-SLOTS_PER_DAY:], 2)
    return np.where(np.isnan(repeated), mean30(history_w), repeated)


def predict_mean30(situation: Situation, ensemble: Ensemble | None, entry: ModelEntry) -> Floats:
    """Forecast with `mean30`."""
    return np.resize(mean30(situation.history.values), situation.slots)


def predict_yesterday(situation: Situation, ensemble: Ensemble | None, entry: ModelEntry) -> Floats:
    """Forecast with `yesterday`."""
    return np.resize(yesterday(situation.history.values), situation.slots)
