"""Replay past forecasts, score them, and calibrate their bands."""
