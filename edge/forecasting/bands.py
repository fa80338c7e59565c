"""P10 and P90 around a forecast, from errors measured on days that its networks did not train on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.forecasting.defaults import (
    TYPICAL_ABOVE,
    TYPICAL_BELOW,
    TYPICAL_BY_DISAGREEMENT,
    TYPICAL_SHAPE,
    TYPICAL_TOTAL_SHRINK,
)
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.situation import Situation
from edge.series import Floats

LEAD_KNOTS = (0, 2, 8, 32, 95)
"""The leads, in slots, at which the band's width is fitted. It is interpolated between them."""
BRIGHTNESS_KNOTS = (0.0, 0.3, 0.55, 0.8, 1.05)
"""The forecast brightnesses at which the width is fitted. A bright forecast can fall far but hardly rise."""
SHAPE_KNOTS = (0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 1.0)
"""The brightnesses at which the other quantiles are fitted. A dull forecast has a long upper tail."""
NARROWEST = 0.01
"""The least distance from the forecast to P10 or P90, as a share of the ceiling. Chosen."""

_USUAL_SPREAD = 0.25
"""A typical standard deviation of brightness, on which the `spread` term is centred."""
_NARROWING_BY_WEATHER = 0.8
"""The factor on an untrained band when there is a weather forecast. Chosen."""
_WIDENING_RANGE = (0.7, 1.6)
"""The least and greatest factor on the band for the providers' disagreement. Chosen."""
_UNKNOWN_ROOF = 0.2
"""Added to both sides of the band while there is no history, as a share of the ceiling. Chosen."""
_UNKNOWN_ROOF_FADE_DAYS = 4.0
"""That addition falls by a factor of e with every so many days of history."""


def conditions(outlook: Outlook) -> Floats:
    """Return the columns that the size of an error depends on, besides the forecast itself."""
    inputs = (outlook.inputs[name] for name in ("spread", "flicker_2h", "low_sun"))
    return np.column_stack([outlook.lead, *inputs, np.broadcast_to(outlook.disagreement, len(outlook.lead))])


def band_terms(row_conditions: Floats, brightness: Floats) -> Floats:
    """Return the regression terms whose weighted sum is the distance from a forecast to P10 or P90.

    They interpolate on a grid of lead and brightness, and adjust for how changeable the last weeks and the
    last hours were, and for a low sun.
    """
    lead, spread, flicker, low_sun = row_conditions.T[:4]
    by_lead, by_brightness = _hats(lead, LEAD_KNOTS), _hats(brightness, BRIGHTNESS_KNOTS)
    grid = [by_brightness * column[:, None] for column in by_lead.T]
    return np.column_stack([*grid, by_lead * (spread / _USUAL_SPREAD - 1)[:, None], flicker, low_sun])


def shape_terms(brightness: Floats) -> Floats:
    """Return each row's interpolation weights on `SHAPE_KNOTS`."""
    return _hats(brightness, SHAPE_KNOTS)


def widening(disagreement: Floats | float, by_disagreement: float) -> Floats:
    """Return the factor on the band's width for this much disagreement among providers."""
    return np.asarray(np.clip(1 + by_disagreement * disagreement, *_WIDENING_RANGE))


def _hats(values: Floats, knots: Sequence[float]) -> Floats:
    """Return the weights of linear interpolation: a row for each value, and a column for each knot."""
    return np.column_stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))])


@dataclass(frozen=True)
class Bands:
    """A model's calibrated band: the weights of `band_terms` below and above, as shares of the ceiling."""

    below: Sequence[float]
    above: Sequence[float]
    total_shrink: Sequence[float]
    """See `Forecast.total_shrink`."""
    by_disagreement: float = TYPICAL_BY_DISAGREEMENT
    """Both distances grow by this share for each unit of `Outlook.disagreement`."""
    shape: Sequence[Sequence[float]] = TYPICAL_SHAPE
    """`Forecast.shape` at each of `SHAPE_KNOTS`."""

    def shape_of(self, power_w: Floats, situation: Situation) -> Floats:
        """Return `Forecast.shape` for the situation's slots."""
        brightness = situation.spread(power_w[situation.outlook.lead] / situation.outlook.ceiling_w)
        return np.asarray((shape_terms(brightness) @ np.array(self.shape)).T)

    def around(self, power_w: Floats, situation: Situation) -> tuple[Floats, Floats]:
        """Return P10 and P90 in watts for the situation's slots, not yet limited to 0…capacity."""
        rows = situation.outlook
        terms = band_terms(conditions(rows), power_w[rows.lead] / rows.ceiling_w)
        doubt = _UNKNOWN_ROOF * np.exp(-rows.days_known / _UNKNOWN_ROOF_FADE_DAYS)
        unit_w = rows.ceiling_w * widening(rows.disagreement, self.by_disagreement)
        below_w, above_w = (
            situation.spread((np.maximum(terms @ np.array(weights), NARROWEST) + doubt) * unit_w)
            for weights in (self.below, self.above)
        )
        return power_w - below_w, power_w + above_w


def typical_bands(with_weather: bool = False) -> Bands:
    """Return bands for a site whose own errors are not yet known."""
    scale = _NARROWING_BY_WEATHER if with_weather else 1.0
    return Bands([scale * w for w in TYPICAL_BELOW], [scale * w for w in TYPICAL_ABOVE], TYPICAL_TOTAL_SHRINK)
