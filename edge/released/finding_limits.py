"""Thresholds of the findings' own checks, which those of `edge.quality` have replaced."""

DARK_DEG = -8.0
NIGHT_SHARE = 0.05
KILOWATT_SHARE = 0.00015
