"""The file of outside forecasts as they were issued, so that training never sees hindsight.

Format 1 has one weather series, of no stated place, in `forecasts`. Format 2 leaves that table as it
is, and adds `runs` by place, provider and issue time; `edge.weather._archive` reads the two as one.
"""

import sqlite3
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge.series import WEATHER_COLUMNS, Floats, SlotSeries, Weather
from edge.store import _runs, database
from edge.times import DAY_S, SLOT_S

FILE_NAME = "weather.sqlite3"

SCHEMA = database.Schema(
    application_id=0x4D575758,
    versions=(
        (
            """CREATE TABLE forecasts (
                id INTEGER PRIMARY KEY,
                issued_s INTEGER,  -- NULL: each value was forecast 24 hours before its time
                start_s INTEGER NOT NULL,
                end_s INTEGER NOT NULL,
                slots BLOB NOT NULL  -- little-endian float32, one run for each of WEATHER_COLUMNS
            )""",
            "CREATE INDEX forecasts_by_end ON forecasts (end_s)",
        ),
        (
            """CREATE TABLE runs (
                id INTEGER PRIMARY KEY,
                latitude REAL NOT NULL,
                longitude REAL NOT NULL,
                provider TEXT NOT NULL,
                is_weather INTEGER NOT NULL,
                issued_s INTEGER NOT NULL,
                start_s INTEGER NOT NULL,
                end_s INTEGER NOT NULL,
                setup INTEGER NOT NULL,  -- a checksum of the servers and models that were asked
                ask_again_s INTEGER,  -- NULL: it is whole. Else when a back-fill may try for better
                names TEXT NOT NULL,  -- of its columns, with commas between; empty if nothing was to be had
                slots BLOB NOT NULL  -- zlib of little-endian float32: all first bytes, all second bytes, ...
            )""",
            "CREATE INDEX runs_by_issue ON runs (issued_s)",
            """CREATE TABLE forecasts_place (  -- one row: where the site was when `forecasts` got a place
                id INTEGER PRIMARY KEY,
                latitude REAL NOT NULL,
                longitude REAL NOT NULL
            )""",
            """CREATE TABLE requests (  -- the last day's back-fill, as the provider's limits count it
                id INTEGER PRIMARY KEY,
                asked_s REAL NOT NULL,
                weight REAL NOT NULL
            )""",
        ),
    ),
)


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
            for entry in _runs.latest_weather(connection)[-1:]:
                if (not row or entry.issued_s >= row[0]) and (run := _runs.load(connection, entry)):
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
        for issued_s, first_s, blob in _runs.format_1_rows(connection, start_s, end_s):
            yield issued_s, first_s, self._unpacked(blob)
        for entry in _runs.latest_weather(connection):
            if entry.end_s > start_s and entry.start_s < end_s and (run := _runs.load(connection, entry)):
                yield entry.issued_s, entry.start_s, _table(run.columns, entry.start_s, entry.end_s)

    def _unpacked(self, blob: bytes) -> Floats:
        try:
            return _runs.format_1_table(blob).astype(np.float64)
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
