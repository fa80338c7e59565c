"""Read many history files into one series."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.history.backup import as_series, home_of
from edge.history.curtailment.signals import LIMITED_SHARE
from edge.series import Bools, Floats, SlotSeries
from edge.times import SLOT_S
from trainer.reading import ReadResult, size_limits
from trainer.reading.advice import Adviser
from trainer.reading.cells.units import unit_option
from trainer.reading.errors import NoHistoryError, naming, quoted
from trainer.reading.full_export import read_full_export
from trainer.reading.home.load import find_home
from trainer.reading.home.traces import joined_traces
from trainer.reading.options import ReadOptions
from trainer.reading.power.checks import Source, checked
from trainer.reading.power.parts import joined_parts
from trainer.reading.power.selection import judged
from trainer.reading.sheets import Sheet, chained, read_sheets
from trainer.reading.summary import LOAD_ALONE, describe_series, describe_source
from trainer.reading.tables.zones import zone_option


class _Part(NamedTuple):
    name: str
    slots: SlotSeries
    limited: Bools
    fills_gaps: bool = False
    """Whether it gives way to every other part."""


def read_result(paths: list[Path], site: Site, options: ReadOptions) -> ReadResult:
    """Read history files into one series of mean watts, with its curtailed slots and a summary."""
    if not paths:
        raise HistoryError("No history file was given", "Name at least one.")
    adviser = Adviser(
        lambda tried: _read(paths, site, tried), lambda result: result.summary, all(map(Path.is_file, paths))
    )
    result, summary = adviser.result(options)
    return replace(result, summary=summary)


def _read(paths: list[Path], site: Site, options: ReadOptions) -> ReadResult:
    unit_option(options.unit)
    unit_option(options.load_unit)
    zone_option(options.timezone or "UTC")
    backups = {path: found for path in paths if (found := read_full_export(path, site.zone, options))}
    parts = [
        _Part(str(path), *as_series(found.solar))
        for path, found in backups.items()
        if found.solar or not found.home
    ]
    sheets, summary = read_sheets(
        [path for path in paths if path not in backups], site, options, _joined_parts
    )
    summary += [f"{part.name}: a full export, read without the slots that it sets aside" for part in parts]
    sources, sheets, parts = _checked_sources(sheets, parts, summary, site, options)
    result = (
        _production(parts, sources, summary, site, options)
        if parts
        else ReadResult(SlotSeries.empty(), summary)
    )
    result = _with_home(result, sheets, sources, site, options)
    if options.load and not result.home and any(found.home for found in backups.values()):
        return replace(result, home=home_of(site, list(backups.values())))
    return result


def _checked_sources(
    sheets: list[Sheet], parts: list[_Part], summary: list[str], site: Site, options: ReadOptions
) -> tuple[list[Source], list[Sheet], list[_Part]]:
    """Return the sources that hold production, the sheets with any new refusals, and all parts to merge.

    Lines on each source are added to `summary`.
    """
    chains, sources, refused = chained(sheets), [], {}
    verdicts = judged([source for source, _ in chains], [own[0].path for _, own in chains], site, options)
    for verdict, (_, own) in zip(verdicts, chains, strict=True):
        if verdict.refusal:
            refused.update({sheet: replace(sheet, refusal=verdict.refusal) for sheet in own})
            continue
        source = verdict.source
        with naming(source.name):
            intervals, notes = checked(
                source, site, replace(options, sun_check=False) if verdict.has_battery else options
            )
        parts = [
            *parts,
            _Part(source.name, intervals.slots, _limited_slots(source, intervals.slots), verdict.fills_gaps),
        ]
        summary += describe_source(source, notes)
        sources.append(source)
    return sources, [refused.get(sheet, sheet) for sheet in sheets], parts


def _production(
    parts: list[_Part], sources: list[Source], summary: list[str], site: Site, options: ReadOptions
) -> ReadResult:
    series, limited, notes = _merged(parts, add=options.add_files)
    if np.isnan(series.values).all():
        raise HistoryError(
            " ".join([*(line.strip() + "." for line in summary), "No half hour has enough sound readings"]),
            "Export a longer period; --keep-suspect keeps stuck values and spikes.",
        )
    summary = [*summary, *notes, *describe_series(series, site)]
    if not limited.any() and all(source.measured.limited is None for source in sources):
        return ReadResult(series, summary)
    counted = f"Limited: {limited.sum():,} slots, in which the roof could have given more."
    return ReadResult(series, [*summary, counted], limited)


def _with_home(
    result: ReadResult, sheets: list[Sheet], sources: list[Source], site: Site, options: ReadOptions
) -> ReadResult:
    """Add the home's load. Refuse a file that gives neither production nor any part of the load."""
    traces = [t for sheet in sheets for t in sheet.traces if sheet.refusal or not t.is_chosen]
    meaning = sources[0].measured.meaning if sources else None
    like = meaning if meaning and (options.unit or not meaning.stated) else None
    home = find_home(traces, result.series, like, site, options)
    useful = [
        sheet for sheet in sheets if not sheet.refusal or any(t.name in home.used for t in sheet.traces)
    ]
    is_roof_meant = home.shows_a_roof or any(s.source and s.source.measured.is_named for s in sheets)
    if not len(result.series) and is_roof_meant and not home.is_asked:
        useful = []  # Storing the load alone would hide that the production was not read.
    useful_paths, passed_over = {sheet.path for sheet in useful}, []
    for sheet in sheets:
        if sheet.refusal and sheet.path not in useful_paths:
            about_load = [line.replace("Load: none", "No load") for line in home.summary if not home.history]
            if home.history and any(t.name == home.used[0] for t in sheet.traces):
                about_load = [f"To store its load alone, pass --load-column {quoted(home.used[0])}."]
            raise NoHistoryError(
                f"{sheet.name}: {sheet.refusal.cause}", " ".join([sheet.refusal.remedy, *about_load])
            )
        if sheet.refusal and sheet not in useful:
            passed_over.append(f"{sheet.name} was passed over. {sheet.refusal.cause}.")
    alone = [] if len(result.series) else [LOAD_ALONE]
    return replace(result, summary=[*passed_over, *result.summary, *alone, *home.summary], home=home.history)


def _joined_parts(parts: list[Sheet]) -> Sheet | None:
    """Return the parts of a long table as one, or None if they were read differently."""
    sources = [part.source for part in parts if part.source]
    source = joined_parts(sources) if len(sources) == len(parts) else None
    if (sources and not source) or len({part.day_order for part in parts}) > 1:
        return None
    return replace(parts[0], source=source, traces=joined_traces([t for part in parts for t in part.traces]))


def _limited_slots(source: Source, slots: SlotSeries) -> Bools:
    if source.measured.limited is None:
        return np.zeros(len(slots), dtype=bool)
    return source.measured.limited.means(slots.start_s, len(slots)) >= LIMITED_SHARE


def _merged(parts: list[_Part], *, add: bool) -> tuple[SlotSeries, Bools, list[str]]:
    """Merge the files into one series. Where two overlap, the one that ends later is used."""
    start_s, end_s = min(part.slots.start_s for part in parts), max(part.slots.end_s for part in parts)
    size_limits.require_short_span(end_s - start_s)
    values = np.full((end_s - start_s) // SLOT_S, np.nan)
    counts = np.zeros(len(values), dtype=int)
    limited = np.zeros(len(values), dtype=bool)
    differing = 0
    for name, part, marks, _ in sorted(
        parts, key=lambda p: (not p.fills_gaps, p.slots.end_s, -p.slots.start_s)
    ):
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
