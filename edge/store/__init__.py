"""What is kept on disk: the history, issued forecasts and the daemon's checkpoint."""
