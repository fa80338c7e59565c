"""Decide whether day or month comes first, and turn dates into days since 1970."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from edge.errors import HistoryError
from edge.series import Bools, Ints
from trainer.reading import size_limits
from trainer.reading.cells.stamps import FIXED, NONE, SHORT
from trainer.reading.errors import DayOrderError, quoted

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day first", "month first", "year first"
EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class OrderHints:
    """What is known of the order apart from the dates themselves."""

    given: bool | None = None
    """--day-first."""
    likely: bool | None = None
    """Whether the day comes first by the header, a similar file or custom."""
    named_days: tuple[int, ...] = ()
    """Days that the title or the file's name gives beyond doubt."""
    example: str = ""


def day_number(code: int, order: str) -> int:
    """Return the day that a date of `Stamps` names in this order, or NONE if there is no such day."""
    form, year, a, b = code // 10**8, code // 10**4 % 10**4, code // 100 % 100, code % 100
    month, day = (a, b) if form == FIXED or order == MONTH_FIRST else (b, a)
    if form == SHORT:
        year, day = (day, year) if order == YEAR_FIRST else (year, day)
        year += 2000 if year < 90 else 1900
    try:
        return (date(year, month, day) - EPOCH).days if code != NONE else NONE
    except ValueError:
        return NONE


def is_date(code: int) -> bool:
    """Return whether a date of `Stamps` is a day in either order."""
    return max(day_number(code, DAY_FIRST), day_number(code, MONTH_FIRST)) != NONE


def day_numbers(codes: Ints, hints: OrderHints) -> tuple[Ints, str]:
    """Return each row's day or NONE, and the order found ("" if the dates have only one)."""
    distinct, inverse = np.unique(codes, return_inverse=True)
    size_limits.require_at_most(len(distinct), 2 * 366 * size_limits.MAX_SPAN_YEARS, "different dates")
    forms = distinct // 10**8
    orders = [DAY_FIRST, MONTH_FIRST, *([YEAR_FIRST] if (forms == SHORT).any() else [])]
    readings = {order: np.array([day_number(c, order) for c in distinct.tolist()]) for order in orders}
    order = _order(readings, distinct != NONE, hints) if (forms > FIXED).any() else ""
    days = readings[order or DAY_FIRST]
    if (forms == FIXED).any() and (forms > FIXED).any():
        # A spreadsheet of another country turns the dates it can round, and leaves the rest as text.
        turned = distinct // 10**4 * 10**4 + distinct % 100 * 100 + distinct // 100 % 100
        back = np.where(forms == FIXED, [day_number(code, order) for code in turned.tolist()], days)
        if np.sum(back != NONE) == np.sum(days != NONE) and _breaks(back) < _breaks(days):
            raise _mixed()
    return days.astype(np.int32)[inverse], order


def _mixed() -> HistoryError:
    return HistoryError(
        "Some dates are day first and others month first, as after a spreadsheet has saved a file",
        "Export it again, and import it without opening it.",
    )


def _order(readings: dict[str, Ints], written: Bools, hints: OrderHints) -> str:
    invalid = {order: int(np.sum(written & (days == NONE))) for order, days in readings.items()}
    possible = [order for order in readings if invalid[order] == min(invalid.values())]
    if hints.given is not None:
        given = DAY_FIRST if hints.given else MONTH_FIRST
        if invalid[given] > min(invalid[DAY_FIRST], invalid[MONTH_FIRST]):
            raise HistoryError(
                f"Some dates are impossible when read {given}", "Leave out --day-first and --month-first."
            )
        return given
    if np.any(
        (readings[possible[0]] == NONE) & (np.maximum(readings[DAY_FIRST], readings[MONTH_FIRST]) != NONE)
    ):
        raise _mixed()
    breaks = {order: _breaks(readings[order]) for order in possible}
    possible = [order for order in possible if breaks[order] <= 2 * min(breaks.values())]
    by_name = [order for order in possible if np.isin(hints.named_days, readings[order]).any()]
    possible = by_name or possible
    if len(possible) == 1:
        return possible[0]
    if all(np.array_equal(readings[order], readings[DAY_FIRST]) for order in possible):
        return ""
    likely = {True: DAY_FIRST, False: MONTH_FIRST, None: ""}[hints.likely]
    if likely in possible:
        return likely
    raise DayOrderError(
        f"A date like {quoted(hints.example)} could be {' or '.join(possible)}",
        "Pass --day-first or --month-first.",
    )


def _breaks(days: Ints) -> int:
    """Count jumps of four weeks or more. Consecutive days in the wrong order lie a month apart."""
    return int(np.sum(np.diff(np.sort(days[days != NONE])) >= 28))
