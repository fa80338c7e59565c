"""The one path from history to forecast, shared by training, backtests and the daemon."""
