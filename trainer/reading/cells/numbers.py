"""Numbers with either decimal mark, thousands marks, and units inside the cell."""

import functools
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from edge.errors import HistoryError
from edge.series import Bools, Floats, Ints
from trainer.reading.cells.column import Bytes, Column, shape_of
from trainer.reading.cells.units import Unit, is_unit, unit_named
from trainer.reading.cells.words import NO, YES, fold
from trainer.reading.errors import quoted

_NUMBER = re.compile(
    rb"""[\s="']*(?P<sign>[-+(]?) ?(?P<body>0[0.,' ]*0|0|[.,]0+)\.?(?P<exponent>[eE][-+]?0{1,3})?"""
    rb"""(?P<closing>[-)]?)\s*(?P<unit>[^0\s"'.,:/-][^"]{0,11}?)?[\s"']*"""
)
_BLANK = re.compile(
    rb"[\s\"'=]*(|-+|/|\?|n/?[ad]|n\.[ad]\.|nan|nat|null|none|unknown|unavailable|undefined|offline)[\s\"']*",
    re.IGNORECASE,
)
_GROUPED = re.compile(rb"0+|0{1,3}(?P<mark>[.,' ])000((?P=mark)000)*")
_EITHER = re.compile(rb"0{1,3}[.,]000")
_SIGNS = {b"": 1, b"+": 1, b"-": -1, b"()": -1}
"""A minus may stand before or after the digits, and accountants write brackets."""
_ZERO = ord("0")
_EXACT_DIGITS = 15
"""A 64-bit float holds every whole number of this many digits exactly."""


@dataclass(frozen=True)
class _Form:
    """How the cells of one shape are written."""

    kept: tuple[int, ...]
    """Positions of the digits, the mark and the exponent."""
    sign: int
    mark_at: int | None
    mark: str
    either: bool
    """Whether the mark may as well separate thousands, as in 1,234."""
    implies: str
    """The decimal mark that this shape proves the file to use, if any."""
    first_digit: int
    unit: str
    has_exponent: bool


@functools.lru_cache(maxsize=4096)
def _form(shape: bytes) -> _Form | None:
    match = _NUMBER.fullmatch(shape)
    unit = (match["unit"] or b"").decode(errors="replace").replace("0", "2") if match else ""
    if not match or (unit and not is_unit(unit)) or match["sign"] + match["closing"] not in _SIGNS:
        return None
    body, start = match["body"], match.start("body")
    last = max(body.rfind(b"."), body.rfind(b","))
    mark = chr(body[last]) if last >= 0 else ""
    if mark and body.count(mark.encode()) > 1:
        last, mark, implies = -1, "", ".,".replace(mark, "")
    else:
        implies = mark
    whole, fraction = (body[:last], body[last + 1 :]) if mark else (body, b"")
    if (whole and not _GROUPED.fullmatch(whole)) or fraction.strip(b"0"):
        return None
    either = bool(_EITHER.fullmatch(body)) and not match["exponent"]
    digits = [start + i for i, character in enumerate(body) if character == _ZERO or i == last]
    kept = (*digits, *range(*match.span("exponent")))
    sign = _SIGNS[match["sign"] + match["closing"]]
    return _Form(
        kept,
        sign,
        start + last if mark else None,
        mark,
        either,
        "" if either else implies,
        start,
        unit,
        bool(match["exponent"]),
    )


def is_number(text: str) -> bool:
    """Return whether a cell holds a number."""
    return _form(shape_of(text)) is not None


def is_blank(text: str) -> bool:
    """Return whether a cell is one of the usual ways to write "no value"."""
    return _BLANK.fullmatch(shape_of(text)) is not None


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, NaN where a cell holds none."""

    values: Floats
    unit: str
    """The unit written in the cells, or "". Cells in its multiples are converted to it."""
    unreadable: Bools
    """Cells that are neither blank nor a number."""

    def notes(self, rows: Ints, column: Column, first_row: int) -> list[str]:
        """Return a line on the unreadable cells among these rows, if there are any."""
        bad = rows[self.unreadable[rows]]
        if not len(bad):
            return []
        example = f"{quoted(column.text(int(bad[0])))} in row {first_row + bad[0]}"
        return [f"{len(bad):,} cells that hold no number became gaps, such as {example}"]


@dataclass
class _Evidence:
    """What a column's cells show of its decimal mark."""

    proven: set[str] = field(default_factory=set)
    after_zero: set[str] = field(default_factory=set)
    """Marks in cells like 0,123."""
    doubtful: dict[str, int] = field(default_factory=dict)
    """Marks in cells like 1,234, each with such a row."""
    hundreds: int = 0
    """Cells of three digits and no mark."""


def _evidence(column: Column) -> _Evidence:
    found = _Evidence()
    for shape, rows, characters in column.by_shape():
        if not (form := _form(shape)):
            continue
        found.proven |= {form.implies} - {""}
        found.hundreds += len(rows) if re.match(rb"\W*000(?![0.,])", shape) else 0
        if form.either:
            found.doubtful.setdefault(form.mark, int(rows[0]))
            if np.any(characters[:, form.first_digit] == _ZERO):
                found.after_zero.add(form.mark)
    return found


def decimal_mark(column: Column, neighbours: list[Column], usual: str) -> str:
    """Return the mark that settles cells like 1,234. `usual` is the one the format suggests, or ""."""
    own = _evidence(column)
    if not own.doubtful:
        return "."
    mark, row = next(iter(own.doubtful.items()))
    marks = own.after_zero or own.proven
    if not marks and own.hundreds >= 3:  # 870, 990, 1.120: only values past 999 have a mark
        return ".,".replace(mark, "")
    if not marks:
        marks = {m for other in map(_evidence, neighbours) for m in other.proven | other.after_zero}
    marks = marks or {usual} & {mark}
    if len(marks) == 1:
        return marks.pop()
    raise HistoryError(
        f"The mark in {quoted(column.text(row))} could set off decimals or thousands",
        "Pass --decimal-comma or --decimal-point.",
    )


def parse_numbers(column: Column, decimal: str = ".") -> Numbers:
    """Read a column. `decimal` matters only to cells that could be read both ways."""
    values = np.full(len(column), np.nan)
    with_unit: list[tuple[str, Ints]] = []
    unreadable = np.zeros(len(column), dtype=bool)
    for shape, rows, characters in column.by_shape():
        if form := _form(shape):
            values[rows] = form.sign * _values(form, characters, decimal)
            if form.unit:
                with_unit.append((form.unit, rows))
        elif not _BLANK.fullmatch(shape):
            unreadable[rows] = True
    values[np.isinf(values)] = np.nan
    return Numbers(values, _to_one_unit(values, with_unit), unreadable)


def with_answers(numbers: Numbers, column: Column) -> Numbers:
    """Return a column's numbers, with words for yes and no read as 1 and 0."""
    values, unreadable = numbers.values.copy(), numbers.unreadable.copy()
    for shape, rows, _ in column.by_shape():
        word = fold(shape.decode(errors="replace")).strip("\"' ")
        if YES.fullmatch(word) or NO.fullmatch(word):
            values[rows], unreadable[rows] = bool(YES.fullmatch(word)), False
    return Numbers(values, "", unreadable)


def _values(form: _Form, characters: Bytes, decimal: str) -> Floats:
    kept = list(form.kept)
    if form.mark_at is not None:
        characters[:, form.mark_at] = ord(".")
        if form.either and form.mark != decimal:
            kept.remove(form.mark_at)
    if len(kept) <= _EXACT_DIGITS and not form.has_exponent:
        # A whole number over a power of ten rounds as parsing does, and is several times faster.
        whole = np.zeros(len(characters))
        for position in (position for position in kept if position != form.mark_at):
            whole = whole * 10 + (characters[:, position] - _ZERO)
        return whole / 10.0 ** (len(kept) - 1 - kept.index(form.mark_at) if form.mark_at in kept else 0)
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(characters[:, kept]).view(f"S{len(kept)}").ravel().astype(np.float64)


def _to_one_unit(values: Floats, with_unit: list[tuple[str, Ints]]) -> str:
    counts: Counter[str] = Counter()
    for name, rows in with_unit:
        counts[name] += len(rows)
    if not counts:
        return ""
    common = counts.most_common(1)[0][0]
    target: Unit | None = unit_named(common)
    for name, rows in with_unit:
        unit = unit_named(name)
        if unit and target and unit.is_energy == target.is_energy:
            values[rows] *= unit.factor / target.factor
        elif name.lower() != common.lower():
            values[rows] = np.nan
    return common
