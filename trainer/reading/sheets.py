"""Read each table of each file once, and keep its production and the columns that may describe the home."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from edge.config import Site
from edge.errors import HistoryError
from edge.times import DAY_S
from trainer.reading.errors import DayOrderError, NoHistoryError
from trainer.reading.home.traces import Trace, traces_of
from trainer.reading.options import ReadOptions
from trainer.reading.power.checks import Source
from trainer.reading.power.choice import Choice, choose
from trainer.reading.power.curtailment import with_limits
from trainer.reading.power.likeness import Flaw, flaw_of
from trainer.reading.power.measure import is_plain
from trainer.reading.power.padding import with_padding_found, without_padding
from trainer.reading.power.parts import condensed
from trainer.reading.tables.dates import DAY_FIRST, MONTH_FIRST
from trainer.reading.tables.timed import TimedTable, read_tables

_SHORT_S = 8 * DAY_S
"""Files that span at most this many seconds are joined before they are checked. Chosen to cover a week."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """What one table holds: a file, a sheet of a workbook or a member of an archive."""

    path: Path
    name: str
    """The file's path, and the sheet or member in brackets."""
    source: Source | None
    """Its best candidate for production."""
    refusal: HistoryError | None
    """Why it has no production, if it has none."""
    traces: list[Trace]
    day_order: str
    columns: tuple[str, ...]


def read_sheets(
    paths: list[Path], site: Site, options: ReadOptions, join: Callable[[list[Sheet]], Sheet | None]
) -> tuple[list[Sheet], list[str]]:
    """Return the tables of these files, and a line for each one that holds no readings.

    `join` makes one of the parts of a long table.
    """

    def read_one(path: Path, day_first: bool | None = None) -> tuple[list[Sheet], list[str]]:
        def take(table: TimedTable) -> Sheet:
            return _sheet(table, path, site, options, alone=len(paths) == 1 and not table.sheet)

        sheets, lines = read_tables(path, site, options, take, day_first, join)
        return [_without_padding(sheet, site) for sheet in sheets], lines

    read, doubtful = {}, {}
    for path in paths:
        try:
            read[path] = read_one(path)
        except DayOrderError as error:
            doubtful[path] = error
    settled = [sheet for sheets, _ in read.values() for sheet in sheets]
    # In a month of daily files, those from the 13th on show the date order of the first twelve.
    for path, doubt in doubtful.items():
        orders = {sheet.day_order for sheet in settled} & {DAY_FIRST, MONTH_FIRST}
        if len(orders) != 1:
            raise doubt
        read[path] = read_one(path, DAY_FIRST in orders)
        if not {sheet.columns for sheet in read[path][0]} <= {sheet.columns for sheet in settled}:
            raise doubt
    return [s for path in paths for s in read[path][0]], [line for path in paths for line in read[path][1]]


def _sheet(table: TimedTable, path: Path, site: Site, options: ReadOptions, *, alone: bool) -> Sheet:
    if {"set_aside", "origin"} <= set(table.names):
        raise HistoryError(
            "This is a full export that was changed or packed, so what it sets aside cannot be trusted",
            "Give the CSV file as `morrowatt export --full` wrote it.",
        )
    choice, refusal = None, None
    try:
        choice = choose(table, site, options)
    except NoHistoryError as error:
        refusal = NoHistoryError(error.cause, error.remedy)  # Its traceback would hold the rows.
    context = table.sheet or path.stem
    traces = traces_of(table, choice, site, options, context=context, alone=alone) if options.load else []
    if refusal and not traces:
        raise refusal
    source = _source(choice, table, site, options) if choice else None
    columns = (source.measured.name,) if source else tuple(table.names)
    return Sheet(path, table.source, source, refusal, traces, table.timing.day_order, columns)


def _source(choice: Choice, table: TimedTable, site: Site, options: ReadOptions) -> Source:
    measured = with_limits(choice.measured, table, site, options)
    measured = measured if options.keep_suspect else with_padding_found(measured, table, site)
    measured = condensed(measured, site) if table.is_part else measured
    measured = replace(measured, notes=table.notes + measured.notes)
    timing = replace(table.timing, interval_end=True) if measured.interval_end else table.timing
    return Source(table.source, measured, timing, is_plain(table), choice.owners, choice.grid_meter)


def _without_padding(sheet: Sheet, site: Site) -> Sheet:
    if not sheet.source or sheet.source.measured.padded_from_s is None:
        return sheet
    if not sheet.source.owners_choice and flaw_of(sheet.source.measured, site) is Flaw.BRIEF:
        return sheet  # Its zeros are no padding, but the evidence that it is not a roof.
    return replace(sheet, source=replace(sheet.source, measured=without_padding(sheet.source.measured, site)))


def chained(sheets: list[Sheet]) -> list[tuple[Source, list[Sheet]]]:
    """Join short files of one form, so that the checks see enough days and the nights between them.

    Each source comes with the sheets that it was made of.
    """
    sources = {sheet.source: sheet for sheet in sheets if sheet.source}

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
    return [(_joined(chain), [sources[source] for source in chain]) for chain in chains]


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
