"""Complete the stored weather with what was forecast a day ahead at the time."""

from datetime import UTC

import numpy as np

from edge.config import Config
from edge.series import Weather
from edge.store.weather import WeatherStore
from edge.times import DAY_S, SLOTS_PER_DAY, local_date
from edge.weather.open_meteo import WeatherError, fetch_previous_runs

DAYS_PER_REQUEST = 120


def backfill(config: Config, start_s: int, end_s: int, now_s: float) -> tuple[Weather, str]:
    """Return day-ahead weather for a history's span, and what went wrong ("" if nothing did).

    Only days that the store lacks are requested, newest first, until the archive runs out.
    """
    store = WeatherStore(config.storage.directory)
    start_s, end_s = start_s // DAY_S * DAY_S, (end_s // DAY_S + 3) * DAY_S
    known = np.isfinite(store.day_ahead(start_s, end_s)["ghi_wm2"].values).reshape(-1, SLOTS_PER_DAY)
    missing_s = [int(s) for s in start_s + DAY_S * np.flatnonzero(known.mean(axis=1) < 0.9) if s <= now_s]
    problem = ""
    while missing_s:
        last_s = missing_s[-1]
        first_s = min(s for s in missing_s if s > last_s - DAYS_PER_REQUEST * DAY_S)
        missing_s = missing_s[: missing_s.index(first_s)]
        try:
            # A day's last hour is stamped with the next day's midnight.
            weather = fetch_previous_runs(config, local_date(first_s, UTC), local_date(last_s + DAY_S, UTC))
        except WeatherError as error:
            problem = str(error)
            break
        if np.isfinite(weather["ghi_wm2"].values).any():
            store.add(weather, issued_s=None)
        elif last_s - first_s > DAYS_PER_REQUEST * DAY_S / 2:
            break
    return store.day_ahead(start_s, end_s), problem
