"""Judging forecasts: backtests, scores, calibration and the report."""
