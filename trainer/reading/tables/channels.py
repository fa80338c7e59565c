"""A table's measurements: each numeric column, once for each entity or device that the rows mix."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from edge.series import Bools, Floats, Ints
from trainer.reading import size_limits
from trainer.reading.cells import words
from trainer.reading.cells.column import Column
from trainer.reading.cells.numbers import (
    Numbers,
    decimal_mark,
    is_blank,
    is_number,
    parse_numbers,
    with_answers,
)
from trainer.reading.options import ReadOptions
from trainer.reading.tables.row_times import RowTimes
from trainer.reading.tables.table import Heading, Table


@dataclass(frozen=True, eq=False)
class Samples:
    """Values as the file gives them, oldest first. NaN stands where a row has no value."""

    times_s: Ints
    values: Floats
    unit: str = ""
    """The unit in the cells or in a column of units."""
    notes: list[str] = field(default_factory=list)

    def only(self, rows: Bools) -> "Samples":
        return replace(self, times_s=self.times_s[rows], values=self.values[rows])

    def scaled(self, factor: float) -> "Samples":
        return replace(self, values=self.values * factor + 0.0)  # adding 0 turns -0 into 0


@dataclass(frozen=True, eq=False)
class Channel:
    """One measured quantity. Its cells are parsed only when `load` is called."""

    heading: Heading
    number: int
    """Its column, from 1."""
    load: Callable[[], Samples]
    key: str = ""
    """The entity or device, in a table that mixes several."""
    on_change: bool = False
    """Whether a row is written only when the value changes, as in Home Assistant."""

    @property
    def name(self) -> str:
        own = self.heading.name or f"column {self.number}"
        return self.key if self.key and words.VALUE.match(words.words(own)) else f"{self.key} {own}".strip()

    @property
    def full_name(self) -> str:
        return f"{self.heading.context} {self.name}".strip()


def find_channels(table: Table, times: RowTimes, options: ReadOptions) -> list[Channel]:
    """Return the table's channels, in the order of its columns."""
    names = [words.words(heading.name) for heading in table.headings]
    free = [index for index in range(len(names)) if index not in times.columns]
    units = [i for i in free if words.UNIT.search(names[i]) and not _holds_numbers(table.columns[i])]
    keys, series = _series(table, times, [index for index in free if index not in units], names)
    flags = [index for index in free if words.LIMITED.search(names[index])]
    numeric = [i for i in free if i in flags or (i not in keys and _holds_numbers(table.columns[i]))]
    on_change = any(words.ENTITY.search(names[i]) for i in keys) or any("last changed" in n for n in names)

    @functools.cache
    def numbers(index: int) -> Numbers:
        column = table.columns[index]
        if options.decimal_comma is not None:
            return parse_numbers(column, "," if options.decimal_comma else ".")
        others = [table.columns[other] for other in numeric if other != index]
        return parse_numbers(column, decimal_mark(column, others, table.usual_decimal))

    @functools.cache
    def resolved(key: str) -> tuple[Ints, Ints]:
        return times.resolve(series[key])

    def load(index: int, key: str) -> Samples:
        (rows, times_s), parsed = resolved(key), numbers(index)
        if words.LIMITED.search(f"{words.words(key)} {names[index]}"):
            parsed = with_answers(parsed, table.columns[index])
        stated = (table.columns[unit].text(int(rows[-1])) for unit in units if len(rows))
        notes = parsed.notes(rows, table.columns[index], table.first_row)
        return Samples(times_s, parsed.values[rows], parsed.unit or next(filter(None, stated), ""), notes)

    return [
        Channel(table.headings[index], index + 1, functools.partial(load, index, key), key, on_change)
        for index in numeric
        for key in series
    ]


def _holds_numbers(column: Column) -> bool:
    sample = [text for text in column.sample() if not is_blank(text)]
    return sum(map(is_number, sample)) > len(sample) / 10


def _series(
    table: Table, times: RowTimes, free: list[int], names: list[str]
) -> tuple[list[int], dict[str, Ints | None]]:
    """Return the columns that name a row's series, and the rows of each series (None for all)."""
    keys: list[int] = []
    codes = np.zeros(len(times.valid), dtype=np.int32)
    labels = [""]
    candidates = {index: _names_series(table.columns[index], names[index]) for index in free}
    for index in sorted(filter(candidates.get, free), key=lambda index: not words.KEY.search(names[index])):
        found = table.columns[index].labels(size_limits.MAX_SERIES)
        if words.ENTITY.search(names[index]):
            size_limits.require_at_most(
                0 if found else size_limits.MAX_SERIES + 1, size_limits.MAX_SERIES, "entities"
            )
        if not found:
            continue
        pairs, split = np.unique(codes.astype(np.int64) * len(found[0]) + found[1], return_inverse=True)
        always = words.ENTITY.search(names[index]) or re.fullmatch("series|field", names[index])
        if always or _repeats(times, split) < _repeats(times, codes) - times.valid.sum() / 10:
            size_limits.require_at_most(len(pairs), size_limits.MAX_SERIES, "series")
            parts = (divmod(pair, len(found[0])) for pair in pairs.tolist())
            labels = [f"{labels[before]} {found[0][own]}".strip() for before, own in parts]
            keys, codes = [*keys, index], split.astype(np.int32)
    if not keys:
        return [], {"": None}
    return keys, {labels[code]: np.flatnonzero(codes == code) for code in np.unique(codes[times.valid])}


def _names_series(column: Column, name: str) -> bool:
    sample = column.sample()
    if words.ENTITY.search(name):
        return True
    if any(kind.search(name) for kind in (words.POWER, words.ENERGY, words.STATUS, words.LIMITED)):
        return False
    if words.KEY.search(name) and all(re.fullmatch(r"\d+", text) for text in sample):
        return len(set(sample)) < len(sample) / 10 and "0" not in sample
    return bool(sample) and not _holds_numbers(column) and not all(map(is_blank, sample))


def _repeats(times: RowTimes, codes: Ints) -> int:
    """Count rows whose time has already occurred in their series."""
    stamps = np.sort((times.wall_s + codes.astype(np.int64) * 2**33)[times.valid])
    return int(np.sum(stamps[1:] == stamps[:-1]))
