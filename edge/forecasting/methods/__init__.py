"""How each method turns a situation into watts. The trainer holds how each is fitted."""

from collections.abc import Callable

from edge.forecasting.manifest import ModelEntry
from edge.forecasting.methods import baselines, fnn, phann, sun
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import Floats

Predictor = Callable[[Situation, Ensemble | None, ModelEntry], Floats]
"""Returns watts for at least 96 slots, NaN where needed weather is missing. The caller applies the limits."""

PREDICTORS: dict[str, Predictor] = {
    "mbb-sun": sun.predict,
    "mbb-fnn": fnn.predict,
    "fnn": fnn.predict,
    "phann": phann.predict,
    "yesterday": baselines.predict_yesterday,
    "mean30": baselines.predict_mean30,
}
