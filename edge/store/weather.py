"""Weather forecasts as they were issued, so that training never sees hindsight."""

import sqlite3
from pathlib import Path

import numpy as np

from edge.series import WEATHER_COLUMNS, Floats, SlotSeries, Weather
from edge.store import database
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
    ),
)


class WeatherStore:
    """Keeps the first forecast of each UTC day, and the newest. Methods raise StoreError."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME

    def add(self, weather: Weather, issued_s: int | None) -> None:
        """Keep a live forecast or, with no issue time, a span from the previous-runs archive."""
        span = weather["ghi_wm2"].trimmed()
        runs = [
            weather.get(name, SlotSeries.empty()).between(span.start_s, span.end_s)
            for name in WEATHER_COLUMNS
        ]
        blob = np.array([run.values for run in runs], dtype="<f4").tobytes()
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
        return row and (row[0], _weather(row[1], self._runs(row[2])))

    def day_ahead(self, start_s: int, end_s: int) -> Weather:
        """Return, for each slot, the last forecast issued at least 24 hours before it."""
        joined = np.full((len(WEATHER_COLUMNS), (end_s - start_s) // SLOT_S), np.nan)
        with database.reading(self.path, SCHEMA) as connection:
            for row_id, issued_s, first_s in connection.execute(
                "SELECT id, issued_s, start_s FROM forecasts "
                "WHERE end_s > ? AND start_s < ? ORDER BY issued_s, id",
                (start_s, end_s),
            ):
                # One at a time: sorted with their rows, all blobs would be in memory at once.
                [blob] = connection.execute("SELECT slots FROM forecasts WHERE id = ?", (row_id,)).fetchone()
                runs = self._runs(blob)
                times_s = first_s + SLOT_S * np.arange(runs.shape[1])
                earliest_s = start_s if issued_s is None else max(start_s, issued_s + DAY_S)
                usable = (times_s >= earliest_s) & (times_s < end_s) & np.isfinite(runs[0])
                joined[:, (times_s[usable] - start_s) // SLOT_S] = runs[:, usable]
        return _weather(start_s, joined)

    def _runs(self, blob: bytes) -> Floats:
        try:
            return np.frombuffer(blob, "<f4").reshape(len(WEATHER_COLUMNS), -1).astype(np.float64)
        except (ValueError, TypeError):
            raise database.damaged(self.path) from None


def _drop_superseded(connection: sqlite3.Connection) -> None:
    """Drop the newest forecast unless it was the first of its day."""
    last = connection.execute(
        "SELECT id, issued_s / ? FROM forecasts WHERE issued_s NOT NULL ORDER BY id DESC LIMIT 2", (DAY_S,)
    ).fetchall()
    if len(last) == 2 and last[0][1] == last[1][1]:
        connection.execute("DELETE FROM forecasts WHERE id = ?", (last[0][0],))


def _weather(start_s: int, runs: Floats) -> Weather:
    return {name: SlotSeries(start_s, run) for name, run in zip(WEATHER_COLUMNS, runs, strict=True)}
