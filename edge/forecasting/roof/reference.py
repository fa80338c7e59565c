"""The released place of names that live in `window`."""

from edge.forecasting.roof.window import reference_output

__all__ = ["reference_output"]
