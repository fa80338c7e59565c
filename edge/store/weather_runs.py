"""The rows of the weather database: runs, and the place that they belong to."""

import math
import sqlite3
import sys
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge.issued import POWER, Run
from edge.series import WEATHER_COLUMNS, Floats, SlotSeries
from edge.store.columns import pack, unpack
from edge.times import SLOT_S

SAME_PLACE_KM = 10.0
"""A site that is moved by fewer kilometres keeps its stored weather. Chosen to be within a model's cell."""

_KM_PER_DEG = 111.2
"""The length of one degree of latitude."""


class Place(NamedTuple):
    """The location that a run was forecast for, in degrees north and east."""

    latitude: float
    longitude: float

    def is_near(self, latitude: float, longitude: float) -> bool:
        east_deg = ((longitude - self.longitude + 180) % 360 - 180) * math.cos(math.radians(latitude))
        return _KM_PER_DEG * math.hypot(latitude - self.latitude, east_deg) <= SAME_PLACE_KM


class Entry(NamedTuple):
    """A row of `runs` without its values."""

    id: int
    provider: str
    is_weather: bool
    issued_s: int
    start_s: int
    end_s: int
    setup: int
    ask_again_s: int | None


def entries(connection: sqlite3.Connection, place: Place, since_s: float, until_s: float) -> list[Entry]:
    """Return a place's rows that were issued in this span, its ends included, oldest first."""
    rows = connection.execute(
        f"SELECT latitude, longitude, {', '.join(Entry._fields)} FROM runs "
        "WHERE issued_s BETWEEN ? AND ? ORDER BY issued_s, id",
        (since_s, until_s),
    )
    return [Entry(*row[2:]) for row in rows if place.is_near(*row[:2])]


def insert(
    connection: sqlite3.Connection, place: Place, run: Run, setup: int, ask_again_s: int | None
) -> None:
    """Store a run whose columns all have one span."""
    parts = list(run.columns.values())
    blob = pack(np.array([part.values for part in parts]))
    span = parts[0] if parts else SlotSeries.empty()
    head = run.provider, POWER not in run.columns, run.issued_s, span.start_s, span.end_s
    connection.execute(
        "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*place, *head, setup, ask_again_s, ",".join(run.columns), blob),
    )


def delete(connection: sqlite3.Connection, entry: Entry) -> None:
    """Remove a stored run."""
    connection.execute("DELETE FROM runs WHERE id = ?", (entry.id,))


def load(connection: sqlite3.Connection, entry: Entry) -> Run | None:
    """Return a row's run, or None if it is empty or fails its checksum."""
    names, blob = connection.execute("SELECT names, slots FROM runs WHERE id = ?", (entry.id,)).fetchone()
    try:
        names, slots = [*map(sys.intern, names.split(","))], (entry.end_s - entry.start_s) // SLOT_S
        table = unpack(blob).reshape(len(names), slots)
    except (zlib.error, ValueError, TypeError, AttributeError):
        return None
    columns = {name: SlotSeries(entry.start_s, row) for name, row in zip(names, table, strict=True)}
    return Run(sys.intern(entry.provider), entry.issued_s, columns) if slots else None


def format_1_rows(
    connection: sqlite3.Connection, start_s: float, end_s: float
) -> Iterator[tuple[int | None, int, bytes]]:
    """Yield the issue time, start and values of each row of `forecasts` that overlaps a span."""
    for row_id, issued_s, first_s in connection.execute(
        "SELECT id, issued_s, start_s FROM forecasts WHERE end_s > ? AND start_s < ? ORDER BY issued_s, id",
        (start_s, end_s),
    ):
        # One at a time: sorted with their rows, all blobs would be in memory at once.
        [blob] = connection.execute("SELECT slots FROM forecasts WHERE id = ?", (row_id,)).fetchone()
        yield issued_s, first_s, blob


def format_1_table(blob: bytes) -> Floats:
    """Return a row for each of `WEATHER_COLUMNS`. Raises ValueError or TypeError."""
    return np.frombuffer(blob, "<f4").reshape(len(WEATHER_COLUMNS), -1)
