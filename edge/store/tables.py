"""Read, write and shelve the history's rows within one transaction.

To shelve a row is to move it to the table `shelved`, from where an undo can restore it.
"""

import sqlite3
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from edge.store.database import damaged
from edge.store.records import NOT_COVERED, ROW, SlotRows
from edge.store.schema import HOME_QUANTITIES, IMPORTED, LAST_S, MEASURED
from edge.times import SLOT_S

COLUMNS = "start_s, source, power_w, origin, flags, covered_s, import_id"
"""The columns that the tables `slots` and `shelved` have in common."""
_ROW_OF_SOURCE = np.dtype([*ROW.descr, ("source", "i2")])


class Tables:
    """The history's tables in one open transaction, with the map between sources' names and numbers.

    `configured` lists the names in the config, in order; the one source of `[inverter]` has the empty name.
    Source 0 holds what was stored with no name. The first write under `[[sources]]` names it for good after
    the first of them, and the empty name still refers to it.
    """

    slots, shelved = "slots", "shelved"
    """The names of the two tables in SQL."""

    def __init__(self, connection: sqlite3.Connection, path: Path, configured: Sequence[str]) -> None:
        self.connection = connection
        self._path = path
        self._configured = configured
        self._names: dict[int, str] = dict(connection.execute("SELECT id, name FROM sources"))

    @property
    def home(self) -> "Tables":
        """The home's tables, in the same transaction."""
        return HomeTables(self.connection, self._path, self._configured)

    def remembered(self, key: str) -> str | None:
        """Return the text that was last stored under this key, if any."""
        found = self.connection.execute("SELECT value FROM remembered WHERE key = ?", (key,)).fetchone()
        return found[0] if found else None

    def remember(self, key: str, value: str) -> None:
        """Keep a short text with the history, such as which sensors it was read from."""
        if self.remembered(key) != value:
            self.connection.execute("DELETE FROM remembered WHERE key = ?", (key,))
            self.connection.execute("INSERT INTO remembered VALUES (NULL, ?, ?)", (key, value))

    def name(self, source: int) -> str:
        """Return what the config calls a source, or called it last."""
        if source:
            return self._names.get(source, f"source-{source}")  # Only damage loses a name.
        first = self._configured[0]
        return first and self._names.get(0, "" if first in self._names.values() else first)

    def find(self, name: str) -> int | None:
        """Return the number of the source with this name, if it has one."""
        if name in ("", self.name(0)):
            return 0
        named = [source for source, known in self._names.items() if known == name]
        lost = name.removeprefix("source-")
        if not named and lost != name and lost.isdecimal():
            named = [s for s in self._in_use() if str(s) == lost and s not in self._names]
        return named[0] if named else None

    def number(self, name: str) -> int:
        """Return the number of the source with this name, which is added if it is new."""
        source = self.find(name)
        if source is None:
            source = max([0, *self._names, *self._in_use()]) + 1
            self.set_name(source, name)
        return source

    def set_name(self, source: int, name: str) -> None:
        self.connection.execute("REPLACE INTO sources VALUES (?, ?)", (source, name))
        self._names[source] = name

    def name_first_source(self) -> None:
        """Store the name of source 0, so that `[[sources]]` may later be put in another order."""
        if 0 not in self._names and self.name(0):
            self.set_name(0, self.name(0))

    def read(self, start_s: int, end_s: int, only: int | None = None) -> dict[int, SlotRows]:
        """Return the rows of this span by the number of their source: those of all, or of `only` one."""
        of_one = "" if only is None else f" AND source = {only:d}"
        cursor = self.connection.execute(
            f"SELECT start_s, power_w, flags, origin = '{MEASURED}', ifnull(covered_s, {NOT_COVERED}), source"
            f" FROM {self.slots} WHERE id >= ? AND id < ?{of_one}",
            (start_s, end_s),
        )
        try:
            rows = np.fromiter(cursor, dtype=_ROW_OF_SOURCE)
        except (TypeError, ValueError, OverflowError):
            raise damaged(self._path) from None
        starts_s, sources = rows["start_s"], rows["source"]
        is_astray = (starts_s < max(start_s, 0)) | (starts_s >= min(end_s, LAST_S)) | (starts_s % SLOT_S > 0)
        if np.any(is_astray | (sources < 0)) or np.any(np.diff(starts_s + sources) <= 0):
            raise damaged(self._path)
        fields = list(ROW.fields or ())
        present = np.flatnonzero(np.bincount(sources)).tolist()
        return {source: rows[fields][sources == source].astype(ROW) for source in present}

    def put(self, source: int, rows: SlotRows, import_id: int | None = None) -> None:
        """Store rows, overwriting any in the same slots. The caller shelves the old rows first."""
        self.connection.executemany(
            f"REPLACE INTO {self.slots} (id, {COLUMNS}) VALUES (?1 + {source:d}, ?1, {source:d}, ?2, "
            f"CASE WHEN ?4 THEN '{MEASURED}' ELSE '{IMPORTED}' END, ?3, nullif(?5, {NOT_COVERED}), ?6)",
            ((*row.item(), import_id) for row in rows),
        )

    def shelve(self, ids: Iterable[int], cause: str, by_import: int | None = None) -> None:
        """Move these rows of `slots` to `shelved`, from where they can come back."""
        for slot_id in ids:
            self.connection.execute(
                f"INSERT INTO {self.shelved} ({COLUMNS}, cause, by_import) "
                f"SELECT {COLUMNS}, ?, ? FROM {self.slots} WHERE id = ?",
                (cause, by_import, slot_id),
            )
            self.connection.execute(f"DELETE FROM {self.slots} WHERE id = ?", (slot_id,))

    def unshelve(self, shelf_ids: Iterable[int]) -> None:
        """Move these rows of `shelved` back into their slots, which must be free."""
        for shelved_id in shelf_ids:
            self.connection.execute(
                f"INSERT INTO {self.slots} (id, {COLUMNS}) "
                f"SELECT start_s + source, {COLUMNS} FROM {self.shelved} WHERE id = ?",
                (shelved_id,),
            )
            self.connection.execute(f"DELETE FROM {self.shelved} WHERE id = ?", (shelved_id,))

    def _in_use(self) -> list[int]:
        return [source for (source,) in self.connection.execute("SELECT DISTINCT source FROM slots")]


class HomeTables(Tables):
    """The home's rows, which are stored like solar power. In place of a source, each names its quantity."""

    slots, shelved = "home_slots", "home_shelved"

    def name(self, source: int) -> str:
        return HOME_QUANTITIES[source] if source < len(HOME_QUANTITIES) else f"quantity-{source}"

    def find(self, name: str) -> int | None:
        return HOME_QUANTITIES.index(name) if name in HOME_QUANTITIES else None

    def number(self, name: str) -> int:
        return HOME_QUANTITIES.index(name)
