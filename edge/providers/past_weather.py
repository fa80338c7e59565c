"""The stored weather of the last weeks, as a witness for the checks of the roof's health."""

from edge.config import Config
from edge.history.health.findings import WEATHER_S
from edge.issued import IssuedForecasts
from edge.providers.archive import read_outside
from edge.store.database import StoreError


def past_weather(config: Config, now_s: float) -> IssuedForecasts:
    """Return what was forecast for the weeks up to now; nothing if the weather's file cannot be read."""
    try:
        return read_outside(config, int(now_s) - WEATHER_S, int(now_s))
    except StoreError:  # The checks then do without this witness.
        return IssuedForecasts()
