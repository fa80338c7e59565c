"""Store imported rows, and undo an import."""

import functools
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from edge.errors import HistoryError
from edge.home import LOAD, HomeHistory
from edge.series import Bools, SlotSeries
from edge.store.records import HIDDEN, NO_ROWS, ROW, VOID, SlotRows, imported_rows, span_of
from edge.store.schema import LAST_S, Flag
from edge.store.tables import Tables
from edge.times import slot_start

SAME_W = 0.0051
"""Watts within which two values count as equal. An export has two decimals, and must import unchanged."""

Replace = Literal["nothing", "imported", "measured"]
"""What an import may replace besides filling gaps: nothing, imported slots, or measured slots too."""


class Batch(NamedTuple):
    """One source's part of an import."""

    source: str
    rows: SlotRows
    stated_flags: int
    """The flags that the file has a column for. A stored slot of equal value keeps its other flags."""

    @classmethod
    def of(cls, source: str, series: SlotSeries, limited: Bools | None = None) -> "Batch":
        return cls(source, imported_rows(series, limited), 0 if limited is None else int(Flag.LIMITED))


class HomeBatch(Batch):
    """The part of an import that holds one of the home's quantities, whose name is its `source`."""

    __slots__ = ()


def split_batches(batches: Sequence[Batch]) -> tuple[list[Batch], list[Batch]]:
    """Return the batches of solar power, and those of the home."""
    home: list[Batch] = [batch for batch in batches if isinstance(batch, HomeBatch)]
    return [batch for batch in batches if not isinstance(batch, HomeBatch)], home


def home_batches(home: HomeHistory) -> list[Batch]:
    """Return a batch for each quantity that a home's history has."""
    batches = (HomeBatch.of(quantity, series) for quantity, series in home.recorded.items())
    return [batch for batch in batches if len(batch.rows)]


class ImportCounts(NamedTuple):
    """How many of an import's slots were added, replaced a value, or changed nothing."""

    added: int
    replaced: int
    unchanged: int
    kept_measured: int
    """Slots that differed from the daemon's own measurement, which was kept."""


class PastImport(NamedTuple):
    """An import that changed something."""

    id: int
    time_s: int
    label: str


class Undone(NamedTuple):
    """The result of an undo: how many slots it removed, and how many got their earlier value back."""

    past: PastImport
    removed: int
    restored: int


def require_storable(parts: Iterable[SlotRows]) -> None:
    """Raise for rows that the table's constraints would refuse."""
    if any(np.any((r["start_s"] < 0) | (r["start_s"] >= LAST_S) | (abs(r["power_w"]) > 1e12)) for r in parts):
        raise HistoryError(
            "The history has times outside 1970 to 2199, or power above a terawatt",
            "Remove those rows. Nothing was stored.",
        )


def stored_beside(tables: Tables, name: str, rows: SlotRows) -> tuple[SlotRows, Bools]:
    """Return, for each of `rows`, the stored row of the same slot, and whether such a row exists."""
    source = tables.find(name)
    stored = NO_ROWS if source is None else tables.read(*span_of([rows]), only=source).get(source, NO_ROWS)
    if not len(stored):
        return np.zeros(len(rows), ROW), np.zeros(len(rows), dtype=bool)
    nearest = stored[np.minimum(np.searchsorted(stored["start_s"], rows["start_s"]), len(stored) - 1)]
    return nearest, nearest["start_s"] == rows["start_s"]


def store_import(
    tables: Tables, batches: Sequence[Batch], *, replace: Replace, label: str | None
) -> ImportCounts:
    """Store the rows, and shelve those that they replace. An import with no `label` cannot be undone."""
    return store_site_import(tables, *split_batches(batches), replace=replace, label=label)[0]


def store_site_import(
    tables: Tables, solar: Sequence[Batch], home: Sequence[Batch], *, replace: Replace, label: str | None
) -> tuple[ImportCounts, ImportCounts]:
    """Store solar power and the home's rows as one import. Return the counts of solar slots and of load."""

    @functools.cache
    def import_id() -> int | None:
        """Record the import when it first changes something."""
        return None if label is None else _begin(tables, label)

    load, others = (
        [batch for batch in home if (batch.source == LOAD) == is_load] for is_load in (True, False)
    )
    counts = _store(tables, solar, replace, import_id), _store(tables.home, load, replace, import_id)
    _store(tables.home, others, replace, import_id)
    return counts


def _store(
    tables: Tables, batches: Sequence[Batch], replace: Replace, import_id: Callable[[], int | None]
) -> ImportCounts:
    counts = np.zeros(len(ImportCounts._fields), dtype=int)
    for name, rows, stated_flags in batches:
        old, exists = stored_beside(tables, name, rows)
        is_same_w = exists & (np.abs(old["power_w"] - rows["power_w"]) <= SAME_W)
        is_same = is_same_w & ((old["flags"] ^ rows["flags"]) & stated_flags == 0)
        is_void, new_is_void = old["flags"] & VOID > 0, rows["flags"] & VOID > 0
        added = ~exists | (is_void & ~new_is_void)
        unchanged = ~added & (is_same | (new_is_void & ~is_void) | (replace == "nothing"))
        is_protected = old["measured"] & (old["flags"] & HIDDEN == 0) & (replace != "measured")
        replaced = ~added & ~unchanged & ~is_protected
        counts += [np.sum(part) for part in (added, replaced, unchanged, ~(added | replaced | unchanged))]
        if not np.any(changed := added | replaced):
            continue
        new, source = rows.copy(), tables.number(name)
        new["flags"] |= np.where(replaced & is_same_w, old["flags"] & ~stated_flags, 0)
        tables.shelve((rows["start_s"][changed & exists] + source).tolist(), "import", import_id())
        tables.put(source, new[changed], import_id())
    return ImportCounts(*counts.tolist())


def past_imports(tables: Tables) -> list[PastImport]:
    """Return the imports that can be taken back, the last one first."""
    rows = tables.connection.execute(
        "SELECT id, time_s, label FROM imports WHERE NOT undone ORDER BY id DESC"
    )
    return [PastImport(*row) for row in rows]


def last_import(tables: Tables) -> PastImport:
    """Return the newest import that is not undone. Raises HistoryError if there is none."""
    for past in past_imports(tables):
        return past
    raise HistoryError(
        "There is no import to take back",
        "For slots that the daemon or an earlier version stored, use `morrowatt history ignore`.",
    )


def undo_import(tables: Tables, past: PastImport) -> Undone:
    """Shelve the last import's rows and bring back what they replaced. Later measurements stay."""
    removed, restored = _undo(tables, past.id)
    removed_at_home, restored_at_home = _undo(tables.home, past.id)
    tables.connection.execute("UPDATE imports SET undone = 1 WHERE id = ?", (past.id,))

    def count(solar_ids: list[int], home_ids: list[int]) -> int:
        # A half hour counts once for the home, however many of its quantities the import had.
        return len(solar_ids) + len(set(map(slot_start, home_ids)))

    return Undone(past, count(removed, removed_at_home), count(restored, restored_at_home))


def _undo(tables: Tables, import_id: int) -> tuple[list[int], list[int]]:
    """Undo an import in one pair of tables. Return the ids of the slots emptied, and of those refilled."""
    execute, slots, shelved, key = tables.connection.execute, tables.slots, tables.shelved, (import_id,)
    held = [slot_id for (slot_id,) in execute(f"SELECT id FROM {slots} WHERE import_id = ?", key)]
    tables.shelve(held, "undo")
    earlier = dict(
        execute(
            f"SELECT start_s + source, max(id) FROM {shelved} WHERE cause = 'import' AND by_import = ? "
            f"AND start_s + source NOT IN (SELECT id FROM {slots}) GROUP BY 1",
            key,
        )
    )
    tables.unshelve(earlier.values())
    # A measurement may have replaced a row of this import. If that measurement is later found to be wrongly
    # timed, the row from before the import must return, and not the undone one.
    execute(
        f"UPDATE {shelved} SET cause = 'doubtful' WHERE cause = 'import' AND by_import = ?1 "
        "AND start_s + source IN "
        f"(SELECT start_s + source FROM {shelved} WHERE import_id = ?1 AND cause = 'doubtful')",
        key,
    )
    execute(f"UPDATE {shelved} SET cause = 'undo' WHERE import_id = ? AND cause = 'doubtful'", key)
    return held, list(earlier)


def _begin(tables: Tables, label: str) -> int:
    # A repair may have lost imports whose rows it saved.
    (last,) = tables.connection.execute(
        "SELECT ifnull(max(id), 0) FROM (SELECT id FROM imports "
        "UNION ALL SELECT max(import_id) FROM slots UNION ALL SELECT max(import_id) FROM home_slots)"
    ).fetchone()
    printable = label.encode(errors="replace").decode()  # A file's name need not be valid text.
    now_s = min(max(int(time.time()), 0), LAST_S)
    tables.connection.execute("INSERT INTO imports VALUES (?, ?, ?, 0)", (last + 1, now_s, printable))
    return int(last + 1)
