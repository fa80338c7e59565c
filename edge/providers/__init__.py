"""Fetch and keep outside forecasts: weather models, and other services' PV forecasts for this roof."""
