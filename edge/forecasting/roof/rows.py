"""The released place of names that live in `history_inputs`."""

from edge.forecasting.roof.history_inputs import DIM, Rows

__all__ = ["DIM", "Rows"]
