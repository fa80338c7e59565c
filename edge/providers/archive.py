"""The weather database as an archive of issued forecasts, by place, provider and issue time."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from edge.config import Config, Site
from edge.issued import IRRADIANCE, POWER, IssuedForecasts, Run
from edge.providers import format_1
from edge.providers.open_meteo.client import UNKNOWN_MODEL, setup_of
from edge.providers.retention import is_kept
from edge.series import SlotSeries
from edge.store import database, weather_runs
from edge.store.weather import FILE_NAME, SCHEMA
from edge.store.weather_runs import Entry, Place
from edge.sun import slot_sun
from edge.times import DAY_S, MAX_DAYS, SLOTS_PER_DAY, slot_start

REACH_S = (MAX_DAYS + 2) * DAY_S
"""The furthest that a stored run reaches past its issue time: the longest forecast and two spare days."""
WHOLE_SHARE = 0.9
"""A run is complete if it has values for this share of its first two days' daylight. Chosen."""


def read_outside(config: Config, start_s: int, end_s: int) -> IssuedForecasts:
    """Return the site's runs that were issued by `end_s` and reach past `start_s`. Raises StoreError.

    Weather that the config no longer asks for is left out. Nothing is fetched or written.
    """
    return IssuedForecasts(RunArchive(config).runs(start_s, end_s))


def main_column(run: Run) -> SlotSeries:
    """Return a run's power or irradiance."""
    return run.columns.get(POWER) or run.columns.get(IRRADIANCE) or SlotSeries.empty()


def is_whole(site: Site, run: Run) -> bool:
    """Return whether a run is complete for its first two days. If not, it is worth fetching again."""
    start_s = slot_start(run.issued_s or 0)
    daylight = slot_sun(site, start_s, 2 * SLOTS_PER_DAY).daylight
    known = np.isfinite(main_column(run).between(start_s, start_s + 2 * DAY_S).values)
    return bool(known.any() and known[daylight].sum() >= WHOLE_SHARE * daylight.sum())


class RunArchive:
    """Reads and writes the stored runs for the site's location. Methods raise StoreError."""

    def __init__(self, config: Config, timeout_s: float = 30) -> None:
        self.path = config.storage.directory / FILE_NAME
        self.setup = setup_of(config)
        self._site, self._timeout_s = config.site, timeout_s
        self._place = Place(config.site.latitude, config.site.longitude)
        self._has_weather = config.weather.provider != "none"
        self._models = {*config.weather.model_names, UNKNOWN_MODEL} if self._has_weather else set()

    def upgrade(self) -> None:
        """Bring an existing file to the present format. An older one is copied to memory for each read."""
        if self._has_weather and self.path.exists():
            with self._writing():
                pass

    def runs(self, start_s: int, end_s: int) -> Iterator[Run]:
        """Yield one run at a time, each provider's oldest first."""
        with self._reading() as connection:
            entries = [
                entry
                for entry in weather_runs.entries(connection, self._place, start_s - REACH_S, end_s)
                if entry.end_s > entry.start_s and (not entry.is_weather or entry.provider in self._models)
            ]
            if self._has_weather:
                placed_s = [entry.issued_s for entry in entries if entry.is_weather]
                yield from format_1.format_1_runs(connection, self._site, start_s, end_s, placed_s)
            for entry in entries:
                if entry.end_s > start_s and (run := weather_runs.load(connection, entry)):
                    yield run

    def weather_entries(self, since_s: int, until_s: int) -> list[Entry]:
        """Return what is stored of the config's models, empty runs included."""
        with self._reading() as connection:
            found = weather_runs.entries(connection, self._place, since_s, until_s)
        return [entry for entry in found if entry.is_weather and entry.provider in self._models]

    def add(self, runs: Iterable[Run]) -> None:
        """Store live runs.

        Each replaces its provider's previous run, unless `is_kept` says that one stays.
        """
        with self._writing() as connection:
            for run in runs:
                issued_s = run.issued_s or 0
                for last in self._own(connection, run, issued_s - DAY_S)[-1:]:
                    if not is_kept(self._site, last.issued_s, issued_s):
                        weather_runs.delete(connection, last)
                is_settled = POWER in run.columns or is_whole(self._site, run)
                weather_runs.insert(connection, self._place, run, self.setup, None if is_settled else 0)

    def add_past(self, runs: Iterable[tuple[Run, int | None]]) -> None:
        """Store back-filled runs, each with the time to fetch it again.

        One with fewer values replaces none.
        """
        with self._writing() as connection:
            for run, ask_again_s in runs:
                better = run
                for same in self._own(connection, run, run.issued_s or 0):
                    if (stored := weather_runs.load(connection, same)) and _known(stored) > _known(run):
                        better = stored
                    weather_runs.delete(connection, same)
                weather_runs.insert(connection, self._place, better, self.setup, ask_again_s)

    def spend(self, now_s: float, weight: float) -> None:
        """Record a request and its weight, which is what it counts toward Open-Meteo's rate limits."""
        with self._writing() as connection:
            connection.execute("DELETE FROM requests WHERE abs(asked_s - ?) > ?", (now_s, DAY_S))
            connection.execute("INSERT INTO requests VALUES (NULL, ?, ?)", (now_s, weight))

    def spent(self, now_s: float, within_s: float) -> float:
        """Return the total weight of the requests in the last `within_s` seconds."""
        with self._reading() as connection:
            query = "SELECT total(weight) FROM requests WHERE abs(asked_s - ?) < ?"
            return float(connection.execute(query, (now_s, within_s)).fetchone()[0])

    def _own(self, connection: sqlite3.Connection, run: Run, since_s: int) -> list[Entry]:
        """Return the stored rows of this run's provider that were issued from `since_s` up to this run."""
        found = weather_runs.entries(connection, self._place, since_s, run.issued_s or 0)
        key = run.provider.casefold(), POWER not in run.columns
        return [entry for entry in found if (entry.provider.casefold(), entry.is_weather) == key]

    def _reading(self) -> AbstractContextManager[sqlite3.Connection]:
        return database.reading(self.path, SCHEMA, timeout_s=self._timeout_s)

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with database.writing(self.path, SCHEMA, timeout_s=self._timeout_s) as connection:
            format_1.bind(connection, self._place)
            yield connection


def _known(run: Run) -> int:
    return int(np.isfinite(main_column(run).values).sum())
