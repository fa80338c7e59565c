"""P10 and P90 around a forecast, from errors measured on days that its networks did not train on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.forecasting.situation import Situation
from edge.series import Floats, Ints

LEAD_KNOTS = (0, 2, 8, 32, 95)
"""Slots ahead."""
BRIGHTNESS_KNOTS = (0.0, 0.25, 0.5, 0.75, 1.0)
"""The forecast as a share of the roof's ceiling. A bright forecast can fall far but hardly rise."""


def knot_weights(lead: Ints, brightness: Floats) -> Floats:
    """Return each row's weights on the grid of knots, for bilinear interpolation."""
    by_lead, by_brightness = _hats(lead, LEAD_KNOTS), _hats(brightness, BRIGHTNESS_KNOTS)
    weights = by_lead[:, :, None] * by_brightness[:, None, :]
    return weights.reshape(len(lead), len(LEAD_KNOTS) * len(BRIGHTNESS_KNOTS))


def _hats(values: Floats | Ints, knots: Sequence[float]) -> Floats:
    return np.column_stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))])


@dataclass(frozen=True)
class Bands:
    """Distances to P10 and P90 as shares of the ceiling, at each knot of lead and brightness."""

    below: Sequence[float]
    above: Sequence[float]
    total_shrink: Sequence[float]
    """See `Forecast.total_shrink`."""

    def distances(self, lead: Ints, brightness: Floats) -> tuple[Floats, Floats]:
        weights = knot_weights(lead, brightness)
        return np.maximum(weights @ self.below, 0), np.maximum(weights @ self.above, 0)

    def around(self, power_w: Floats, situation: Situation) -> tuple[Floats, Floats]:
        """Return P10 and P90 in watts for the 96 slots, not yet limited to 0…capacity."""
        rows = situation.outlook
        below, above = self.distances(rows.lead, power_w[rows.lead] / rows.ceiling_w)
        return (
            power_w - situation.spread(below * rows.ceiling_w),
            power_w + situation.spread(above * rows.ceiling_w),
        )


def typical_bands() -> Bands:
    """Return bands for a site whose own errors are not yet known."""
    by_lead = np.array([0.5, 0.75, 0.95, 1.0, 1.0])[:, None]
    below = by_lead * [0.02, 0.2, 0.37, 0.4, 0.35]
    above = by_lead * [0.15, 0.35, 0.38, 0.25, 0.1]
    return Bands(below.ravel().tolist(), above.ravel().tolist(), (0.8, 0.8))
