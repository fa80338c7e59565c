"""Learn from the networks' own inputs when their errors are larger or smaller than the band expects."""

from dataclasses import fields

import numpy as np

from edge.forecasting.bands import band_terms, typical_bands, widening
from edge.series import Floats
from trainer.evaluation.calibration import HALF_OWN_BANDS_DAYS, HeldOutErrors, calibrate

RIDGE_DAYS = 150
"""The penalty on the weights, in days of evidence. Chosen on the days before the tests."""
MAX_ROWS = 10_000
"""The fit takes an even sample of at most this many rows. Chosen to bound its time."""
_NARROWEST, _FURTHEST = 0.03, 4.0
"""Errors are measured against a band at least this wide, as brightness, and count up to this many widths."""


def band_weights(errors: HeldOutErrors, inputs: Floats, days: int) -> Floats:
    """Return a weight for each input. Their weighted sum is the logarithm of a factor on the band's width.

    `inputs` are standardised, with a row for each error. The weights are those of a ridge regression of the
    errors' size, in units of the calibrated band, so they add only what that band does not know.
    """
    some = slice(None, None, len(inputs) // MAX_ROWS + 1)
    errors = HeldOutErrors(*(getattr(errors, part.name)[some] for part in fields(errors)))
    bands = calibrate(errors, typical_bands(with_weather=True), days / (days + HALF_OWN_BANDS_DAYS))
    terms = band_terms(errors.conditions, errors.forecast_w / errors.ceiling_w)
    unit_w = errors.ceiling_w * widening(errors.conditions[:, 4], bands.by_disagreement)
    below_w, above_w = (
        np.maximum(terms @ np.array(side), _NARROWEST) * unit_w for side in (bands.below, bands.above)
    )
    excess_w = errors.measured_w - errors.forecast_w
    size = np.minimum(np.abs(excess_w) / np.where(excess_w < 0, below_w, above_w), _FURTHEST)

    weight = (below_w + above_w) / (below_w + above_w).sum()
    centred = inputs[some] - weight @ inputs[some]
    weighted = centred.T * weight
    penalty = RIDGE_DAYS / days * np.eye(len(weighted))
    return np.linalg.solve(weighted @ centred + penalty, weighted @ (size / max(weight @ size, 1e-6) - 1))
