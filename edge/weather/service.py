"""Keep a fresh weather forecast at hand without ever making the daemon wait."""

import logging
import threading
from contextlib import suppress

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.forecasting.forecaster import HISTORY_S
from edge.series import SlotSeries, Weather
from edge.store.database import CorruptStoreError, StoreError
from edge.store.repair import repair
from edge.store.weather import SCHEMA, WeatherStore
from edge.times import DAY_S, HOUR_S, slot_start
from edge.weather.open_meteo import WeatherError, fetch_live

REFRESH_S = 2 * HOUR_S
STALE_S = 12 * HOUR_S
FIRST_RETRY_S = 120
LONGEST_RETRY_S = HOUR_S

_log = logging.getLogger(__name__)


class WeatherService:
    """Fetches in a short-lived thread whenever `current` finds that a fetch is due."""

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self._store = WeatherStore(config.storage.directory)
        self._is_on = config.weather.provider != "none"
        self._thread: threading.Thread | None = None
        self._held: tuple[int, Weather] | None = None
        self._failure = ""
        self._retry_s = FIRST_RETRY_S
        self._not_before = clock.monotonic()

    def current(self) -> Weather | None:
        """Return the newest forecast joined to the stored past ones; None when off or stale."""
        is_due = self._age_s() >= REFRESH_S and self._clock.monotonic() >= self._not_before
        if self._is_on and is_due and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._refresh, name="weather", daemon=True)
            self._thread.start()
        return self._fresh()

    def wait(self) -> Weather | None:
        """Like `current`, but first let a fetch that is due finish."""
        self.current()
        if self._thread:
            self._thread.join()
        return self._fresh()

    @property
    def problem(self) -> str:
        """Why there is no weather now; empty while a stored forecast is fresh enough."""
        return f"No usable weather forecast. {self._failure}" if self._failure and not self._fresh() else ""

    def close(self) -> None:
        self._is_on = False

    def _age_s(self) -> float:
        # A forecast from the future, after the clock has jumped back, is as doubtful as an old one.
        return abs(self._clock.time() - self._held[0]) if self._held else np.inf

    def _fresh(self) -> Weather | None:
        return self._held[1] if self._held and self._age_s() < STALE_S else None

    def _refresh(self) -> None:
        if self._held is None:
            with suppress(StoreError):
                if stored := self._store.newest():
                    self._hold(*stored)
            if self._age_s() < REFRESH_S:
                return
        try:
            issued_s, weather = self._fetch()
        except WeatherError as error:
            self._not_before = self._clock.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
            self._failure = str(error)
            return
        self._failure, self._retry_s = "", FIRST_RETRY_S
        self._keep(issued_s, weather)
        self._hold(issued_s, weather)

    def _fetch(self) -> tuple[int, Weather]:
        weather = fetch_live(self._config)
        now_s = int(self._clock.time())
        coming = weather["ghi_wm2"].between(slot_start(now_s), slot_start(now_s) + DAY_S)
        if not np.isfinite(coming.values).any():
            raise WeatherError(
                "Open-Meteo's forecast does not cover the coming day; check this machine's clock."
            )
        return now_s, weather

    def _keep(self, issued_s: int, weather: Weather) -> None:
        """Store a forecast. Failing to only costs a later training one day of weather."""
        try:
            try:
                self._store.add(weather, issued_s)
            except CorruptStoreError:
                repair(self._store.path, SCHEMA)
                self._store.add(weather, issued_s)
        except StoreError as error:
            _log.debug("The weather forecast was not stored: %s", error)

    def _hold(self, issued_s: int, live: Weather) -> None:
        """Join a forecast to the past ones, from which the roof's watts per W/m² are learnt."""
        start_s, end_s = slot_start(issued_s) - HISTORY_S, slot_start(issued_s) + 4 * DAY_S
        past: Weather = {}
        with suppress(StoreError):
            past = self._store.day_ahead(start_s, slot_start(issued_s))
        joined = {}
        for name, series in live.items():
            newer = series.between(start_s, end_s).values
            older = past.get(name, SlotSeries.empty()).between(start_s, end_s).values
            joined[name] = SlotSeries(start_s, np.where(np.isnan(newer), older, newer))
        self._held = (issued_s, joined)
