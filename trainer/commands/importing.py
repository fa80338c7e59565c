"""Read the batches that `morrowatt import` stores, one for each source, and word its warnings."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edge.config import Config
from edge.config.sources import quoted_names
from edge.console import note
from edge.errors import HistoryError
from edge.history.backup import read_backup
from edge.history.findings import record_findings
from edge.history.view import source_site
from edge.store.history import Store
from edge.store.imports import Batch, stored_beside
from edge.store.records import NO_ROWS, Records, overlaid, span_of
from edge.store.schema import Flag
from trainer.reading import ReadOptions, read_history

_ALL_FLAGS = -1
"""A mask with every bit set: a full export restores all of a slot's flags."""


def from_home_assistant(config: Config, source: str | None, *, keep_suspect: bool = False) -> list[Batch]:
    """Return Home Assistant's long-term statistics for one source, or for every source that has some."""
    from edge.homeassistant.statistics import read_statistics

    return [
        Batch.of(name, read.series, read.limited)
        for name, read in read_statistics(config, source, note, keep_suspect=keep_suspect).items()
    ]


def from_files(
    config: Config, paths: Sequence[Path], source: str | None, options: ReadOptions
) -> list[Batch]:
    """Return the files' history. Only full exports can hold that of several sources."""
    backups = {path: records for path in paths if (records := read_backup(path)) is not None}
    if backups:
        if len(backups) < len(set(paths)) or options != ReadOptions():
            raise HistoryError(
                f"{next(iter(backups))} is a full export, which is stored as it stands",
                "Import it apart from other kinds of file, and with no options for reading.",
            )
        return [batch for path in backups for batch in _of_backup(config, path, backups[path], source)]
    sources = config.listed_sources
    if source is None and len(sources) > 1:
        raise HistoryError(
            "The site has several sources, and nothing says whose history this is",
            f"Add --source with one of {quoted_names(s.name for s in sources)}. Nothing was stored.",
        )
    chosen = next(s for s in sources if source in (None, s.name))
    result = read_history(paths, source_site(config, chosen), options)
    note("\n".join(result.summary))
    return [Batch.of(chosen.name, result.series, result.limited)]


def remarks(config: Config, store: Store, batches: Sequence[Batch], *, are_stored: bool) -> Iterator[str]:
    """Yield warnings about the imported span, and the number of its slots that stay ignored."""
    records, ignored = dict(store.records()), 0
    with store.looking() as tables:
        for name, rows, _ in batches:
            stored, exists = stored_beside(tables, name, rows)
            ignored += int(np.count_nonzero((stored["flags"] & ~rows["flags"] & Flag.IGNORED)[exists]))
            if not are_stored:
                records[name] = overlaid(records.get(name, NO_ROWS), rows)
    if ignored and are_stored:
        yield f"{ignored:,} slots stay set aside, as you ignored these values. See `morrowatt history`."
    start_s, end_s = span_of(batch.rows for batch in batches)
    for finding in record_findings(config, records, time.time()):
        if finding.span is None or (finding.span.start_s < end_s and finding.span.end_s > start_s):
            yield f"Warning: {finding}"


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
