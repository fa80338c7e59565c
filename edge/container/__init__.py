"""What only the container image runs: its entry point, its health check and the Home Assistant OS app."""
