"""The container image's entry point and health check, and the start-up of the Home Assistant OS app."""
