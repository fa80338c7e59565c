"""Read from Home Assistant: live sensors, statistics and other forecasts. Nothing is ever changed there."""
