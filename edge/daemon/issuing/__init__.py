"""From the stored history to forecasts and their track record."""
