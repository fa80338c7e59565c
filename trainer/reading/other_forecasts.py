"""Read a file of other people's PV forecasts for this roof: `issued,start,provider,power_w`."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.issued import POWER, IssuedForecasts, Run
from edge.times import HOUR_S
from trainer.reading.cells.units import unit_in, unit_named
from trainer.reading.cells.words import words
from trainer.reading.errors import NoHistoryError, listed, quoted
from trainer.reading.intervals import row_intervals
from trainer.reading.options import ReadOptions
from trainer.reading.runs import Issues, counted, read_run_table
from trainer.reading.sun_check import dark_share
from trainer.reading.tables.channels import Channel
from trainer.reading.tables.timed import TimedTable

UNNAMED = "other"
"""The provider of a file that names none."""

_COLUMNS = "Give the columns issued,start,provider,power_w."
_NAMES = (r"^power w$", r"power|leistung", r"forecast|estimate|energy|watt")
"""Patterns for the name of the forecast's column, in order of preference."""
_BOUND = re.compile(r"\b(p|estimate) ?\d|lower|upper|actual|measured")
_MOST_IN_THE_DARK = 0.2
"""The share of a forecast's energy above which its times must be wrong."""
_LEAST_PEAK = 0.005
"""A forecast that never passes this share of capacity is probably in kilowatts. Chosen."""


def read_other_forecasts(
    path: Path, site: Site, options: ReadOptions | None = None, note: Callable[[str], None] | None = None
) -> IssuedForecasts:
    """Return a file's forecasts, telling `note` what was understood. Raises HistoryError."""
    given = options or ReadOptions()
    own = ReadOptions(timezone=given.timezone, day_first=given.day_first, decimal_comma=given.decimal_comma)
    runs, summary = read_run_table(Path(path), site, own, lambda table, issues: _read(table, issues, site))
    if note:
        note("\n".join(summary))
    return IssuedForecasts(runs)


def _read(table: TimedTable, issues: list[Issues], site: Site) -> tuple[list[Run], list[str]]:
    channel = _power_channel(table)
    samples = channel.load()
    unit = unit_named(samples.unit) or unit_in(channel.heading.name)
    runs: list[Run] = []
    notes = [*table.notes, *samples.notes]
    for one in issues:
        own = one.own(replace(samples, notes=[]))
        intervals = row_intervals(own, one.step(own.times_s), interval_end=bool(table.timing.interval_end))
        hours = intervals.lengths_s / HOUR_S if unit and unit.is_energy else 1
        watts = np.where(np.isfinite(own.values), np.maximum(own.values, 0), np.nan) / hours
        intervals = intervals.with_values(watts * (unit.factor if unit else 1))
        found = list(one.runs({POWER: intervals.slots}, POWER, UNNAMED))
        if found:
            name = quoted(found[0].provider)
            notes += own.notes
            # Only warnings: a provider that is wrong loses its weight, and must not stop the others.
            newest = one.newest(intervals)
            if (share := dark_share(newest, site)) > _MOST_IN_THE_DARK:
                notes.append(f"warning: {share:.0%} of {name} falls in the night. Check its times' offsets.")
            if 0 < (peak_w := newest.values.max()) < _LEAST_PEAK * site.capacity_w:
                notes.append(f"warning: {name} peaks at {peak_w:.3g} W. Check that it is not in kW.")
        runs += found
    if not issues or any(run.issued_s is None for run in runs):
        raise HistoryError(
            "No column says when each forecast was issued, so it cannot be told from hindsight", _COLUMNS
        )
    if not runs:
        raise NoHistoryError(f"{quoted(channel.name)} has no values", _COLUMNS)
    return runs, [f"{table.source}: forecasts: {counted(runs)}", *(f"  {line}" for line in notes)]


def _power_channel(table: TimedTable) -> Channel:
    allowed = [channel for channel in table.channels if not _BOUND.search(words(channel.heading.name))]
    for pattern in _NAMES:
        found = [channel for channel in allowed if re.search(pattern, words(channel.heading.name))]
        if len(found) == 1:
            return found[0]
        if found:
            raise HistoryError(
                f"Several columns may be the forecast: {listed(c.name for c in found)}", _COLUMNS
            )
    raise NoHistoryError(f"No column holds power; the columns are {listed(table.names)}", _COLUMNS)
