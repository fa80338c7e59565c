"""The one view of a site's history that training, backtests, forecasts and scores all read."""
