"""Fit P10 and P90 to errors that the members did not train on."""

from dataclasses import dataclass

import numpy as np

from edge.forecasting.bands import Bands, knot_weights, typical_bands
from edge.series import Floats, Ints

PRIOR_ROWS = 30.0
"""How many rows' worth of trust the typical bands get at each knot."""
MIN_DAYS_FOR_TOTALS = 20


@dataclass(frozen=True, eq=False)
class HeldOutErrors:
    """One row for each forecast of a measured daylight slot."""

    lead: Ints
    ceiling_w: Floats
    forecast_w: Floats
    measured_w: Floats
    total: Ints
    """Rows of one issue that cover one whole day share a number from 0; other rows have -1."""


def calibrate(errors: HeldOutErrors) -> Bands:
    """Return bands that leave a tenth of these errors on each side, for slots and for day totals."""
    typical = typical_bands()
    brightness = errors.forecast_w / errors.ceiling_w
    excess = (errors.measured_w - errors.forecast_w) / errors.ceiling_w
    weights = knot_weights(errors.lead, brightness)
    # Slots near sunrise have large errors against a tiny ceiling, and should not set the band at noon.
    importance = np.minimum(errors.ceiling_w / (0.3 * errors.ceiling_w.max(initial=1)), 1)
    below = _ninth_decile(weights, -excess, importance, np.array(typical.below))
    above = _ninth_decile(weights, excess, importance, np.array(typical.above))

    whole = errors.total >= 0
    totals = np.unique(errors.total[whole], return_inverse=True)[1]
    shrink = list(typical.total_shrink)
    if len(np.unique(totals)) >= MIN_DAYS_FOR_TOTALS:
        room_w = (np.minimum(weights @ below, brightness), weights @ above)
        excess_w = np.bincount(totals, (excess * errors.ceiling_w)[whole])
        for side, sign in enumerate((-1, 1)):
            summed_w = np.bincount(totals, (room_w[side] * errors.ceiling_w)[whole])
            ratio = np.quantile(sign * excess_w / np.maximum(summed_w, 1e-6), 0.9)
            shrink[side] = round(float(np.clip(ratio, 0.2, 1.0)), 4)
    return Bands(below.round(4).tolist(), above.round(4).tolist(), shrink)


def _ninth_decile(weights: Floats, values: Floats, importance: Floats, prior: Floats) -> Floats:
    """Return knot values by quantile regression, solved by iteratively reweighted least squares."""
    knots = prior
    stiffness = PRIOR_ROWS * np.eye(len(prior))
    for _ in range(30):
        miss = values - weights @ knots
        weighted = weights.T * (importance / (2 * np.maximum(np.abs(miss), 0.003)))
        pull = weighted @ values + 0.4 * importance @ weights + stiffness @ prior
        knots = np.linalg.solve(weighted @ weights + stiffness, pull)
    return np.maximum(knots, 0.005)
