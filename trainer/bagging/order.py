"""The lags (p) and hidden units (k) of Zarate et al.'s FNN(p, P, k), by the rules of R's `nnetar`."""

import math

import numpy as np

from edge.series import Floats
from trainer.bagging.decomposition import bridge_gaps, decompose

SEASONAL_WINDOW_DAYS = 11
"""The default of R's `mstl`, which `nnetar` adjusts the series with."""


def autoregressive_order(values: Floats) -> int:
    """Return p: the order, at least 1, of the Yule-Walker model of the seasonally adjusted series by AIC."""
    from statsmodels.tsa.stattools import levinson_durbin

    adjusted = bridge_gaps(values) - decompose(values, SEASONAL_WINDOW_DAYS).seasonal
    centred, count = adjusted - adjusted.mean(), len(values)
    if centred.std() <= 1e-9 * np.nanmax(np.abs(values)):
        return 1
    orders = np.arange(int(10 * math.log10(count)) + 1)
    covariance = np.array([centred[lag:] @ centred[: count - lag] for lag in orders]) / count
    variance = levinson_durbin(covariance, orders[-1], isacov=True)[3]
    variance[0] = covariance[0]
    return max(int(np.argmin(count * np.log(variance) + 2 * orders)), 1)


def hidden_units(inputs: int) -> int:
    """Return k: (p + P + 1) / 2, with a half rounded to the even number as in R."""
    return max(round((inputs + 1) / 2), 1)
