"""Read many history files into one series."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.history.backup import as_series, read_backup
from edge.history.curtailment.signals import LIMITED_SHARE
from edge.series import Bools, Floats, SlotSeries
from edge.times import DAY_S, SLOT_S
from trainer.reading import ReadResult, size_limits
from trainer.reading.cells.units import unit_option
from trainer.reading.errors import DayOrderError, naming
from trainer.reading.options import ReadOptions
from trainer.reading.power.checks import Source, checked
from trainer.reading.power.choice import choose
from trainer.reading.power.curtailment import with_limits
from trainer.reading.power.measure import is_plain
from trainer.reading.power.padding import with_padding_found, without_padding
from trainer.reading.power.parts import condensed, joined_parts
from trainer.reading.summary import describe_series, describe_source
from trainer.reading.tables.dates import DAY_FIRST, MONTH_FIRST
from trainer.reading.tables.timed import TimedTable, read_tables
from trainer.reading.tables.zones import zone_option

_SHORT_S = 8 * DAY_S
"""Files that span at most this many seconds are joined before they are checked. Chosen to cover a week."""


class _Part(NamedTuple):
    name: str
    slots: SlotSeries
    limited: Bools


def read_result(paths: list[Path], site: Site, options: ReadOptions) -> ReadResult:
    """Read history files into one series of mean watts, with its curtailed slots and a summary."""
    if not paths:
        raise HistoryError("No history file was given", "Name at least one.")
    unit_option(options.unit)
    zone_option(options.timezone or "UTC")
    backups = {path: _backup(path) for path in paths}
    parts = [part for part in backups.values() if part]
    sources, summary = _sources([path for path, part in backups.items() if not part], site, options)
    summary += [f"{part.name}: a full export, read without the slots that it sets aside" for part in parts]
    for source in _chained(sources):
        with naming(source.name):
            intervals, notes = checked(source, site, options)
        parts.append(_Part(source.name, intervals.slots, _limited_slots(source, intervals.slots)))
        summary += describe_source(source, notes)
    series, limited, notes = _merged(parts, add=options.add_files)
    if np.isnan(series.values).all():
        raise HistoryError(
            " ".join([*(line.strip() + "." for line in summary), "No half hour has enough sound readings"]),
            "Export a longer period; --keep-suspect keeps stuck values and spikes.",
        )
    summary += notes + describe_series(series, site)
    if not limited.any() and all(source.measured.limited is None for source in sources):
        return ReadResult(series, summary)
    counted = f"Limited: {limited.sum():,} slots, in which the roof could have given more."
    return ReadResult(series, [*summary, counted], limited)


def _backup(path: Path) -> _Part | None:
    records = read_backup(path)
    return None if records is None else _Part(str(path), *as_series(records))


def _limited_slots(source: Source, slots: SlotSeries) -> Bools:
    if source.measured.limited is None:
        return np.zeros(len(slots), dtype=bool)
    return source.measured.limited.means(slots.start_s, len(slots)) >= LIMITED_SHARE


def _sources(paths: list[Path], site: Site, options: ReadOptions) -> tuple[list[Source], list[str]]:
    def take(table: TimedTable) -> Source:
        if {"set_aside", "origin"} <= set(table.names):
            raise HistoryError(
                "This is a full export that was changed or packed, so what it sets aside cannot be trusted",
                "Give the CSV file as `morrowatt export --full` wrote it.",
            )
        choice = choose(table, site, options)
        measured = with_limits(choice.measured, table, site, options)
        measured = measured if options.keep_suspect else with_padding_found(measured, table, site)
        measured = condensed(measured, site) if table.is_part else measured
        measured = replace(measured, notes=table.notes + measured.notes)
        timing = replace(table.timing, interval_end=True) if measured.interval_end else table.timing
        return Source(table.source, measured, timing, is_plain(table), choice.owners, choice.grid_meter)

    def read_one(path: Path, day_first: bool | None = None) -> tuple[list[Source], list[str]]:
        sources, lines = read_tables(path, site, options, take, day_first, joined_parts)
        return [replace(source, measured=without_padding(source.measured, site)) for source in sources], lines

    read, doubtful = {}, {}
    for path in paths:
        try:
            read[path] = read_one(path)
        except DayOrderError as error:
            doubtful[path] = error
    settled = [source for sources, _ in read.values() for source in sources]
    # In a month of daily files, those from the 13th on show the date order of the first twelve.
    for path, doubt in doubtful.items():
        orders = {source.timing.day_order for source in settled} & {DAY_FIRST, MONTH_FIRST}
        if len(orders) != 1:
            raise doubt
        read[path] = read_one(path, DAY_FIRST in orders)
        if not {s.measured.name for s in read[path][0]} <= {s.measured.name for s in settled}:
            raise doubt
    return [s for path in paths for s in read[path][0]], [line for path in paths for line in read[path][1]]


def _chained(sources: list[Source]) -> list[Source]:
    """Join short files of one form, so that the checks see enough days and the nights between them."""

    def form(source: Source) -> tuple[object, ...]:
        measured, timing = source.measured, source.timing
        step = measured.step if measured.step.regular else None
        return measured.name, measured.meaning, step, replace(timing, day_order=""), source.plain

    chains: list[list[Source]] = []
    open_chains: dict[tuple[object, ...], list[Source]] = {}
    for source in sorted(sources, key=lambda source: int(source.measured.intervals.starts_s[0])):
        intervals, chain = source.measured.intervals, open_chains.get(form(source))
        short = intervals.ends_s[-1] - intervals.starts_s[0] <= _SHORT_S
        if short and chain and chain[-1].measured.intervals.ends_s[-1] <= intervals.starts_s[0]:
            chain.append(source)
        else:
            chains.append([source])
            open_chains.update({form(source): chains[-1]} if short else {})
    return [_joined(chain) for chain in chains]


def _joined(chain: list[Source]) -> Source:
    first, *rest = chain
    if not rest:
        return first
    intervals = first.measured.intervals.joined([source.measured.intervals for source in rest])
    notes = list(dict.fromkeys(note for source in chain for note in source.measured.notes))
    marks = [source.measured.limited for source in chain if source.measured.limited is not None]
    limited = marks[0].joined(marks[1:]) if marks else None
    measured = replace(first.measured, intervals=intervals, notes=notes, limited=limited)
    return replace(first, name=f"{first.name} and {len(rest)} more like it", measured=measured)


def _merged(parts: list[_Part], *, add: bool) -> tuple[SlotSeries, Bools, list[str]]:
    """Merge the files into one series. Where two overlap, the one that ends later is used."""
    start_s, end_s = min(part.slots.start_s for part in parts), max(part.slots.end_s for part in parts)
    size_limits.require_at_most(
        (end_s - start_s) // (366 * DAY_S), size_limits.MAX_SPAN_YEARS, "years in all"
    )
    values = np.full((end_s - start_s) // SLOT_S, np.nan)
    counts = np.zeros(len(values), dtype=int)
    limited = np.zeros(len(values), dtype=bool)
    differing = 0
    for name, part, marks in sorted(parts, key=lambda part: (part.slots.end_s, -part.slots.start_s)):
        place = slice((part.start_s - start_s) // SLOT_S, (part.end_s - start_s) // SLOT_S)
        old, known = values[place], ~np.isnan(part.values)
        if not add:
            differing += _differences(name, old, part.values)
        old[known] = part.values[known] + (np.nan_to_num(old[known]) if add else 0)
        counts[place] += known
        limited[place] |= marks & known
    notes = []
    if differing:
        notes.append(
            f"Overlapping files differ in {differing:,} slots; the file that reaches later was used."
        )
    if add:
        values[counts < np.quantile(counts[counts >= min(counts.max(), 1)], 0.9, method="higher")] = np.nan
        notes = ["The files were added up. A slot that one of them lacks is a gap."]
    return SlotSeries(start_s, values), limited & ~np.isnan(values), notes


def _differences(name: str, old_w: Floats, new_w: Floats) -> int:
    """Count the slots where two files disagree. Raises if they cannot be the same roof."""
    both = np.flatnonzero((old_w + new_w) > 0)
    gaps_w, larger_w = np.abs(old_w - new_w)[both], np.maximum(old_w, new_w)[both]
    if len(both) >= 12 and gaps_w.sum() > 0.2 * larger_w.sum():
        raise HistoryError(
            f"{name}: It overlaps another file in {len(both):,} producing slots, and they disagree",
            "If they are separate inverters, pass --add-files. Otherwise leave one of them out.",
        )
    return int(np.sum(gaps_w > 0.01 * larger_w + 0.5))
