"""The layout of the history database. docs/storage.md describes it; released formats never change."""

from enum import IntFlag
from typing import NamedTuple

from edge.store.database import Schema

FILE_NAME = "history.sqlite3"
MEASURED, IMPORTED = "measured", "imported"
LAST_S = 7_258_118_400
"""The start of the year 2200 in Unix seconds. Earlier times alone are stored, to bound a series' memory."""


class Flag(IntFlag):
    """Why a slot is left out of training. Bits that this version does not know count too."""

    FAULT = 1
    LIMITED = 2
    WRONG_TIME = 4
    """Recorded under a wrong clock. The row is kept, but reads as a gap and may be replaced."""
    IGNORED = 8
    """Set aside by the owner. It reads as a gap."""
    WRONG_UNIT = 16
    """Probably sent in kilowatts or with the wrong sign. It reads as a gap and may be replaced."""
    FROZEN = 32
    """The source repeated its last value. It reads as a gap and gives way to any other."""
    NOT_SOLAR = 64
    """Power in the dark, probably a battery's. It reads as a gap."""


SUMMED = 1 << 16
"""A further bit in the flags of load, which is no fault: the daemon added it up from PV, grid and battery."""


class Slot(NamedTuple):
    """A finished slot that the daemon measured."""

    start_s: int
    power_w: float
    covered_s: int
    """The seconds of the slot during which power was known."""
    flags: int = 0


_FORMAT_1 = (
    """CREATE TABLE slots (
    start_s INTEGER PRIMARY KEY CHECK (start_s % 1800 = 0 AND start_s BETWEEN 0 AND 7258118400),
    power_w REAL NOT NULL CHECK (power_w BETWEEN -1e12 AND 1e12),
    origin TEXT NOT NULL CHECK (origin IN ('measured', 'imported')),
    flags INTEGER NOT NULL DEFAULT 0 CHECK (flags BETWEEN 0 AND 2147483647),
    covered_s INTEGER
)""",
    """CREATE TABLE forecast_days (
    start_s INTEGER PRIMARY KEY,
    end_s INTEGER NOT NULL CHECK (end_s - start_s BETWEEN 0 AND 172800),
    issued_s INTEGER NOT NULL,
    method TEXT NOT NULL,
    uses_weather INTEGER NOT NULL,
    energy_kwh REAL NOT NULL CHECK (energy_kwh BETWEEN 0 AND 1e12),
    p10_kwh REAL NOT NULL CHECK (p10_kwh BETWEEN 0 AND 1e12),
    p90_kwh REAL NOT NULL CHECK (p90_kwh BETWEEN 0 AND 1e12)
)""",
    """CREATE TABLE forecast_slots (
    start_s INTEGER PRIMARY KEY,
    power_w REAL NOT NULL CHECK (power_w BETWEEN 0 AND 1e12),
    p10_w REAL NOT NULL CHECK (p10_w BETWEEN 0 AND 1e12),
    p90_w REAL NOT NULL CHECK (p90_w BETWEEN 0 AND 1e12)
)""",
)

_SLOT_COLUMNS = """
    start_s INTEGER NOT NULL CHECK (start_s % 1800 = 0 AND start_s BETWEEN 0 AND 7258118400),
    source INTEGER NOT NULL DEFAULT 0 CHECK (source BETWEEN 0 AND 1799),
    power_w REAL NOT NULL CHECK (power_w BETWEEN -1e12 AND 1e12),
    origin TEXT NOT NULL CHECK (origin IN ('measured', 'imported')),
    flags INTEGER NOT NULL DEFAULT 0 CHECK (flags BETWEEN 0 AND 2147483647),
    covered_s INTEGER,
    import_id INTEGER"""

_FORMAT_2 = (
    "CREATE TABLE slots_1 AS SELECT * FROM slots",
    "DROP TABLE slots",
    # The key is start_s + source. It is unique and sorts by time, so there is no index to write or repair.
    f"CREATE TABLE slots (\n    id INTEGER PRIMARY KEY CHECK (id = start_s + source),{_SLOT_COLUMNS}\n)",
    """INSERT INTO slots (id, start_s, power_w, origin, flags, covered_s)
    SELECT start_s, start_s, power_w, origin, flags, covered_s FROM slots_1""",
    "DROP TABLE slots_1",
    """CREATE TABLE sources (
    id INTEGER PRIMARY KEY CHECK (id BETWEEN 0 AND 1799),
    name TEXT NOT NULL CHECK (typeof(name) = 'text')
)""",
    """CREATE TABLE imports (
    id INTEGER PRIMARY KEY,
    time_s INTEGER NOT NULL CHECK (time_s BETWEEN 0 AND 7258118400),
    label TEXT NOT NULL,
    undone INTEGER NOT NULL DEFAULT 0
)""",
    f"""CREATE TABLE shelved (
    id INTEGER PRIMARY KEY,{_SLOT_COLUMNS},
    cause TEXT NOT NULL CHECK (cause IN ('import', 'undo', 'doubtful', 'final')),
    by_import INTEGER
)""",
)

_FORMAT_3 = (
    # The home's rows have tables of their own, so that no sum over `slots` takes load for solar power.
    f"""CREATE TABLE home_slots (
    id INTEGER PRIMARY KEY CHECK (id = start_s + source),{_SLOT_COLUMNS}
)""",
    f"""CREATE TABLE home_shelved (
    id INTEGER PRIMARY KEY,{_SLOT_COLUMNS},
    cause TEXT NOT NULL CHECK (cause IN ('import', 'undo', 'doubtful', 'final')),
    by_import INTEGER
)""",
    """CREATE TABLE remembered (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL CHECK (typeof(key) = 'text'),
    value TEXT NOT NULL CHECK (typeof(value) = 'text')
)""",
)

HOME_QUANTITIES = ("load_w", "car_w", "away", "grid_w", "battery_w", "battery_pct")
"""What a row of `home_slots` holds, by the number in its `source`. Only ever append."""

SCHEMA = Schema(application_id=int.from_bytes(b"mwHI"), versions=(_FORMAT_1, _FORMAT_2, _FORMAT_3))
