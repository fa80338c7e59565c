"""The process that runs all day: polls, records, forecasts and publishes."""
