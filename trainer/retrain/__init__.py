"""Nightly retraining: a new model replaces the live one only if it forecasts better."""
