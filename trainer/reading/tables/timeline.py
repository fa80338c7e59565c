"""Find the columns that tell the time, and read them."""

import re
from dataclasses import dataclass

import numpy as np

from edge.series import Floats, Ints
from edge.times import DAY_S, HOUR_S
from trainer.reading.cells import words
from trainer.reading.cells.column import Column
from trainer.reading.cells.numbers import is_number, parse_numbers
from trainer.reading.cells.stamps import FIXED, NONE, Stamps, numeric_stamps, parse_stamps, pattern_in
from trainer.reading.errors import NoHistoryError, listed
from trainer.reading.tables.table import Table

_MOMENT, _DATE, _CLOCK, _NUMBER = "moment", "date", "clock", "number"


@dataclass(frozen=True, eq=False)
class TimeColumns:
    """The stamps of a table's rows. Their dates are all NONE if rows hold only times of day."""

    stamps: Stamps
    indexes: list[int]
    """The columns that were read, the date's first."""
    others: set[int]
    """Every column that holds times, read or not."""


def read_time_columns(table: Table, wanted: str | None) -> TimeColumns:
    """Read one column of moments, a date beside a time of day, or columns of year, month, day and hour."""
    names = [words.words(heading.name) for heading in table.headings]
    kinds = {i: kind for i, column in enumerate(table.columns) if (kind := _kind(column, names[i], i))}
    parts = {part: i for i, name in enumerate(names) for part, p in words.CALENDAR.items() if p.match(name)}
    parts = {part: i for part, i in parts.items() if i not in kinds and _is_numeric(table.columns[i])}

    def ranked(*wanted_kinds: str) -> list[int]:
        fitting = [index for index, kind in kinds.items() if kind in wanted_kinds]
        return sorted(fitting, key=lambda index: _preference(table.columns[index], names[index]))

    dated, clocks = ranked(_MOMENT) + ranked(_DATE, _NUMBER), ranked(_CLOCK)
    if wanted is not None:
        index = table.index_of(wanted, "--time-column")
        dated, clocks = (dated, [index]) if kinds.get(index) == _CLOCK else ([index], clocks)
    if dated:
        stamps, indexes = _stamps(table.columns[dated[0]]), dated[:1]
    elif {"year", "month", "day"} <= parts.keys():
        stamps, indexes = _from_parts(table, parts), [parts["year"], parts["month"], parts["day"]]
    elif clocks:
        return TimeColumns(parse_stamps(table.columns[clocks[0]]), clocks[:1], set(kinds))
    else:
        raise NoHistoryError(
            f"No column holds dates and times; the columns are {listed(h.name for h in table.headings)}",
            "Name one with --time-column, or export times like 2024-06-01 10:30.",
        )
    if not np.any(stamps.clock_s > 0):
        candidates = clocks + dated[1:] + [i for i, name in enumerate(names) if words.TIME.search(name)]
        stamps, indexes = _with_clock(table, stamps, indexes, candidates, parts)
    return TimeColumns(stamps, indexes, {*kinds, *indexes, *parts.values()})


def _is_numeric(column: Column) -> bool:
    sample = column.sample()
    return sum(map(is_number, sample)) > len(sample) / 2


def _kind(column: Column, name: str, index: int) -> str | None:
    sample = column.sample()
    patterns = [pattern for text in sample if (pattern := pattern_in(text))]
    if len(patterns) > len(sample) / 3:
        dated, clocked = (np.mean([bool(getattr(p, part)) for p in patterns]) for part in ("date", "clock"))
        return _CLOCK if not dated else _MOMENT if clocked > 0.5 else _DATE
    measures = words.POWER.search(name) or words.ENERGY.search(name) or words.PRODUCTION.search(name)
    if (index == 0 or words.TIME.search(name)) and not measures and _is_numeric(column):
        return _NUMBER if numeric_stamps(_numbers(Column(sample))) else None
    return None


def _preference(column: Column, name: str) -> tuple[bool, bool, bool, bool]:
    """Return a sort key that prefers a column that varies, marks starts, has offsets and a time's name."""
    sample = column.sample()
    pattern = pattern_in(sample[-1])
    has_offset = bool(pattern and (pattern.offset or pattern.named_offset_s != NONE)) or "utc" in name
    varies = len(set(sample)) > len(sample) / 50 and len(set(sample)) > 1
    return not varies, marks_end(name), not has_offset, not words.TIME.search(name)


def marks_end(name: str) -> bool:
    """Return whether a time column's words call it the end of an interval."""
    return bool(words.END.search(name)) and not words.START.search(name)


def _numbers(column: Column) -> Floats:
    return parse_numbers(column, "," if any("," in text for text in column.sample()) else ".").values


def _stamps(column: Column) -> Stamps:
    return (numeric_stamps(_numbers(column)) if _is_numeric(column) else None) or parse_stamps(column)


def _whole(column: Column) -> Ints:
    values = _numbers(column)
    return np.where((values >= 0) & (values < 10_000), values, NONE).astype(np.int64)


def _from_parts(table: Table, parts: dict[str, int]) -> Stamps:
    year, month, day = (_whole(table.columns[parts[name]]) for name in ("year", "month", "day"))
    valid = (np.minimum(year, np.minimum(month, day)) > 0) & (month < 100) & (day < 100)
    nothing = np.full(len(year), NONE)
    return Stamps(np.where(valid, FIXED * 10**8 + year * 10**4 + month * 100 + day, NONE), nothing, nothing)


def _with_clock(
    table: Table, dates: Stamps, indexes: list[int], candidates: list[int], parts: dict[str, int]
) -> tuple[Stamps, list[int]]:
    for index in dict.fromkeys([*candidates, *([parts["hour"]] if "hour" in parts else [])]):
        clock = None if index in indexes else _clock(table, index, parts)
        if clock and np.any(clock.clock_s > 0):
            # A date may be written only where it changes.
            written = np.maximum.accumulate(np.where(dates.date != NONE, np.arange(len(dates.date)), 0))
            date = np.where(clock.clock_s != NONE, dates.date[written], NONE)
            return Stamps(date, clock.clock_s, clock.offset_s, clock.ranged), [*indexes, index]
    return dates, indexes


def _clock(table: Table, index: int, parts: dict[str, int]) -> Stamps | None:
    column = table.columns[index]
    if not _is_numeric(column):
        return parse_stamps(column)
    values, sample = _numbers(column), column.sample()
    largest = np.nanmax(values)
    if 0 < largest <= 1 and len(set(sample)) > 2:  # a spreadsheet's fraction of a day
        clock_s = np.round(values * DAY_S)
    elif largest <= 24 and all(re.fullmatch(r"\d\d?\.(00|15|30|45|[0-5][05])", text) for text in sample):
        clock_s = np.floor(values) * HOUR_S + np.round(values % 1 * 100) * 60
    elif largest <= 25 and index == parts.get("hour"):
        minutes = _numbers(table.columns[parts["minute"]]) if "minute" in parts else 0
        clock_s = np.round(values * HOUR_S + minutes * 60)
    elif 100 <= largest <= 2400 and not np.any(values % 100 >= 60):
        clock_s = values // 100 * HOUR_S + values % 100 * 60
    else:
        return None
    whole_s = np.where((clock_s >= 0) & (clock_s <= DAY_S), clock_s, NONE).astype(np.int32)
    return Stamps(np.full(len(values), NONE), whole_s, np.full(len(values), NONE))
