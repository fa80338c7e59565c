"""`WeatherStore`: the weather database read as one series, as format 1 held it."""

import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge.series import WEATHER_COLUMNS, Floats, SlotSeries, Weather
from edge.store import database, weather_runs
from edge.store.weather import FILE_NAME, SCHEMA
from edge.store.weather_runs import Entry, Place, entries
from edge.times import DAY_S, SLOT_S


def latest_weather(connection: sqlite3.Connection) -> list[Entry]:
    """Return the weather of the place that was last written to."""
    place = connection.execute("SELECT latitude, longitude FROM runs ORDER BY id DESC LIMIT 1").fetchone()
    found = entries(connection, Place(*place), 0, math.inf) if place else []
    return [entry for entry in found if entry.is_weather and entry.end_s > entry.start_s]


class WeatherStore:
    """The file as one weather series, whichever model gave a value. Methods raise StoreError.

    Of what is added here, it keeps the first forecast of each UTC day, and the newest.
    """

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME

    def add(self, weather: Weather, issued_s: int | None) -> None:
        """Keep a live forecast or, with no issue time, a span from the previous-runs archive."""
        span = weather["ghi_wm2"].trimmed()
        blob = _table(weather, span.start_s, span.end_s).astype("<f4").tobytes()
        with database.writing(self.path, SCHEMA) as connection:
            if issued_s is not None:
                _drop_superseded(connection)
            connection.execute(
                "INSERT INTO forecasts (issued_s, start_s, end_s, slots) VALUES (?, ?, ?, ?)",
                (issued_s, span.start_s, span.end_s, blob),
            )

    def newest(self) -> tuple[int, Weather] | None:
        """Return the last live forecast with its issue time."""
        with database.reading(self.path, SCHEMA) as connection:
            row = connection.execute(
                "SELECT issued_s, start_s, slots FROM forecasts "
                "WHERE issued_s NOT NULL ORDER BY id DESC LIMIT 1"
            ).fetchone()
            for entry in latest_weather(connection)[-1:]:
                if (not row or entry.issued_s >= row[0]) and (run := weather_runs.load(connection, entry)):
                    return entry.issued_s, _weather(
                        entry.start_s, _table(run.columns, entry.start_s, entry.end_s)
                    )
        return row and (row[0], _weather(row[1], self._unpacked(row[2])))

    def day_ahead(self, start_s: int, end_s: int) -> Weather:
        """Return, for each slot, the last forecast issued at least 24 hours before it."""
        joined = np.full((len(WEATHER_COLUMNS), (end_s - start_s) // SLOT_S), np.nan)
        with database.reading(self.path, SCHEMA) as connection:
            for issued_s, first_s, runs in self._overlapping(connection, start_s, end_s):
                times_s = first_s + SLOT_S * np.arange(runs.shape[1])
                earliest_s = start_s if issued_s is None else max(start_s, issued_s + DAY_S)
                usable = (times_s >= earliest_s) & (times_s < end_s) & np.isfinite(runs[0])
                joined[:, (times_s[usable] - start_s) // SLOT_S] = runs[:, usable]
        return _weather(start_s, joined)

    def _overlapping(
        self, connection: sqlite3.Connection, start_s: int, end_s: int
    ) -> Iterator[tuple[int | None, int, Floats]]:
        for issued_s, first_s, blob in weather_runs.format_1_rows(connection, start_s, end_s):
            yield issued_s, first_s, self._unpacked(blob)
        for entry in latest_weather(connection):
            if (
                entry.end_s > start_s
                and entry.start_s < end_s
                and (run := weather_runs.load(connection, entry))
            ):
                yield entry.issued_s, entry.start_s, _table(run.columns, entry.start_s, entry.end_s)

    def _unpacked(self, blob: bytes) -> Floats:
        try:
            return weather_runs.format_1_table(blob).astype(np.float64)
        except (ValueError, TypeError):
            raise database.damaged(self.path) from None


def _drop_superseded(connection: sqlite3.Connection) -> None:
    """Drop the newest forecast unless it was the first of its day."""
    last = connection.execute(
        "SELECT id, issued_s / ? FROM forecasts WHERE issued_s NOT NULL ORDER BY id DESC LIMIT 2", (DAY_S,)
    ).fetchall()
    if len(last) == 2 and last[0][1] == last[1][1]:
        connection.execute("DELETE FROM forecasts WHERE id = ?", (last[0][0],))


def _table(weather: Weather, start_s: int, end_s: int) -> Floats:
    return np.array(
        [weather.get(n, SlotSeries.empty()).between(start_s, end_s).values for n in WEATHER_COLUMNS]
    )


def _weather(start_s: int, runs: Floats) -> Weather:
    return {name: SlotSeries(start_s, run) for name, run in zip(WEATHER_COLUMNS, runs, strict=True)}
