"""The owner's changes to the history. None of them loses a row."""

from collections.abc import Sequence

from edge.store.records import DISBELIEVED
from edge.store.schema import MEASURED, Flag
from edge.store.tables import Tables

_IGNORED = int(Flag.IGNORED)


def ignore(tables: Tables, sources: Sequence[str], start_s: int, end_s: int) -> int:
    """Flag the slots of this span as ignored, and return how many were not flagged already."""
    return _update(tables, sources, start_s, end_s, f"flags | {_IGNORED}", f"NOT flags & {_IGNORED}")


def restore(tables: Tables, sources: Sequence[str], start_s: int, end_s: int) -> tuple[int, int]:
    """Clear the owner's IGNORED flag, or else the flags with which the daemon set slots aside.

    A slot with both kinds needs two calls, so that `ignore` and `restore` cancel exactly. Returns how many
    slots the owner had set aside, and how many the daemon had.
    """
    void = _update(
        tables,
        sources,
        start_s,
        end_s,
        f"flags & ~{DISBELIEVED}",
        f"flags & {DISBELIEVED} AND NOT flags & {_IGNORED}",
    )
    return _update(tables, sources, start_s, end_s, f"flags & ~{_IGNORED}", f"flags & {_IGNORED}"), void


def disbelieve(tables: Tables, source: str, start_s: int, end_s: int, flag: int) -> int:
    """Set aside the output that the daemon measured in this span, under one of its own flags."""
    where = f"origin = '{MEASURED}' AND power_w > 0"
    return _update(tables, [source], start_s, end_s, f"flags | {flag:d}", where)


def unflag(tables: Tables, sources: Sequence[str], start_s: int, end_s: int, flag: Flag) -> int:
    """Clear a flag that the source reported, such as FAULT, and return how many slots had it."""
    return _update(tables, sources, start_s, end_s, f"flags & ~{flag:d}", f"flags & {flag:d}")


def rename(tables: Tables, old: str, new: str) -> None:
    """Give a source another name. Rows that are already stored under the new name are merged into it."""
    kept, merged = tables.number(old), tables.find(new)
    if merged is not None:
        kept, merged = min(kept, merged), max(kept, merged)  # Source 0 stays the one that `[inverter]` reads.
        execute = tables.connection.execute
        twice = execute(
            "SELECT start_s + ?1 FROM slots WHERE source = ?2 AND start_s + ?3 IN (SELECT id FROM slots)",
            (tables.number(old), merged, kept),
        )
        tables.shelve([slot_id for (slot_id,) in twice], "final")
        execute("UPDATE slots SET source = ?1, id = start_s + ?1 WHERE source = ?2", (kept, merged))
        execute("UPDATE shelved SET source = ? WHERE source = ?", (kept, merged))
        execute("DELETE FROM sources WHERE id = ?", (merged,))
    tables.set_name(kept, new)


def move(tables: Tables, old: str, new: str, start_s: int, end_s: int) -> int:
    """Move a span's rows, and its shelved rows, to a source that has none there. Return how many moved."""
    keys = tables.number(new), tables.number(old), start_s, end_s
    where = "WHERE source = ?2 AND start_s >= ?3 AND start_s < ?4"
    execute = tables.connection.execute
    execute(f"UPDATE shelved SET source = ?1 {where}", keys)
    return execute(f"UPDATE slots SET source = ?1, id = start_s + ?1 {where}", keys).rowcount


def _update(tables: Tables, sources: Sequence[str], start_s: int, end_s: int, flags: str, where: str) -> int:
    return tables.connection.executemany(
        f"UPDATE {tables.slots} SET flags = {flags} WHERE id >= ? AND id < ? AND source = ? AND {where}",
        [(start_s, end_s, tables.find(name)) for name in sources],
    ).rowcount
