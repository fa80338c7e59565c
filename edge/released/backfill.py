"""Complete the stored weather with what was forecast at the time."""

from edge.config import Config
from edge.issued import IssuedForecasts
from edge.providers.archive import read_outside
from edge.providers.open_meteo.backfill import DAYS_PER_REQUEST as DAYS_PER_REQUEST
from edge.providers.open_meteo.backfill import fill_past


def backfill(config: Config, start_s: int, end_s: int, now_s: float) -> tuple[IssuedForecasts, str]:
    """Return the forecasts issued for a history's span, and what went wrong ("" if nothing did).

    Only days that the store lacks are requested, newest first, until the archive runs out.
    """
    failure = fill_past(config, start_s, end_s, now_s)
    return read_outside(config, start_s, end_s), str(failure or "")
