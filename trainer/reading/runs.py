"""Tables that hold many forecasts of the same times, told apart by provider and issue time.

Their runs are laid end to end on a made-up timeline. There no time occurs twice, so a provider's
thousands of runs are read in one pass, like a single series, and are cut apart afterwards.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.intervals import Intervals
from edge.issued import Run
from edge.series import Ints, SlotSeries
from edge.times import HOUR_S, SLOT_S
from trainer.reading import size_limits
from trainer.reading.cells.numbers import is_blank
from trainer.reading.cells.stamps import NONE
from trainer.reading.cells.words import words
from trainer.reading.errors import NoHistoryError, naming, quoted
from trainer.reading.files.source import read_grids
from trainer.reading.intervals import Step, find_step, without_repeats
from trainer.reading.options import ReadOptions
from trainer.reading.tables.channels import Samples, find_channels
from trainer.reading.tables.row_times import RowTimes, read_row_times
from trainer.reading.tables.table import Table, find_table
from trainer.reading.tables.timed import TimedTable
from trainer.reading.tables.timeline import marks_end
from trainer.reading.tables.zones import wall_offsets

T = TypeVar("T")

MAX_PROVIDERS = 50
MAX_RUNS = 200_000
MAX_SLOTS = 20_000_000
"""The most half-hour slots in all runs together, gaps within them included."""

_MARGIN_S = 2 * HOUR_S
"""Empty seconds on each side of a run on the made-up timeline. No row lasts this long."""
_ALWAYS = -1
"""The issue time of rows that have none."""
_ISSUED = re.compile(r"(forecast )?(issued?\b|(reference|init\w*|run|base) ?(time|date))")
_PROVIDER = re.compile(r"(weather |forecast )?(model|provider|method)( name)?$")


@dataclass(frozen=True, eq=False)
class Issues:
    """Where one provider's runs lie on the made-up timeline, oldest first."""

    provider: str
    """Empty if the table names none."""
    issued_s: Ints
    edges_s: Ints
    """Where each run begins, and where the last one ends."""
    shifts_s: Ints
    """How far each run lies after its true time."""

    def own(self, samples: Samples) -> Samples:
        """Return this provider's part of a column, with one row for each time of a run."""
        first, stop = np.searchsorted(samples.times_s, self.edges_s[[0, -1]])
        own = replace(samples, times_s=samples.times_s[first:stop], values=samples.values[first:stop])
        try:
            return without_repeats(own)
        except HistoryError as error:
            raise HistoryError(
                error.cause,
                "Tell forecasts of the same time apart in the columns issued and model or provider.",
            ) from None

    def step(self, times_s: Ints) -> Step:
        """Return the step within runs or, where each holds only a row or two, between them."""
        if len(times_s) > 2 * len(self.issued_s):
            return find_step(times_s)
        return find_step(np.unique(times_s - self._shift_s(times_s)))

    def newest(self, intervals: Intervals) -> Intervals:
        """Return the last forecast of each time, at its true time."""
        known = intervals.known()
        shifts_s = self._shift_s(known.starts_s)
        starts_s, from_end = np.unique((known.starts_s - shifts_s)[::-1], return_index=True)
        rows = len(known) - 1 - from_end
        ends_s = (known.ends_s - shifts_s)[rows]
        ends_s[:-1] = np.minimum(ends_s[:-1], starts_s[1:])
        return Intervals(starts_s, ends_s, known.values[rows])

    def runs(self, columns: Mapping[str, SlotSeries], main: str, unnamed: str) -> Iterator[Run]:
        """Cut columns into the runs that have a value in the `main` one."""
        for number, (issued_s, shift_s) in enumerate(
            zip(self.issued_s.tolist(), self.shifts_s.tolist(), strict=True)
        ):
            first_s, end_s = self.edges_s[number : number + 2].tolist()
            parts = {name: series.between(first_s, end_s).trimmed() for name, series in columns.items()}
            found = {name: SlotSeries(p.start_s - shift_s, p.values) for name, p in parts.items() if len(p)}
            if main in found:
                yield Run(self.provider or unnamed, None if issued_s == _ALWAYS else issued_s, found)

    def _shift_s(self, times_s: Ints) -> Ints:
        return self.shifts_s[np.searchsorted(self.edges_s, times_s, side="right") - 1]


def counted(runs: list[Run]) -> str:
    """Say how many runs each provider has."""
    counts = Counter(run.provider for run in runs)
    return ", ".join(f"{count:,} of {quoted(provider)}" for provider, count in counts.items())


def read_run_table(
    path: Path, site: Site, options: ReadOptions, take: Callable[[TimedTable, list[Issues]], T]
) -> T:
    """Return what `take` makes of a file's one table of forecasts.

    A table that names neither provider nor issue time keeps its true times, and has no `Issues`.
    """
    taken, errors = [], [NoHistoryError("It holds no table", "Save the forecasts again.")]
    with naming(str(path)):
        for grid in read_grids(path, options.sheet):
            try:
                table, times, issues = _laid_out(find_table(grid), path.name, site, options)
                source = f"{path} ({grid.sheet})" if grid.sheet else str(path)
                names = [heading.name for heading in table.headings]
                channels = find_channels(table, times, options)
                timed = TimedTable(
                    source, grid.sheet, table.title, names, channels, times.timing, times.notes
                )
                taken.append(take(timed, issues))
            except NoHistoryError as error:
                errors.append(error)
        if not taken:
            raise max(errors, key=lambda error: len(error.cause))
        if len(taken) > 1:
            raise HistoryError("Several sheets hold forecasts", "Save the one to use as a file of its own.")
    return taken[0]


def _laid_out(
    whole: Table, file_name: str, site: Site, options: ReadOptions
) -> tuple[Table, RowTimes, list[Issues]]:
    names = [words(heading.name) for heading in whole.headings]
    issued, provider = (
        next((i for i, name in enumerate(names) if pattern.match(name)), None)
        for pattern in (_ISSUED, _PROVIDER)
    )
    table = _only(whole, [index for index in range(len(names)) if index not in (issued, provider)])
    times = read_row_times(table, file_name, site.zone, options)
    if issued is None and provider is None:
        return table, times, []
    if options.interval_end is None and times.timing.interval_end:
        # A run may well begin at one o'clock and end at midnight, so only a heading can say this.
        said = any(marks_end(words(table.headings[index].name)) for index in times.columns)
        times = replace(times, timing=replace(times.timing, interval_end=said or None))
    issued_s: Ints = np.full(len(times.valid), _ALWAYS, dtype=np.int64)
    if issued is not None:
        issued_s, times = _issue_times(_only(whole, [issued]), times, site, options)
    providers, codes = ([""], np.zeros_like(issued_s)) if provider is None else _providers(whole, provider)
    return table, *_end_to_end(times, providers, codes, issued_s)


def _only(table: Table, indexes: list[int]) -> Table:
    return replace(
        table, headings=[table.headings[i] for i in indexes], columns=[table.columns[i] for i in indexes]
    )


def _providers(table: Table, index: int) -> tuple[list[str], Ints]:
    found = table.columns[index].labels(MAX_PROVIDERS)
    if found is None:
        raise HistoryError(
            f"{quoted(table.headings[index].name)} holds more than {MAX_PROVIDERS} different names",
            "Give every row of one model or provider the same name.",
        )
    return ["".join(filter(str.isprintable, name)) for name in found[0]], found[1]


def _issue_times(table: Table, times: RowTimes, site: Site, options: ReadOptions) -> tuple[Ints, RowTimes]:
    """Return each row's issue time, and `times` without the rows where that cannot be read."""
    [column], name = table.columns, quoted(table.headings[0].name)
    issued_s = np.full(len(times.valid), _ALWAYS, dtype=np.int64)
    if all(map(is_blank, column.sample())):
        return issued_s, times
    remedy = "Write issue times like 2024-06-01T18:00+02:00."
    day_first = {"day first": True, "month first": False}.get(times.timing.day_order)
    try:
        issued = read_row_times(table, "", site.zone, replace(options, time_column=None), day_first)
    except NoHistoryError:
        raise HistoryError(f"{name} holds no times, but {quoted(column.sample()[0])}", remedy) from None
    naive = issued.valid & (issued.offset_s == NONE)
    offsets_s = issued.offset_s.copy()
    walls_s, inverse = np.unique(issued.wall_s[naive], return_inverse=True)
    offsets_s[naive] = wall_offsets(walls_s, issued.zone)[0][inverse]
    issued_s[issued.valid] = (issued.wall_s - offsets_s)[issued.valid]
    # Beside rows that have an issue time, one that has none would be hindsight.
    lost = times.valid & ~issued.valid
    if lost.sum() > times.valid.sum() / 20:
        row = int(np.argmax(lost))
        raise HistoryError(
            f"Row {table.first_row + row} has no time in {name}, but {quoted(column.text(row))}", remedy
        )
    notes = [f"{lost.sum():,} rows with no time in {name} were left out"] if lost.any() else []
    return issued_s, replace(times, valid=times.valid & issued.valid, notes=times.notes + notes)


def _end_to_end(
    times: RowTimes, providers: list[str], codes: Ints, issued_s: Ints
) -> tuple[RowTimes, list[Issues]]:
    rows = np.flatnonzero(times.valid)
    rows = rows[np.lexsort((issued_s[rows], codes[rows]))]
    firsts = np.flatnonzero((np.diff(codes[rows]) != 0) | (np.diff(issued_s[rows]) != 0)) + 1
    size_limits.require_at_most(len(firsts) + 1, MAX_RUNS, "forecasts")
    made_up_s, valid = np.zeros_like(times.wall_s), np.zeros_like(times.valid)
    edges_s, shifts_s = [0], []
    for run in np.split(rows, firsts):
        kept, true_s = times.resolve(run)
        first_s, last_s = (true_s[[0, -1]] // SLOT_S * SLOT_S).tolist() if len(kept) else (0, 0)
        shifts_s.append(edges_s[-1] + _MARGIN_S - first_s)
        edges_s.append(last_s + shifts_s[-1] + _MARGIN_S)
        made_up_s[kept], valid[kept] = true_s + shifts_s[-1], True
    size_limits.require_at_most(edges_s[-1] // SLOT_S, MAX_SLOTS, "half hours in all its forecasts")
    heads = rows[np.concatenate([[0], firsts])]
    issues = []
    for code in np.unique(codes[heads]):
        first, stop = np.searchsorted(codes[heads], [code, code + 1])
        own_edges_s, own_shifts_s = np.array(edges_s[first : stop + 1]), np.array(shifts_s[first:stop])
        issues.append(Issues(providers[code], issued_s[heads[first:stop]], own_edges_s, own_shifts_s))
    return replace(times, wall_s=made_up_s, offset_s=np.zeros_like(times.offset_s), valid=valid), issues
