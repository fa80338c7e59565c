"""The released place of names that live in `window`."""

from edge.forecasting.roof.window import TYPICAL_ROOF, RoofPrior

__all__ = ["TYPICAL_ROOF", "RoofPrior"]
