"""Give each row of a table its moment: date, clock, zone, and which end of its interval it marks."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from edge.errors import HistoryError
from edge.series import Bools, Ints
from edge.times import DAY_S, HOUR_S
from trainer.reading import size_limits
from trainer.reading.cells import words
from trainer.reading.cells.numbers import is_number
from trainer.reading.cells.stamps import FIXED, NONE, Stamps, dates_in
from trainer.reading.errors import NoHistoryError, quoted
from trainer.reading.options import ReadOptions
from trainer.reading.tables.dates import DAY_FIRST, EPOCH, OrderHints, day_number, day_numbers, is_date
from trainer.reading.tables.table import Table
from trainer.reading.tables.timeline import TimeColumns, marks_end, read_time_columns
from trainer.reading.tables.zones import wall_offsets, zone_in, zone_option

_YEAR_S = 366 * DAY_S


@dataclass(frozen=True)
class Timing:
    """How a file's times were understood."""

    zone: tzinfo
    """The zone that the clock was read in, or the nearest to the file's own offsets."""
    own_offsets: bool
    interval_end: bool | None
    """None if neither the file nor the owner says; times are then starts."""
    day_order: str = ""


@dataclass(frozen=True, eq=False)
class RowTimes:
    """The wall-clock time of each row, in seconds as if it were UTC."""

    wall_s: Ints
    offset_s: Ints
    """NONE where the zone decides."""
    valid: Bools
    zone: tzinfo
    timing: Timing
    columns: set[int]
    notes: list[str]

    def resolve(self, rows: Ints | None = None) -> tuple[Ints, Ints]:
        """Return those of one series' rows that have a moment, oldest first, and their UTC times."""
        rows = np.flatnonzero(self.valid) if rows is None else rows[self.valid[rows]]
        if np.sum(np.sign(np.diff(self.wall_s[rows]))) < 0:
            rows = rows[::-1]
        times_s, offsets_s = self.wall_s[rows], self.offset_s[rows]
        exists, naive = np.ones(len(rows), dtype=bool), offsets_s == NONE
        if naive.any():
            offsets_s[naive], exists[naive] = wall_offsets(times_s[naive], self.zone)
        times_s = (times_s - offsets_s)[exists]
        order = np.argsort(times_s, kind="stable")
        return rows[exists][order], times_s[order]


def read_row_times(
    table: Table, file_name: str, local: ZoneInfo, options: ReadOptions, likely_day_first: bool | None = None
) -> RowTimes:
    """Read a table's times. `likely_day_first` is what a similar file has shown."""
    found = read_time_columns(table, options.time_column)
    stamps = found.stamps
    heading = " ".join(f"{table.headings[i].context} {table.headings[i].name}" for i in found.indexes)
    days, order = _days(table, found, heading, file_name, options, likely_day_first)
    valid = days != NONE
    if np.any(stamps.clock_s == 0):  # where midnight is written out, a bare date heads or totals a day
        valid &= stamps.clock_s != NONE
    notes = _require_readable(table, found, valid)
    wall_s = days.astype(np.int64) * DAY_S + np.maximum(stamps.clock_s, 0)
    notes += _drop_strays(table, found, wall_s, valid)
    offset_s = np.full(len(days), NONE) if options.ignore_offsets else stamps.offset_s
    zone = zone_option(options.timezone) if options.timezone else _stated_zone(table, heading, local) or local
    interval_end = options.interval_end
    if interval_end is None:
        interval_end = _labelled_end(stamps, valid, words.words(heading))
    lowest_s, highest_s = int(offset_s[valid].min()), int(offset_s[valid].max())
    shown = timezone(timedelta(seconds=lowest_s)) if lowest_s == highest_s != NONE else local
    timing = Timing(zone if lowest_s == NONE else shown, lowest_s != NONE, interval_end, order)
    return RowTimes(wall_s, offset_s, valid, zone, timing, found.others, notes)


def _days(
    table: Table, found: TimeColumns, heading: str, file_name: str, options: ReadOptions, likely: bool | None
) -> tuple[Ints, str]:
    stamps = found.stamps
    above = [f"{h.context} {h.name}" for h in table.headings[:3]]
    sources = [*above, *table.title, table.sheet, file_name]
    named = [(code, text) for text in sources for code in dates_in(text) if is_date(code)]
    dated = np.flatnonzero(stamps.date != NONE)
    if len(dated):
        codes, example = stamps.date, table.columns[found.indexes[0]].text(int(dated[0]))
    elif not np.any(stamps.clock_s != NONE):
        return stamps.date, ""
    elif options.date:
        return _rolled_over(stamps.clock_s, (options.date - EPOCH).days), ""
    else:
        code, example = _title_date(named)
        codes = np.array([code])
    if stated := re.search(r"(?i)\b(?:(d{1,2}|tt|jj)\W+m{1,2}|m{1,2}\W+d{1,2})\W+(?:y|j|a){2}", heading):
        likely = bool(stated[1])
    elif likely is None and re.search(r"\d\. ?\d\d?\. ?\d\d", example):
        likely = True  # no country puts the month first between points
    fixed = tuple(day_number(code, DAY_FIRST) for code, _ in named if code // 10**8 == FIXED)
    days, order = day_numbers(codes, OrderHints(options.day_first, likely, fixed, example))
    return days if len(dated) else _rolled_over(stamps.clock_s, int(days[0])), order


def _title_date(named: list[tuple[int, str]]) -> tuple[int, str]:
    """Return the day that a title names, passing over the day of the export."""
    made = re.compile(
        r"export(ed|iert|ado)|creat|erstellt|generated|gerado|generado|download|print|install|commis"
    )
    named = [(code, text) for code, text in named if not made.search(words.fold(text))]
    first = {code for code, text in named if text == named[0][1] or not re.search(r"\.\w{2,4}$", text)}
    if len(first) != 1:
        raise HistoryError(
            "Its rows hold only times of day, and its title and name give "
            + ("several dates" if named else "no date"),
            "Pass the first day with --date YYYY-MM-DD, or put it in the file's name.",
        )
    return named[0]


def _rolled_over(clock_s: Ints, first_day: int) -> Ints:
    known = np.flatnonzero(clock_s != NONE)
    steps_s = np.diff(clock_s[known], prepend=clock_s[known[0]])
    direction = -1 if np.sum(np.sign(steps_s)) < 0 else 1
    passed = direction * np.cumsum(direction * steps_s < -2 * HOUR_S)
    days = np.full(len(clock_s), NONE)
    days[known] = first_day + passed - passed.min()
    return days


def _require_readable(table: Table, found: TimeColumns, valid: Bools) -> list[str]:
    """Pass over blank, total and repeated header rows, and a few damaged ones."""
    skipped = np.flatnonzero(~valid)
    damaged = []
    for row in skipped[:: len(skipped) // 500 + 1].tolist():
        text = " ".join(table.columns[index].text(row) for index in found.indexes).strip()
        values = (
            column.text(row) for index, column in enumerate(table.columns) if index not in found.indexes
        )
        if (
            re.search(r"\d", text)
            and not (found.stamps.date[row] != NONE and found.stamps.clock_s[row] == NONE)
            and not words.TOTAL_ROW.search(words.words(text))
            and any(map(is_number, values))
        ):
            damaged.append(f"{quoted(text)} in row {table.first_row + row}")
    count = len(damaged) * (len(skipped) // 500 + 1)
    if not valid.any() or count > max(valid.sum() / 20, 1):
        raise (HistoryError if valid.any() else NoHistoryError)(
            f"The time {damaged[0]} cannot be read" if damaged else "No row has a time that can be read",
            "Export times like 2024-06-01 10:30, or name another column with --time-column.",
        )
    return [f"{count:,} rows with an unreadable time were left out, such as {damaged[0]}"] if damaged else []


def _drop_strays(table: Table, found: TimeColumns, wall_s: Ints, valid: Bools) -> list[str]:
    """Refuse times beyond the limits. Leave out rows from a logger whose clock was not set yet."""

    def example(rows: Bools) -> str:
        row = int(np.argmax(rows))
        return f"{quoted(table.columns[found.indexes[0]].text(row))} in row {table.first_row + row}"

    first_s, last_s = (
        np.datetime64(str(y), "s").astype(np.int64)
        for y in (size_limits.FIRST_YEAR, size_limits.LAST_YEAR + 1)
    )
    distance_s = np.abs(wall_s - int(np.median(wall_s[valid])))
    unset = valid & (distance_s > _YEAR_S) & np.isin(wall_s // DAY_S, (-1, 0, 10_957))  # 1970 and 2000
    unset &= unset.sum() < valid.sum() / 20
    notes = (
        [f"{unset.sum():,} rows from an unset clock were left out, such as {example(unset)}"]
        if unset.any()
        else []
    )
    valid &= ~unset
    beyond = valid & ((wall_s < first_s) | (wall_s >= last_s))
    if not beyond.any() and np.ptp(wall_s[valid]) > size_limits.MAX_SPAN_YEARS * _YEAR_S:
        beyond = valid & (distance_s == distance_s[valid].max())
    if beyond.any():
        raise HistoryError(
            f"The time {example(beyond)} is beyond the limits: a span of {size_limits.MAX_SPAN_YEARS} years, "
            f"within {size_limits.FIRST_YEAR} to {size_limits.LAST_YEAR}",
            "Mend or delete that row.",
        )
    return notes


def _stated_zone(table: Table, heading: str, local: ZoneInfo) -> tzinfo | None:
    for number, row in enumerate(table.title_rows):
        if "utc_offset_seconds" in row:  # Open-Meteo applies one offset to a whole file, whatever its zone
            index = row.index("utc_offset_seconds")
            below = table.title_rows[min(number + 1, len(table.title_rows) - 1)]
            text = "".join(row[1:2] if index == 0 else below[index : index + 1])
            if re.fullmatch(r"-?[0-4]?\d{1,4}|50400", text):
                return timezone(timedelta(seconds=int(text)))
    about_zone = re.compile(r"zone|zona|fuso|fuseau|huso|strefa|times (are )?in")
    texts = [heading, *(line for line in table.title if about_zone.search(line.lower()))]
    return next((zone for text in texts if (zone := zone_in(text, local))), None)


def _labelled_end(stamps: Stamps, valid: Bools, heading: str) -> bool | None:
    if stamps.ranged or (words.START.search(heading) and not words.END.search(heading)):
        return False
    if marks_end(heading):
        return True
    clock_s = stamps.clock_s[valid]
    if len(clock_s) < 24:
        return None
    steps_s = np.diff(clock_s)
    steps_s = steps_s[steps_s != 0]  # the rows of several days or devices may share a time
    if not len(steps_s) or (step_s := np.abs(np.median(steps_s))) < 300:
        return None
    # Whole days that run from 00:15 to midnight are named by their intervals' ends.
    first_s, last_s = clock_s[[0, -1]] if np.median(steps_s) > 0 else clock_s[[-1, 0]]
    whole_days = first_s == step_s and last_s % DAY_S == 0
    ends_days = clock_s.max() == DAY_S and clock_s.min() > 0 and first_s != DAY_S
    return True if whole_days or ends_days else None
