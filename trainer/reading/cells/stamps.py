"""Dates and times of day as files write them. Which of day and month comes first is left open."""

import functools
import re
from dataclasses import dataclass, field

import numpy as np

from edge.series import Bools, Floats, Ints
from edge.times import DAY_S, HOUR_S
from trainer.reading.cells.column import Bytes, Column, shape_of
from trainer.reading.cells.words import TOTAL_ROW, month_named, words

NONE = -(10**6)
"""The value of a field of `Stamps` that the cell does not state."""
FIXED, LOOSE, SHORT = 1, 2, 3
"""A date is `form * 10**8 + yyyy * 10**4 + a * 100 + b`. In FIXED, a is the month. LOOSE is a/b/yyyy,
and SHORT is a/b/yy."""

_WORD = rb"[a-z\x80-\xff]"
_MARK = rb"(?:[-/._] ?|[\x80-\xff]{3})"
_MERIDIEM = rb"(?:\s*(?P<half>[ap])\.? ?m\b\.?)"
_CLOCK = re.compile(
    rb"(?<![0:+])(?P<hour>00?)(?::| ?h ?)(?P<minute>00)(?::(?P<second>00)(?:[.,]0+)?)?(?!0)%s?" % _MERIDIEM
)
_BARE_CLOCK = re.compile(
    rb"[\s,t_:-]*(?:klo? )?(?P<hour>00?)(?:[.-]?(?P<minute>00)(?:[.-]?(?P<second>00)(?:\.0+)?)?)?(?!0)%s?"
    % _MERIDIEM
)
_HOUR_ONLY = re.compile(rb"\s*(?P<hour>00?)(?P<minute>)(?P<second>)%s" % _MERIDIEM)
_OFFSET = re.compile(rb"\s*\(?(?:[a-z]{3,5} ?)?(?P<sign>[-+])(?P<hour>00?)(?::?(?P<minute>00))?(?![0:./])")
_RANGE_END = re.compile(rb"\s*(?:-|~|to|bis|a|tot)\s*(?:[0./-]{8,10}[ t])?00?[:h.]00.*")
_DATES = [
    re.compile(pattern)
    for pattern in (
        rb"(?<!0)(?P<year>0000)%s(?P<month>00?)%s(?P<day>00?)(?!0)\.?" % (_MARK, _MARK),
        rb"(?<!0)(?P<year>0000)[-/ ](?P<name>%s{3,})[-/ ](?P<day>00?)(?!0)" % _WORD,
        rb"(?<!0)(?P<day>00?)(?:st|nd|rd|th|er)?[-/. ]*(?:de )?"
        rb"(?P<name>%s{3,})[-/., ]*(?:de )?(?P<year>0000|00)(?!0)" % _WORD,
        rb"(?P<name>%s{3,})[-/. ]+(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?:[a-z]{3,4} +)?(?P<year>0000)(?!0)"
        % _WORD,
        rb"(?<!0)(?P<a>00?)(?P<mark>[-/._]) ?(?P<b>00?)(?P=mark) ?(?P<year>0000|00)(?!0)\.?",
        rb"(?<![0.,])(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t _:-]+[0 ]| *$(?<= ))",
    )
]
_ZONE_WORD = re.compile(rb"(?<![a-z])[a-z]{1,4}(?![a-z/])")
ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0.0),
    **dict.fromkeys(("cet", "mez", "west", "bst"), 1.0),
    **dict.fromkeys(("cest", "mesz", "eet"), 2.0),
    "eest": 3.0,
    "brt": -3.0,
    "edt": -4.0,
    "est": -5.0,
    "cdt": -5.0,
    "mdt": -6.0,
    "mst": -7.0,
    "pdt": -7.0,
    "pst": -8.0,
    "awst": 8.0,
    "acst": 9.5,
    "aest": 10.0,
    "acdt": 10.5,
    "aedt": 11.0,
}
"""Abbreviations with one meaning. Others, such as CST and IST, are taken for the local clock."""

Span = tuple[int, int]


@dataclass
class Pattern:
    """Where the cells of one shape hold each field."""

    date: dict[str, Span] = field(default_factory=dict)
    month: int | None = None
    clock: dict[str, Span] = field(default_factory=dict)
    half: bytes | None = None
    offset: dict[str, Span] = field(default_factory=dict)
    sign: int = 1
    named_offset_s: int = NONE
    is_range: bool = False
    may_be_range: bool = False
    """10:00-11:00 is an interval, but 10:00-06:00 a time and its offset."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """What each cell of a column says of its time."""

    date: Ints
    clock_s: Ints
    offset_s: Ints
    ranged: bool = False
    """Whether cells name both ends of an interval; the fields are then its start."""


def _spans(match: re.Match[bytes]) -> dict[str, Span]:
    return {name: match.span(name) for name, text in match.groupdict().items() if text and b"0" in text}


def _blanked(text: bytes, start: int, end: int) -> bytes:
    return text[:start] + b" " * (end - start) + text[end:]


def _take_date(pattern: Pattern, text: bytes) -> tuple[bytes, int]:
    for form in _DATES:
        for match in form.finditer(text):
            name = match.groupdict().get("name")
            pattern.month = month_named(name.decode(errors="replace")) if name else None
            if pattern.month or not name:
                pattern.date = _spans(match)
                return _blanked(text, *match.span()), match.end()
    return text, 0


def _take_clock(pattern: Pattern, text: bytes, clock: re.Match[bytes]) -> bytes:
    pattern.clock, pattern.half = _spans(clock), clock["half"]
    offset, range_end = _OFFSET.match(text, clock.end()), _RANGE_END.match(text, clock.end())
    if range_end and (not offset or pattern.half):
        pattern.is_range = True
        return _blanked(text, clock.start(), len(text))
    if offset:
        pattern.offset, pattern.sign = _spans(offset), -1 if offset["sign"] == b"-" else 1
        pattern.may_be_range = bool(range_end) and not clock["second"] and b"0t0" not in text
    return _blanked(text, clock.start(), (offset or clock).end())


@functools.lru_cache(maxsize=4096)
def pattern_of(shape: bytes) -> Pattern | None:
    """Return how a shape holds a date, a time of day or both; None if it holds anything else."""
    pattern, text = Pattern(), shape.lower()
    if clock := _CLOCK.search(text) or _HOUR_ONLY.match(text):
        text = _take_clock(pattern, text, clock)
    text, date_end = _take_date(pattern, text)
    if pattern.date and not pattern.clock and (clock := _BARE_CLOCK.match(text, date_end)):
        text = _take_clock(pattern, text, clock)
    if b"0" in text or re.search(rb"[;\t|]", text.strip()) or not (pattern.date or pattern.clock):
        return None
    if TOTAL_ROW.search(words(text.decode(errors="replace"))):
        return None
    for word in _ZONE_WORD.findall(text) if pattern.clock else ():
        if (hours := ZONE_HOURS.get(word.decode())) is not None:
            pattern.named_offset_s = int(hours * HOUR_S)
    return pattern


def pattern_in(text: str) -> Pattern | None:
    """Return the pattern of one cell."""
    return pattern_of(shape_of(text))


def dates_in(text: str) -> list[int]:
    """Return the dates that stand anywhere in a title or a file name."""
    found = []
    for piece in (text[i : i + 100] for i in range(0, min(len(text), 400), 80)):
        piece = re.sub(r"(?<!\d)(20\d\d)([01]\d)([0-3]\d)(?!\d)", r"\1-\2-\3", piece)
        ((shape, _, characters),) = Column([piece]).by_shape()
        rest = shape.lower()
        while True:
            pattern = Pattern()
            rest, _ = _take_date(pattern, rest)
            if not pattern.date:
                break
            found.append(int(_date(pattern, characters)[0]))
    return list(dict.fromkeys(found))


def _field(characters: Bytes, spans: dict[str, Span], name: str) -> Ints:
    number = np.zeros(len(characters), dtype=np.int32)
    for position in range(*spans.get(name, (0, 0))):
        number = number * 10 + (characters[:, position] - ord("0"))
    return number


def _date(pattern: Pattern, characters: Bytes) -> Ints:
    year, month, day, a, b = (_field(characters, pattern.date, n) for n in ("year", "month", "day", "a", "b"))
    short = pattern.date["year"][1] - pattern.date["year"][0] == 2
    if "a" in pattern.date:
        return (SHORT if short else LOOSE) * 10**8 + year * 10**4 + a * 100 + b
    return FIXED * 10**8 + (year + 2000 * short) * 10**4 + (pattern.month or month) * 100 + day


def _clock(pattern: Pattern, characters: Bytes) -> tuple[Ints, Bools]:
    hour, minute, second = (_field(characters, pattern.clock, name) for name in ("hour", "minute", "second"))
    if pattern.half:
        hour = np.where(hour <= 12, hour % 12 + 12 * (pattern.half == b"p"), hour)
    clock_s = hour * HOUR_S + minute * 60 + second
    return clock_s, (minute < 60) & (second <= 60) & (clock_s <= DAY_S)


def parse_stamps(column: Column) -> Stamps:
    """Read a column of dates, times of day or both. A cell with an impossible clock says nothing."""
    date, clock_s, offset_s = (np.full(len(column), NONE, dtype=np.int32) for _ in range(3))
    ranged, dashed = False, []
    for shape, rows, characters in column.by_shape():
        if not (pattern := pattern_of(shape)):
            continue
        clocks, valid = _clock(pattern, characters)
        offsets = np.full(len(rows), pattern.named_offset_s)
        if pattern.offset:
            hours, minutes = (_field(characters, pattern.offset, name) for name in ("hour", "minute"))
            offsets = pattern.sign * (hours * HOUR_S + minutes * 60)
            valid &= pattern.may_be_range | (np.abs(offsets) <= 14 * HOUR_S)
        offset_s[rows] = offsets
        if pattern.date:
            date[rows] = np.where(valid, _date(pattern, characters), NONE)
        if pattern.clock:
            clock_s[rows] = np.where(valid, clocks, NONE)
        ranged |= pattern.is_range
        dashed += [rows] if pattern.may_be_range else []
    if dashed:
        rows = np.concatenate(dashed)
        if np.mean((-offset_s[rows] - clock_s[rows]) % DAY_S <= HOUR_S) > 0.9:
            offset_s[rows], ranged = NONE, True
    return Stamps(date, clock_s, offset_s, ranged)


def _calendar(days: Ints) -> Ints:
    moments = days.astype("datetime64[D]")
    months = moments.astype("datetime64[M]")
    count, day = months.astype(np.int64), (moments - months).astype(np.int64) + 1
    return np.asarray(FIXED * 10**8 + (1970 + count // 12) * 10**4 + (count % 12 + 1) * 100 + day)


def numeric_stamps(values: Floats) -> Stamps | None:
    """Read Unix times of any precision, spreadsheet serials, or digits like 202406011030; else None."""
    known = np.isfinite(values) & (values >= 0)
    middle = float(np.median(values[known])) if known.any() else 0.0
    values = np.where(known, values, 0)
    for digits in (0, 2, 4, 6):  # 2.0e9 as a Unix time is 2033, so the calendar comes first
        if 1990_00_00 < middle / 10**digits < 2100_00_00 and (digits != 2 or middle > 2e9):
            day, rest = np.divmod(np.minimum(values, 1e14 - 1).astype(np.int64) * 10 ** (6 - digits), 10**6)
            clock_s = rest // 10**4 * HOUR_S + rest // 100 % 100 * 60 + rest % 100
            date = np.where(known & (day < 10**8) & (clock_s <= DAY_S), FIXED * 10**8 + day, NONE)
            return Stamps(date, clock_s, np.full(len(values), NONE))
    if 32_874 < middle < 73_050:
        seconds, offset_s = np.round((np.minimum(values, 1e7) - 25_569) * DAY_S), NONE
    elif scale := next((s for s in (1, 1e3, 1e6, 1e9) if 6.3e8 < middle / s < 4.1e9), None):
        seconds, offset_s = np.floor(values / scale + 1e-4), 0
    else:
        return None
    days, clock_s = np.divmod(np.clip(seconds, 0, 253_402_300_799).astype(np.int64), DAY_S)
    return Stamps(np.where(known, _calendar(days), NONE), clock_s, np.full(len(values), offset_s))
