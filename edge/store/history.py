"""Each source's power, slot by slot: what the daemon measured and what the owner imported."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import numpy as np

from edge.config import Config
from edge.series import SlotSeries
from edge.store.database import check, reading, writing
from edge.store.imports import Batch, ImportCounts, Replace, require_storable, store_import
from edge.store.records import HIDDEN, ROW, VOID, Records, on_grid, span_of, total, without
from edge.store.schema import FILE_NAME, IMPORTED, LAST_S, MEASURED, SCHEMA, Flag, Slot
from edge.store.tables import Tables
from edge.times import SLOT_S, slot_start

_WHOLE_S = 0.9 * SLOT_S
"""A replaced slot can be restored only if it covered this many seconds (chosen).

A shorter one is probably the same slot, cut off by a restart.
"""


class Store:
    """The history database in a storage directory. The first write creates it.

    Each call is one transaction, and safe beside other processes and threads. Calls raise StoreError.
    `sources` are the names in the config. The empty name always means the site's first source.
    """

    def __init__(self, directory: Path, *, timeout_s: float = 30, sources: Sequence[str] = ("",)) -> None:
        self.path = directory / FILE_NAME
        self._timeout_s = timeout_s
        self._sources = sources

    @classmethod
    def of(cls, config: Config, *, timeout_s: float = 30) -> Self:
        """Return a site's store, which calls its sources what the config calls them."""
        names = [source.name for source in config.listed_sources]
        return cls(config.storage.directory, timeout_s=timeout_s, sources=names)

    def __enter__(self) -> Self:
        """Refuse a damaged or newer file before any work is done."""
        self.check()
        return self

    def __exit__(self, *_: object) -> None:
        """Leave nothing to release: no connection outlives a call."""

    def check(self) -> None:
        """Read the whole file, and raise if it is damaged or of a newer format."""
        check(self.path, SCHEMA, timeout_s=self._timeout_s)

    def upgrade(self) -> None:
        """Bring the file to the present format. Until then, each read copies it into memory."""
        with self.changing():
            pass

    @contextmanager
    def looking(self) -> Iterator[Tables]:
        """Yield the tables for one read-only transaction."""
        with reading(self.path, SCHEMA, timeout_s=self._timeout_s) as connection:
            yield Tables(connection, self.path, self._sources)

    @contextmanager
    def changing(self, *, keep_journal: bool = False) -> Iterator[Tables]:
        """Yield the tables for one write transaction, which an exception rolls back."""
        with writing(self.path, SCHEMA, timeout_s=self._timeout_s, keep_journal=keep_journal) as connection:
            tables = Tables(connection, self.path, self._sources)
            tables.name_first_source()
            yield tables

    def records(self, start_s: int | None = None, end_s: int | None = None) -> Records:
        """Return every row that touches this span, flagged or not, even of sources that were removed."""
        with self.looking() as tables:
            return _records(tables, start_s, end_s)

    def home_records(self, start_s: int | None = None, end_s: int | None = None) -> Records:
        """Return every row of the home that touches this span, flagged or not, by its quantity."""
        with self.looking() as tables:
            return _records(tables.home, start_s, end_s)

    def series(
        self, start_s: int | None = None, end_s: int | None = None, *, for_training: bool = False
    ) -> SlotSeries:
        """Return the sum of the sources that reported, in exactly these slots.

        An open end stops at the outermost value. With `for_training`, flagged slots are gaps.
        """
        kept = [without(r, -1 if for_training else HIDDEN) for r in self.records(start_s, end_s).values()]
        first_s, stop_s = span_of(kept)
        if first_s == stop_s and (start_s is None or end_s is None):
            return SlotSeries.empty()
        first_s = first_s if start_s is None else slot_start(start_s)
        stop_s = stop_s if end_s is None else -slot_start(-end_s)
        return total((on_grid(rows, first_s, stop_s) for rows in kept), first_s, stop_s)

    def import_series(self, series: SlotSeries, *, overwrite_measured: bool = False) -> ImportCounts:
        """Store the first source's history, all or nothing.

        A gap never overwrites, and a repeat changes nothing.
        """
        batch = Batch.of("", series)
        if not len(batch.rows):
            return ImportCounts(0, 0, 0, 0)
        require_storable([batch.rows])
        replace: Replace = "measured" if overwrite_measured else "imported"
        with self.changing() as tables:
            return store_import(tables, [batch], replace=replace, label="a series")

    def add_measured(self, slots: Iterable[Slot], *, clock_is_right: bool = False, source: str = "") -> None:
        """Store the daemon's slots.

        A wrong clock can pass through the same time twice, and must not destroy the first measurement. So a
        measurement is replaced only by one that covers more of the slot, or if `clock_is_right`. The
        replaced row moves to the table `shelved`, from where `mark_wrong_time` can restore it.
        """
        with self.changing(keep_journal=True) as tables:
            add_measured(tables, source, slots, clock_is_right=clock_is_right)

    def mark_wrong_time(self, starts_s: Iterable[int], source: str | None = None) -> None:
        """Flag measured slots as wrongly timed, and restore any row that they had replaced.

        With no `source`, the slots of all sources are flagged.
        """
        with self.changing() as tables:
            mark_wrong_time(tables, starts_s, source)

    def newest_measured_s(self, since_s: int = 0) -> int | None:
        """Return the start of the last slot that the daemon measured from `since_s` on, if any."""
        return next(iter(self.last_measured_s(since_s, 1)), None)

    def last_measured_s(self, since_s: int, count: int) -> list[int]:
        """Return the starts of up to `count` last measured slots from `since_s` on, the newest first."""
        with self.looking() as tables:
            cursor = tables.connection.execute(
                "SELECT DISTINCT start_s FROM slots WHERE id >= ?1 AND start_s >= ?1 AND origin = ?2 "
                f"AND NOT flags & {Flag.WRONG_TIME | Flag.IGNORED:d} ORDER BY id DESC LIMIT ?3",
                (since_s, MEASURED, count),
            )
            return [int(start_s) for (start_s,) in cursor]


def read_history(
    directory: Path, start_s: int | None = None, end_s: int | None = None, *, for_training: bool = False
) -> SlotSeries:
    """Return `Store.series`. A directory with no database reads as empty, and nothing is created."""
    return Store(directory).series(start_s, end_s, for_training=for_training)


def add_measured(tables: Tables, source: str, slots: Iterable[Slot], *, clock_is_right: bool) -> None:
    """Do what `Store.add_measured` does, within a transaction that may hold other writes."""
    number = tables.number(source)
    for slot in slots:
        _add_measured(tables, number, slot, clock_is_right)


def mark_wrong_time(tables: Tables, starts_s: Iterable[int], source: str | None) -> None:
    """Do what `Store.mark_wrong_time` does, within a transaction that may hold other writes."""
    number = None if source is None else tables.number(source)
    execute = tables.connection.execute
    replaced = dict(
        execute(f"SELECT start_s + source, min(id) FROM {tables.shelved} WHERE cause = 'doubtful' GROUP BY 1")
    )
    for start_s in starts_s:
        for (slot_id,) in execute(
            f"SELECT id FROM {tables.slots} WHERE id >= ?1 AND id < ?1 + ?2 AND start_s = ?1 AND origin = ?3 "
            "AND source = ifnull(?4, source)",
            (start_s, SLOT_S, MEASURED, number),
        ).fetchall():
            execute(
                f"UPDATE {tables.slots} SET flags = flags | ? WHERE id = ?", (int(Flag.WRONG_TIME), slot_id)
            )
            if slot_id in replaced:
                tables.shelve([slot_id], "final")
                tables.unshelve([replaced.pop(slot_id)])


def _records(tables: Tables, start_s: int | None, end_s: int | None) -> Records:
    first_s, stop_s = slot_start(start_s or 0), LAST_S if end_s is None else -slot_start(-end_s)
    return {tables.name(source): rows for source, rows in tables.read(first_s, stop_s).items()}


def _add_measured(tables: Tables, source: int, slot: Slot, clock_is_right: bool) -> None:
    slot_id, flags = slot.start_s + source, int(slot.flags)
    execute = tables.connection.execute
    stored = execute(f"SELECT origin, flags, covered_s FROM {tables.slots} WHERE id = ?", (slot_id,))
    if old := stored.fetchone():
        is_imported, old_flags, old_covered_s = old[0] == IMPORTED, old[1], old[2] or 0
        is_better = is_imported or slot.covered_s > old_covered_s or clock_is_right
        if not old_flags & VOID and (flags & VOID or not is_better):
            return
        may_return = (
            not clock_is_right and not old_flags & VOID and (is_imported or old_covered_s >= _WHOLE_S)
        )
        tables.shelve([slot_id], "doubtful" if may_return else "final")
        if clock_is_right:
            execute(
                f"UPDATE {tables.shelved} SET cause = 'final' "
                "WHERE cause = 'doubtful' AND start_s + source = ?",
                (slot_id,),
            )
        if not is_imported and not old_flags & VOID:
            flags |= old_flags & Flag.IGNORED
    tables.put(source, np.array([(slot.start_s, slot.power_w, flags, True, slot.covered_s)], ROW))
