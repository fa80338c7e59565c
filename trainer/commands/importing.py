"""Read the batches that `morrowatt import` stores, one for each source, and word its warnings."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.config import Config, Site
from edge.config.inverter import SourceConfig
from edge.config.sources import quoted_names
from edge.console import note
from edge.errors import HistoryError
from edge.history.capacity import grow_capacities, raised_w
from edge.history.findings import record_findings
from edge.history.home import judged_load
from edge.history.home_overview import faults_in_words
from edge.history.view import source_site
from edge.home import LOAD, HomeHistory
from edge.store.history import Store
from edge.store.imports import Batch, HomeBatch, home_batches, split_batches, stored_beside
from edge.store.records import NO_ROWS, Records, overlaid, span_of
from edge.store.schema import Flag
from trainer.reading import ReadOptions, read_history
from trainer.reading.full_export import read_full_export

_ALL_FLAGS = -1
"""A mask with every bit set: a full export restores all of a slot's flags."""
_FOR_BACKUPS: dict[str, Any] = {
    "load": True,
    **dict.fromkeys(("sheet", "timezone", "day_first", "decimal_comma")),
}
"""The options that a full export takes, with their defaults. Most help with what a spreadsheet made of it."""


def from_home_assistant(config: Config, source: str | None, *, keep_suspect: bool = False) -> list[Batch]:
    """Return Home Assistant's long-term statistics for one source, or else for all and for the home."""
    from edge.homeassistant.home import read_home_statistics
    from edge.homeassistant.statistics import read_statistics

    home = home_batches(read_home_statistics(config, note)) if source is None else []
    try:
        solar = read_statistics(config, source, note, keep_suspect=keep_suspect)
    except HistoryError as error:
        if not home:
            raise
        note(f"Warning: only the home's load is read. {error}")
        return home
    return [*(Batch.of(name, read.series, read.limited) for name, read in solar.items()), *home]


def from_files(
    config: Config, paths: Sequence[Path], source: str | None, options: ReadOptions
) -> list[Batch]:
    """Return the files' history. Only full exports can hold that of several sources."""
    zone = config.site.zone
    backups = {path: found for path in paths if (found := read_full_export(path, zone, options)) is not None}
    if backups:
        if len(backups) < len(set(paths)) or replace(options, **_FOR_BACKUPS) != ReadOptions():
            raise HistoryError(
                f"{next(iter(backups))} is a full export, which is stored as it stands",
                "Import it apart from other kinds of file, and with no options for reading.",
            )
        batches = []
        for path, (solar, home, notes) in backups.items():
            batches += _of_backup(config, path, solar, source)
            batches += _home_of_backup(path, home) if source is None and options.load else []
            for line in notes:
                note(f"{path}: {line}.")
        return batches
    sources = config.listed_sources
    chosen = next(s for s in sources if source in (None, s.name))
    is_unclaimed = source is None and len(sources) > 1
    # One roof's file cannot give the home's load from its flows, as the other roofs are missing in it.
    options = replace(options, derive_load=False) if len(config.all_sources) > 1 else options
    try:
        site = config.site if is_unclaimed else _site_to_read_for(config, chosen, paths, options)
        result = read_history(paths, site, options)
    except HistoryError:
        if not is_unclaimed:
            raise
        result = None
    if result is None or (is_unclaimed and len(result.series)):  # Load alone needs no source.
        raise HistoryError(
            "The site has several sources, and nothing says whose history this is",
            f"Add --source with one of {quoted_names(s.name for s in sources)}. Nothing was stored.",
        )
    note("\n".join(result.summary))
    batches = [Batch.of(chosen.name, result.series, result.limited)] if len(result.series) else []
    return batches + home_batches(HomeHistory.of(result.home))


def _site_to_read_for(
    config: Config, source: SourceConfig, paths: Sequence[Path], options: ReadOptions
) -> Site:
    """Return the source as a site. A guessed capacity is first raised to what the files show."""
    site = source_site(config, source)
    if not source.is_guessed:
        return site
    with suppress(HistoryError):  # The reading that counts will say what is wrong.
        power_w = read_history(paths, replace(site, capacity_w=source.rating_w), options).series.values
        site = replace(site, capacity_w=raised_w(site.capacity_w, power_w))
    return site


def remarks(config: Config, store: Store, batches: Sequence[Batch], *, are_stored: bool) -> Iterator[str]:
    """Yield warnings about the imported span, and the number of its slots that stay ignored."""
    batches, home = split_batches(batches)
    records, ignored = dict(store.records()), 0
    yield from _remarks_on_load(config, store, home, records)
    if not batches:
        return
    with store.looking() as tables:
        for name, rows, _ in batches:
            stored, exists = stored_beside(tables, name, rows)
            ignored += int(np.count_nonzero((stored["flags"] & ~rows["flags"] & Flag.IGNORED)[exists]))
            if not are_stored:
                records[name] = overlaid(records.get(name, NO_ROWS), rows)
    if ignored and are_stored:
        yield f"{ignored:,} slots stay set aside, as you ignored these values. See `morrowatt history`."
    config = grow_capacities(config, records) if are_stored else config
    start_s, end_s = span_of(batch.rows for batch in batches)
    for finding in record_findings(config, records, time.time()):
        if finding.span is None or (finding.span.start_s < end_s and finding.span.end_s > start_s):
            yield f"Warning: {finding}"


def _remarks_on_load(config: Config, store: Store, batches: Sequence[Batch], solar: Records) -> Iterator[str]:
    """Say which of the imported load the checks leave out."""
    start_s, end_s = span_of(batch.rows for batch in batches if batch.source == LOAD)
    if start_s == end_s:
        return
    home = dict(store.home_records(start_s, end_s))
    for name, rows, _ in batches:
        home[name] = overlaid(home.get(name, NO_ROWS), rows)
    for what, marked in faults_in_words(judged_load(config, home, solar, start_s, end_s)).items():
        yield f"Warning: {marked.sum():,} slots hold {what}. They are kept, but the forecast leaves them out."


def _home_of_backup(path: Path, home: Records) -> list[Batch]:
    if home:
        counts = ", ".join(f"{len(rows):,} of {name}" for name, rows in home.items())
        note(f"{path}: the home's slots, {counts}.")
    return [HomeBatch(name, rows, _ALL_FLAGS) for name, rows in home.items()]


def _of_backup(config: Config, path: Path, records: Records, source: str | None) -> list[Batch]:
    """Match a full export's sources to the site's. One that the site no longer has keeps its name."""
    names = [s.name for s in config.listed_sources]
    if len(records) == 1 and (source or len(names) == 1):
        records = {source or names[0]: next(iter(records.values()))}
    elif names[0] not in records:
        records = {name or names[0]: rows for name, rows in records.items()}
    if records and not set(records) & ({source} if source else set(names)):
        raise HistoryError(
            f"{path} holds only the history of {quoted_names(records)}",
            "Give the site's [[sources]] those names, or export one source with --full --source and "
            "import that with --source.",
        )
    records = {name: rows for name, rows in records.items() if source in (None, name)}
    for name, rows in records.items():
        whose = f' of "{name}"' if name else ""
        if name not in ("", *names):
            whose += ", which the config does not name"
        note(f"{path}: a full export with {len(rows):,} slots{whose}.")
    return [Batch(name, rows, _ALL_FLAGS) for name, rows in records.items()]
