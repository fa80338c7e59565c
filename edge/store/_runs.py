"""The rows of the weather database: how a run is packed, and which rows belong to a place."""

import functools
import math
import sqlite3
import sys
import zlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from edge._outside import IRRADIANCE, POWER, Run
from edge.series import WEATHER_COLUMNS, Floats, SlotSeries
from edge.times import SLOT_S

SAME_PLACE_KM = 10.0
"""A smaller correction stays within a global model's grid cell, and keeps its weather."""

_KM_PER_DEG = 111.2
_STEPS_PER_UNIT = {POWER: 1, IRRADIANCE: 16}
_OTHER_STEPS_PER_UNIT = 128
"""Values are rounded to binary fractions, finer than providers give them, so that they pack well."""


class Place(NamedTuple):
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


class Columns(Mapping[str, SlotSeries]):
    """A run's columns in one float32 array. As an array each, their headers would outweigh them."""

    __slots__ = ("_names", "_others", "_start_s", "_values")

    def __init__(self, start_s: int, names: tuple[str, ...], values: Floats, others: int) -> None:
        """Take the first column followed by the rest, which have `others` slots each."""
        self._start_s, self._names, self._values, self._others = start_s, names, values, others

    @classmethod
    def of(cls, columns: Mapping[str, SlotSeries], start_s: int, end_s: int) -> "Columns":
        """Return these slots as they read once stored. Columns with no value in them are left out."""
        main = POWER if POWER in columns else IRRADIANCE
        span = columns[main].between(start_s, end_s).trimmed()
        rows = {name: columns[name].between(span.start_s, span.end_s).values for name in (main, *columns)}
        names = tuple(name for name, row in rows.items() if name == main or np.isfinite(row).any())
        steps = np.array([[_STEPS_PER_UNIT.get(name, _OTHER_STEPS_PER_UNIT)] for name in names])
        table = np.round(np.array([rows[name] for name in names]) * steps) / steps
        return cls(span.start_s, names, table.astype(np.float32).ravel(), len(span))

    def shortened(self, slots: int) -> "Columns":
        """Return the same with only the first slots of all columns but the first."""
        if len(self) == 1 or self._others <= slots:
            return self
        first, *rest = (series.values for series in self.values())
        values = np.concatenate([first, *(row[:slots] for row in rest)])
        return Columns(self._start_s, self._names, values, slots)

    def is_same(self, other: object) -> bool:
        """Tell whether another run's columns hold these very values."""
        return (
            isinstance(other, Columns)
            and (other._start_s, other._names, other._others) == (self._start_s, self._names, self._others)
            and np.array_equal(other._values, self._values, equal_nan=True)
        )

    def __getitem__(self, name: str) -> SlotSeries:
        if name not in self._names:
            raise KeyError(name)
        index = self._names.index(name)
        stop = len(self._values) - (len(self._names) - 1 - index) * self._others
        return SlotSeries(self._start_s, self._values[stop - self._others if index else 0 : stop])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def entries(connection: sqlite3.Connection, place: Place, since_s: float, until_s: float) -> list[Entry]:
    """Return a place's rows that were issued in this span, its ends included, oldest first."""
    rows = connection.execute(
        f"SELECT latitude, longitude, {', '.join(Entry._fields)} FROM runs "
        "WHERE issued_s BETWEEN ? AND ? ORDER BY issued_s, id",
        (since_s, until_s),
    )
    return [Entry(*row[2:]) for row in rows if place.is_near(*row[:2])]


def latest_weather(connection: sqlite3.Connection) -> list[Entry]:
    """Return the weather of the place that was last written to."""
    place = connection.execute("SELECT latitude, longitude FROM runs ORDER BY id DESC LIMIT 1").fetchone()
    found = entries(connection, Place(*place), 0, math.inf) if place else []
    return [entry for entry in found if entry.is_weather and entry.end_s > entry.start_s]


def insert(
    connection: sqlite3.Connection, place: Place, run: Run, setup: int, ask_again_s: int | None
) -> None:
    """Store a run whose columns all have one span."""
    parts = list(run.columns.values())
    planes = np.array([part.values for part in parts], dtype="<f4").reshape(-1, 1).view(np.uint8).T
    span = parts[0] if parts else SlotSeries.empty()
    head = run.provider, POWER not in run.columns, run.issued_s, span.start_s, span.end_s
    connection.execute(
        "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*place, *head, setup, ask_again_s, ",".join(run.columns), zlib.compress(planes.tobytes())),
    )


def delete(connection: sqlite3.Connection, entry: Entry) -> None:
    connection.execute("DELETE FROM runs WHERE id = ?", (entry.id,))


def load(connection: sqlite3.Connection, entry: Entry) -> Run | None:
    """Return a row's run, or None if it is empty or fails its checksum."""
    names, blob = connection.execute("SELECT names, slots FROM runs WHERE id = ?", (entry.id,)).fetchone()
    try:
        planes = np.frombuffer(zlib.decompress(blob), np.uint8).reshape(4, -1)
        names, slots = _split(names), (entry.end_s - entry.start_s) // SLOT_S
    except (zlib.error, ValueError, TypeError, AttributeError):
        return None
    if not 0 < planes.shape[1] == len(names) * slots:
        return None
    values = np.frombuffer(planes.T.tobytes(), "<f4")
    return Run(sys.intern(entry.provider), entry.issued_s, Columns(entry.start_s, names, values, slots))


@functools.lru_cache(maxsize=32)
def _split(names: str) -> tuple[str, ...]:
    """Return one tuple for the hundreds of runs that have these names."""
    return tuple(names.split(","))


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
