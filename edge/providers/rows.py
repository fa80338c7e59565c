"""Turn a message's rows, each a value with a start and perhaps an end, into slots."""

from typing import Any

import numpy as np

from edge.series import Floats, Ints, SlotSeries
from edge.times import SLOT_S, slot_start

MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
"""What reading a document of an unexpected shape may raise."""


class PayloadError(Exception):
    """A message is of no use. The text continues "The last message on …", and ends with a remedy."""


def number(value: Any) -> float:
    """Return a row's value, with NaN for null."""
    if isinstance(value, bool):
        raise TypeError("not a number")
    return np.nan if value is None else float(value)


def row_ends_s(starts_s: Ints, stated_s: list[int | None]) -> Ints:
    """Give a row with no end of its own the list's usual step: a longer wait is a gap."""
    waits_s = np.diff(starts_s)
    step_s = int(np.sort(waits_s)[(len(waits_s) - 1) // 2]) if len(waits_s) else SLOT_S
    ends_s = np.array([end or start + step_s for start, end in zip(starts_s.tolist(), stated_s, strict=True)])
    if np.any(ends_s <= starts_s):
        raise ValueError("a row ends before it starts")
    ends_s[:-1] = np.minimum(ends_s[:-1], starts_s[1:])
    return ends_s


def slot_means(starts_s: Ints, ends_s: Ints, values: Floats) -> SlotSeries:
    """Return each slot's mean over the time that rows cover, if that is at least half of it."""
    first_s, known = slot_start(int(starts_s[0])), np.isfinite(values)
    edges_s = np.arange(first_s, ends_s[-1] + SLOT_S, SLOT_S)
    corners_s = np.column_stack([starts_s, ends_s]).ravel()

    def integral(rates: Floats) -> Floats:
        totals = np.concatenate([[0], np.cumsum(rates * (ends_s - starts_s))])
        return np.asarray(np.diff(np.interp(edges_s, corners_s, np.repeat(totals, 2)[1:-1])))

    covered_s = integral(known.astype(float))
    means = integral(np.where(known, values, 0)) / np.where(covered_s >= SLOT_S / 2, covered_s, np.nan)
    return SlotSeries(first_s, means)
