"""The released place of names that live in `days`."""

from edge.forecasting.roof.days import FACTOR_RANGE, MAX_DAYS_AFTER, MIN_DAYS_BEFORE, level_factors

__all__ = ["FACTOR_RANGE", "MAX_DAYS_AFTER", "MIN_DAYS_BEFORE", "level_factors"]
