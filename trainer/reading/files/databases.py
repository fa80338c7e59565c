"""The SQLite databases of SBFspot and Home Assistant. They are only ever opened for reading."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, groupby
from pathlib import Path

from edge.errors import HistoryError
from edge.times import HOUR_S
from trainer.reading import size_limits
from trainer.reading.cells.units import unit_named
from trainer.reading.errors import listed, quoted
from trainer.reading.files.grid import Grid, TextRows, cell_text

MARK = b"SQLite format 3\0"

_WAL_AT, _WAL = 18, 2
"""Where a database's header says that changes go to a log beside it first."""
_SHORT_TERM_S = 300
_BATTERY_INVERTER = re.compile(r"(?i)storage|island|backup|^sbs ?\d|^si ?\d")
_WAKING = 0.1
"""While the total is below this share of the mean power, an inverter with no row counts as asleep."""


def database_grids(path: Path, wanted: str | None) -> Iterator[Grid]:
    """Yield the history in a database. `wanted` may name the table to read."""
    with path.open("rb") as file:
        logged = file.read(_WAL_AT + 1)[_WAL_AT:] == bytes([_WAL])
    # Even a reader would make a log beside such a database. Where there is none, nobody is writing.
    path = path.resolve()
    at_rest = logged and not Path(f"{path}-wal").exists()
    try:
        with closing(
            sqlite3.connect(f"{path.as_uri()}?mode=ro{'&immutable=1' if at_rest else ''}", uri=True)
        ) as database:
            database.text_factory = lambda raw: raw.decode(errors="replace")
            database.execute("BEGIN")  # one state throughout, whatever its program writes meanwhile
            grid = _grid(database, (wanted or "").lower())
            yield Grid(_guarded(grid.rows), grid.sheet)
    except sqlite3.Error as error:
        raise _unreadable(error) from None


def _guarded(rows: TextRows) -> TextRows:
    try:
        yield from rows
    except sqlite3.Error as error:
        raise _unreadable(error) from None


def _unreadable(error: sqlite3.Error) -> HistoryError:
    return HistoryError(
        f"This SQLite database cannot be read ({error})",
        "Stop the program that writes it, and copy it again, with its -wal file if it has one.",
    )


def _grid(database: sqlite3.Connection, wanted: str) -> Grid:
    names = [str(name) for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    tables = {name.lower() for name in names}
    readers = {
        "daydata": _sbfspot,
        "spotdata": _sbfspot,
        "statistics": _statistics if "statistics_meta" in tables else None,
        "states": _states if tables & {"states_meta", "recorder_runs", "events"} else None,
    }
    known = {table: reader for table, reader in readers.items() if reader and table in tables}
    if not known:
        raise HistoryError(
            "This is a SQLite database, but neither SBFspot's nor Home Assistant's; "
            f"its tables are {listed(names) or 'none'}",
            "Export the production from it as CSV. If it is morrowatt's own, use `morrowatt export --full`.",
        )
    if wanted and wanted not in known:
        raise HistoryError(f"The table {quoted(wanted)} is not read", f"Give --sheet one of {listed(known)}.")
    for table in [wanted] if wanted else known:
        rows = known[table](database, table, tables)
        if (header := next(rows, None)) and (first := next(rows, None)):
            return Grid(chain([header, first], rows), table)
    raise HistoryError(
        f"This SQLite database has no power or energy in {listed([wanted] if wanted else known)}",
        "Check that it is the one in use, and copy it with its -wal file if it has one.",
    )


def _columns(database: sqlite3.Connection, table: str) -> set[str]:
    return {name.lower() for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", (table,))}


def _sbfspot(database: sqlite3.Connection, table: str, tables: set[str]) -> TextRows:
    """Yield each inverter's power, and the sum of those in service that are not a battery's."""
    # DayData has the mean of the five minutes before each time, and SpotData the power at it.
    daily = table == "daydata"
    phases = sorted(_columns(database, table) & {"pac2", "pac3"})
    power = "Power" if daily else " + ".join(["Pac1", *(f"IFNULL({phase}, 0)" for phase in phases)])
    readings = (
        f"(SELECT CAST(TimeStamp AS INTEGER) AS t, Serial, CAST({power} AS REAL) AS w "
        f"FROM {table} WHERE t > 0)"
    )
    typed = "inverters" in tables and "type" in _columns(database, "inverters")
    types = dict(database.execute("SELECT Serial, Type FROM Inverters")) if typed else {}
    spans = database.execute(
        f"SELECT Serial, MIN(t), MAX(t), AVG(w) FROM {readings} GROUP BY Serial"
    ).fetchall()
    spans = [span for span in spans if not _BATTERY_INVERTER.search(str(types.get(span[0])))]
    size_limits.require_at_most(len(spans), size_limits.MAX_COLUMNS // 10, "inverters")
    parts = [serial for serial, *_ in spans] if len(spans) > 1 else []
    usual_w = sum(mean_w or 0 for *_, mean_w in spans)
    yield [
        "Interval end" if daily else "Time",
        "Production (W)",
        *(f"Serial {serial} (W)" for serial in parts),
    ]
    rows = database.execute(f"SELECT t, Serial, w FROM {readings} ORDER BY t")
    for _, alike in groupby(rows, key=lambda row: row[0] // 60):
        times_s, serials, values_w = zip(*alike, strict=True)
        own = dict(zip(serials, values_w, strict=True))
        due = [
            own.get(serial)
            for serial, first_s, last_s, _ in spans
            if serial in own or first_s <= times_s[0] <= last_s
        ]
        total_w = sum(filter(None, due))
        known = None not in due or (any(w is not None for w in due) and total_w <= _WAKING * usual_w)
        if due:
            yield [
                str(times_s[0]),
                cell_text(total_w if known else None),
                *(cell_text(own.get(s)) for s in parts),
            ]


def _seconds(columns: set[str], name: str) -> str:
    """Return SQL for a time, which Home Assistant wrote as text before 2023."""
    forms = {f"{name}_ts": f"{name}_ts", name: f"strftime('%s', {name})"}
    present = "".join(f"{sql}, " for own, sql in forms.items() if own in columns)
    return f"CAST(COALESCE({present}NULL, NULL) AS INTEGER)"


def _statistics(database: sqlite3.Connection, _table: str, tables: set[str]) -> TextRows:
    """Yield every power and energy statistic by its interval's end: hours, then five minutes."""
    yield ["Interval end", "series", "value", "unit"]
    entities = database.execute(
        "SELECT id, statistic_id, unit_of_measurement FROM statistics_meta"
    ).fetchall()
    for number, entity, stated in entities:
        if not (unit := unit_named(str(stated))):
            continue

        def rows(
            table: str, step_s: int, number: int = number, energy: bool = unit.is_energy
        ) -> sqlite3.Cursor:
            columns = _columns(database, table)
            value = next(
                (name for name in (("sum", "state") if energy else ("mean",)) if name in columns), "NULL"
            )
            return database.execute(
                f"SELECT {_seconds(columns, 'start')} + ? AS t, {value} AS v FROM {table} "
                "WHERE metadata_id = ? AND t NOT NULL AND v NOT NULL ORDER BY t",
                (step_s, number),
            )

        fine = (
            rows("statistics_short_term", _SHORT_TERM_S).fetchall()
            if "statistics_short_term" in tables
            else []
        )
        seam_s = -(-(fine[0][0] - _SHORT_TERM_S) // HOUR_S) * HOUR_S if fine else 2**62
        hours = rows("statistics", HOUR_S).fetchall()
        early = [row for row in hours if row[0] <= seam_s]
        middle = [row for row in fine if not early or row[0] > early[-1][0]]
        late = [row for row in hours if fine and row[0] - HOUR_S >= max(fine[-1][0], seam_s)]
        for end_s, value in chain(early, middle, late):
            yield [str(end_s), str(entity), cell_text(value), unit.name]


def _states(database: sqlite3.Connection, _table: str, tables: set[str]) -> TextRows:
    """Yield the states of every sensor that is not known to measure something else."""
    columns = _columns(database, "states")
    by_number = "states_meta" in tables and "metadata_id" in columns
    key = "metadata_id" if by_number else "entity_id"
    entities = (
        "SELECT metadata_id, entity_id FROM states_meta"
        if by_number
        else "SELECT DISTINCT entity_id, entity_id FROM states"
    )
    attributes = "attributes FROM states" if "attributes" in columns else "NULL FROM states"
    if "state_attributes" in tables and "attributes_id" in columns:
        attributes = "shared_attrs FROM states JOIN state_attributes USING (attributes_id)"
    yield ["entity_id", "state", "last_changed", "unit"]
    for number, entity in database.execute(entities).fetchall():
        if not str(entity).startswith("sensor."):
            continue
        described = [
            text
            for (text,) in database.execute(f"SELECT {attributes} WHERE {key} = ? LIMIT 20", (number,))
            if text
        ]
        stated = re.search(r'"unit_of_measurement": ?"([^"]*)"', " ".join(map(str, described)))
        if described and not (stated and unit_named(stated[1])):
            continue
        query = (
            f"SELECT state, {_seconds(columns, 'last_updated')} AS t FROM states WHERE {key} = ? ORDER BY t"
        )
        for state, time_s in database.execute(query, (number,)):
            yield [entity, cell_text(state), cell_text(time_s), stated[1] if stated else ""]
