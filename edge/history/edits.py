"""The owner's changes to the history, as the commands and the page make them.

Each function returns what it did, in words, and raises UserError if it changed nothing. None loses a row.
"""

from collections.abc import Sequence
from typing import Literal

from edge.config import Config
from edge.config.sources import quoted_names, require_source
from edge.errors import HistoryError, UserError
from edge.history.false_output import is_impossible
from edge.history.misfiled import RENAME_OVERLAP_S
from edge.history.remedies import Action
from edge.history.spans import Span, moment
from edge.history.view import UNSOUND, source_site
from edge.home import LOAD
from edge.store import edits
from edge.store.history import Store
from edge.store.imports import last_import, undo_import
from edge.store.records import NO_ROWS, between, without
from edge.store.schema import Flag
from edge.times import SLOT_S, iso

REPORTED = {"fault": Flag.FAULT, "limited": Flag.LIMITED}
"""The marks that a source sets itself, by the word that `restore` takes for each."""

Part = Literal["all", "solar", "load"]
"""Which history an edit is of. `load` includes the other quantities of the home, such as the grid's power."""


def apply(config: Config, action: Action) -> str:
    """Carry out a finding's action on the history. One of the kind `set` changes the config instead."""
    span = action.start_s, action.end_s
    if action.kind == "ignore":
        return ignore(config, *span, action.source or None)
    if action.kind == "ignore-impossible":
        return ignore_impossible(config, *span, action.source or None)
    if action.kind == "restore":
        return restore(config, *span, action.source or None)
    if action.kind == "rename":
        return rename(config, action.source, action.to)
    if action.kind == "move":
        return move(config, action.source, action.to, *span)
    raise UserError("That remedy is no change to the history", "Make it in the settings.")


def ignore(config: Config, start_s: int, end_s: int, source: str | None = None, part: Part = "all") -> str:
    """Set aside the slots of a span, so that they read as gaps: one source's, or all of a `part`."""
    names, quantities = _chosen(config, start_s, end_s, source, part)
    with Store.of(config) as store, store.changing() as tables:
        count = edits.ignore(tables, names, start_s, end_s)
        counts = {name: edits.ignore(tables.home, [name], start_s, end_s) for name in quantities}
    of_load = counts.get(LOAD) or max(counts.values(), default=0)
    if not count and not of_load:
        return "Those slots were set aside already."
    back = Span(source or "", start_s, end_s, count).command("restore", config.site.zone)
    back += "" if part == "all" or source else f" --{part}"
    if not count:
        return f"{of_load:,} slots of load are set aside. `{back}` brings them back."
    if not of_load:
        return f"{count:,} slots are set aside. `{back}` brings them back.{_model_advice(config)}"
    return (
        f"{count:,} slots of solar power and {of_load:,} of load are set aside. `{back}` brings them back, "
        f"and with --load only the load.{_model_advice(config)}"
    )


def ignore_impossible(config: Config, start_s: int, end_s: int, source: str | None = None) -> str:
    """Set aside only those slots of a span that hold more than the sun can give."""
    names, count = _chosen(config, start_s, end_s, source, "solar")[0], 0
    with Store.of(config) as store:
        records = store.records()
        with store.changing() as tables:
            for each in (each for each in config.listed_sources if each.name in names):
                rows = without(records[each.name], UNSOUND)
                false = between(rows[is_impossible(source_site(config, each), rows)], start_s, end_s)
                for slot_s in false["start_s"].tolist():
                    count += edits.ignore(tables, [each.name], slot_s, slot_s + SLOT_S)
    if not count:
        return "No slot of that span holds more than the sun can give."
    back = Span(source or "", start_s, end_s, count).command("restore", config.site.zone)
    return f"{count:,} slots are set aside. `{back}` brings them back.{_model_advice(config)}"


def restore(
    config: Config,
    start_s: int,
    end_s: int,
    source: str | None = None,
    also: Sequence[str] = (),
    part: Part = "all",
) -> str:
    """Bring back the slots of a span that were set aside. `also` names marks of `REPORTED` to clear."""
    names, quantities = _chosen(config, start_s, end_s, source, part)
    with Store.of(config) as store, store.changing() as tables:
        ignored, void = edits.restore(tables, names, start_s, end_s)
        counts = {"you had set aside": ignored, "the daemon had set aside": void}
        of_home = {name: sum(edits.restore(tables.home, [name], start_s, end_s)) for name in quantities}
        counts["hold load"] = of_home.get(LOAD) or max(of_home.values(), default=0)
        for mark in dict.fromkeys(also):
            counts[f"had the mark {mark}"] = edits.unflag(tables, names, start_s, end_s, REPORTED[mark])
    restored = " and ".join(f"{count:,} slots that {why}" for why, count in counts.items() if count)
    outcome = f"Restored {restored}." if restored else "No slot of that span was hidden."
    records = store.records(start_s, end_s)
    if faults := sum(int((records[name]["flags"] & Flag.FAULT > 0).sum()) for name in names):
        outcome += (
            f"\n{faults:,} slots stay set aside for an inverter's fault. --also fault brings them back."
        )
    return outcome


def undo(config: Config) -> str:
    """Take back the last import."""
    with Store.of(config) as store:
        with store.looking() as tables:
            last_import(tables)  # So that a refusal neither creates nor upgrades the file.
        with store.changing() as tables:
            past, removed, restored = undo_import(tables, last_import(tables))
    counts = {"have their earlier value": restored, "are gaps again": removed - restored}
    outcome = " and ".join(f"{count:,} slots {what}" for what, count in counts.items() if count > 0)
    return (
        f"Took back the import of {past.label} at {iso(past.time_s, config.site.zone)}: "
        f"{outcome or 'measurements had replaced all of it'}.{_model_advice(config)}"
    )


def rename(config: Config, old: str, new: str) -> str:
    """Give the history that is stored under `old` to the source that the config now calls `new`."""
    names = [source.name for source in config.sources]
    with Store.of(config) as store:
        records = store.records()
        unnamed = [name for name in records if name not in names]
        if old not in unnamed or new not in names:
            raise UserError(
                f'"{old}" cannot be renamed to "{new}"',
                "Rename it in the config first. OLD is a name that only the store has "
                f"({quoted_names(unnamed) or 'there is none'}), and NEW one of [[sources]].",
            )
        both = set(records[old]["start_s"].tolist()) & set(records.get(new, NO_ROWS)["start_s"].tolist())
        if len(both) * SLOT_S > RENAME_OVERLAP_S:
            raise HistoryError(
                f'"{old}" and "{new}" have {len(both):,} slots in common, so they seem to be two sources',
                "If an import put them there, take it back with `morrowatt history undo` first.",
            )
        with store.changing() as tables:
            edits.rename(tables, old, new)
    return f'The {len(records[old]):,} slots of "{old}" now belong to "{new}".'


def move(config: Config, old: str, new: str, start_s: int, end_s: int) -> str:
    """Move a span of one source's history to another source, which has none there."""
    require_source(new, (source.name for source in config.sources))
    _stored_in(config, start_s, end_s, old)
    with Store.of(config) as store:
        if (own := store.records(start_s, end_s).get(new)) is not None:
            since = moment(int(own["start_s"][0]), config.site.zone)
            raise HistoryError(
                f'"{new}" has {len(own):,} slots of its own in that span, from {since} on',
                "Give a span in which it has none. Nothing was changed.",
            )
        with store.changing() as tables:
            count = edits.move(tables, old, new, start_s, end_s)
    return (
        f'{count:,} slots of "{old}" now belong to "{new}". The same line with the names swapped takes that '
        f"back.{_model_advice(config)}"
    )


def _chosen(
    config: Config, start_s: int, end_s: int, source: str | None, part: Part
) -> tuple[list[str], list[str]]:
    """Return the chosen sources, and the home's quantities, with slots in the span. Raises if none has."""
    if part == "load" and source is not None:
        raise UserError("The load belongs to the home, and not to a source", "Give --load or --source.")
    wants_home = part != "solar" and source is None
    quantities = list(Store.of(config).home_records(start_s, end_s)) if wants_home else []
    if part == "load" and not quantities:
        zone = config.site.zone
        raise HistoryError(
            f"No load is stored from {moment(start_s, zone)} to {moment(end_s, zone)}",
            "`morrowatt history` shows what is. Nothing was changed.",
        )
    if part == "load" or (quantities and not Store.of(config).records(start_s, end_s)):
        return [], quantities
    return _stored_in(config, start_s, end_s, source), quantities


def _stored_in(config: Config, start_s: int, end_s: int, source: str | None) -> list[str]:
    """Return the chosen sources that have slots in the span. Raises if there is none."""
    records, zone = Store.of(config).records(), config.site.zone
    if source is not None:
        require_source(source, [*(s.name for s in config.sources), *records])
    names = [n for n, rows in records.items() if source in (None, n) and len(between(rows, start_s, end_s))]
    if not names:
        raise HistoryError(
            f"No slot is stored from {moment(start_s, zone)} to {moment(end_s, zone)}",
            "`morrowatt history` shows what is. Nothing was changed.",
        )
    return names


def _model_advice(config: Config) -> str:
    if not config.storage.model_directory.is_dir():
        return ""
    return "\nIf the live model has learnt from them, `morrowatt train` replaces it."
