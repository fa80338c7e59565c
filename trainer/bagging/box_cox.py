"""The Box-Cox transformation, with Guerrero's (1993) choice of λ."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import boxcox, inv_boxcox

from edge.series import Floats
from edge.times import SLOTS_PER_DAY


def guerrero_lambda(positive: Floats) -> float:
    """Return the λ in [0, 1] that makes each day's spread most nearly proportional to `mean ** (1 - λ)`.

    Days are counted back from the end, as in R. Days with a gap are left out: their mean and spread
    depend on which slots are missing. With nothing to compare, λ is 1, which changes nothing.
    """
    days = positive[len(positive) % SLOTS_PER_DAY :].reshape(-1, SLOTS_PER_DAY)
    days = days[np.isfinite(days).all(axis=1)]
    mean, spread = days.mean(axis=1), days.std(axis=1, ddof=1)
    if len(days) < 3 or np.ptp(mean) == 0 or not spread.any():
        return 1.0

    def variation(exponent: float) -> float:
        ratio = spread / mean ** (1 - exponent)
        return float(ratio.std(ddof=1) / ratio.mean())

    return float(minimize_scalar(variation, bounds=(0, 1), method="bounded", options={"xatol": 1e-6}).x)


def transform(positive: Floats, exponent: float) -> Floats:
    """Return `(positive ** λ - 1) / λ`, or the logarithm at λ = 0."""
    return np.asarray(boxcox(positive, exponent))


def invert(transformed: Floats, exponent: float) -> Floats:
    """Undo `transform`. Values that no positive number transforms to give NaN."""
    return np.asarray(inv_boxcox(transformed, exponent))
