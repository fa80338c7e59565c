"""Calibrate the P10 to P90 band on forecast errors from days that the networks did not train on."""

from dataclasses import dataclass

import numpy as np

from edge.forecast import BELL_SHAPE, PERCENTS
from edge.forecasting.bands import NARROWEST, Bands, band_terms, shape_terms, widening
from edge.series import Floats, Ints

PRIOR_STIFFNESS = 60.0
"""Ridge penalty that draws each weight towards the typical bands. Chosen to equal a few dozen rows."""
SHAPE_PRIOR_WEIGHT = 50.0
"""Weight of the typical quantiles against the site's own. Chosen to equal about 100 rows per brightness."""
MIN_DAYS_FOR_TOTALS = 20
"""Whole days needed to calibrate the band of a day's energy. With fewer, the typical one is kept. Chosen."""
HALF_OWN_BANDS_DAYS = 150
"""With this many days of history, the site's own band and the typical one count equally. Chosen."""
MAX_ROWS = 30_000
"""The quantile regression takes an even sample of at most this many rows. Chosen to bound its time."""


@dataclass(frozen=True, eq=False)
class HeldOutErrors:
    """Forecasts beside measurements that the model did not train on, one row per forecast daylight slot."""

    conditions: Floats
    """See `edge.forecasting.bands.conditions`."""
    ceiling_w: Floats
    forecast_w: Floats
    measured_w: Floats
    total: Ints
    """Groups rows into day totals: those of one forecast for one whole day share a number. Others have -1."""


def calibrate(errors: HeldOutErrors, typical: Bands, own_share: float = 1.0) -> Bands:
    """Return bands that leave a tenth of these errors on each side, for slots and for day totals.

    The result is `own_share` of the fitted bands and the rest of the `typical` ones. Give less than 1 when
    the errors span few seasons.
    """
    brightness = errors.forecast_w / errors.ceiling_w
    excess = (errors.measured_w - errors.forecast_w) / errors.ceiling_w
    # Slots near sunrise have large errors against a tiny ceiling, and should not set the band at noon.
    importance = np.minimum(errors.ceiling_w / (0.2 * errors.ceiling_w.max(initial=1)), 1)
    some = slice(None, None, len(excess) // MAX_ROWS + 1)
    excess /= widening(errors.conditions[:, 4:].sum(axis=1), typical.by_disagreement)
    terms = band_terms(errors.conditions[some], brightness[some])
    below, above = (
        prior + own_share * (_ninth_decile(terms, sign * excess[some], importance[some], prior) - prior)
        for sign, prior in ((-1, np.array(typical.below)), (1, np.array(typical.above)))
    )

    fall, rise = np.maximum(terms @ below, NARROWEST), np.maximum(terms @ above, NARROWEST)
    fall = np.minimum(fall, brightness[some])
    position = (excess[some] + fall) / (fall + rise)
    shape = _shape(
        position, brightness[some], importance[some] * (fall + rise), np.array(typical.shape), own_share
    )

    whole = errors.total >= 0
    numbers, days = np.unique(errors.total[whole], return_inverse=True)
    shrink = list(typical.total_shrink)
    if len(numbers) >= MIN_DAYS_FOR_TOTALS:
        terms, ceiling_w = band_terms(errors.conditions[whole], brightness[whole]), errors.ceiling_w[whole]
        fall, rise = np.maximum(terms @ below, NARROWEST), np.maximum(terms @ above, NARROWEST)
        shares = (excess[whole], np.minimum(fall, brightness[whole]), rise)
        excess_w, fall_w, rise_w = (np.bincount(days, share * ceiling_w).astype(float) for share in shares)
        shrink = [_shrink(-excess_w, fall_w), _shrink(excess_w, rise_w)]
    return Bands(
        below.round(4).tolist(),
        above.round(4).tolist(),
        shrink,
        typical.by_disagreement,
        shape.round(4).tolist(),
    )


def _shape(position: Floats, brightness: Floats, weight: Floats, typical: Floats, own_share: float) -> Floats:
    """Return `Bands.shape`: by brightness, the quantiles of a measurement's position in its band.

    Position 0 is P10 and 1 is P90.
    """
    if not len(position):
        return typical
    order = np.argsort(position)
    summed = np.cumsum(shape_terms(brightness[order]) * weight[order, None], axis=0) + 1e-9
    own = np.array([np.interp(np.array(PERCENTS) / 100, s / s[-1], position[order]) for s in summed.T])
    # P10 and P90 are already fixed. Keep every other quantile on its proper side of them.
    bell = np.array(BELL_SHAPE)
    own = own.clip(
        np.select([bell < 0, bell < 1], [-np.inf, 0], 1), np.select([bell <= 0, bell <= 1], [0, 1], np.inf)
    )
    share = own_share * summed[-1] / (summed[-1] + SHAPE_PRIOR_WEIGHT)
    return np.asarray(typical + share[:, None] * (own - typical))


def _shrink(beyond_w: Floats, summed_distance_w: Floats) -> float:
    ratio = np.quantile(beyond_w / np.maximum(summed_distance_w, 1e-6), 0.9)
    return round(float(np.clip(ratio, 0.2, 1.0)), 4)


def _ninth_decile(terms: Floats, values: Floats, importance: Floats, prior: Floats) -> Floats:
    """Return the weights of a 90 % quantile regression, solved by iteratively reweighted least squares."""
    weights = prior
    stiffness = PRIOR_STIFFNESS * np.eye(len(prior))
    upward_pull = 0.4 * importance @ terms + stiffness @ prior
    for _ in range(40):
        weighted = terms.T * (importance / (2 * np.maximum(np.abs(values - terms @ weights), 0.002)))
        weights = np.linalg.solve(weighted @ terms + stiffness, weighted @ values + upward_pull)
    return weights
