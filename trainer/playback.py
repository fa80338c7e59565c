"""Play back a recorded history as the power of a simulated inverter."""

import math
from collections.abc import Callable

from edge.series import SlotSeries
from edge.times import DAY_S, SLOT_S

_YEAR_DAYS = 365.2425


def power_at(history: SlotSeries, time_s: float) -> float | None:
    """Return the watts of the slot that holds this time; None in a gap or outside the history."""
    index = int((time_s - history.start_s) // SLOT_S)
    value = float(history.values[index]) if 0 <= index < len(history) else math.nan
    return None if math.isnan(value) else value


def matching_time(history: SlotSeries, now_s: float) -> float:
    """Return the time in the history at which to start playback.

    It has the time of day of `now_s`, on the same date in an earlier year if the history has one, and
    otherwise on the history's first day.
    """
    years = math.ceil((now_s - history.end_s) / (_YEAR_DAYS * DAY_S))
    same_date_s = now_s - round(years * _YEAR_DAYS) * DAY_S
    if history.start_s <= same_date_s < history.end_s:
        return same_date_s
    first_day_s = history.start_s + (now_s - history.start_s) % DAY_S
    return first_day_s if first_day_s < history.end_s else history.start_s


def looping(history: SlotSeries, now: Callable[[], float]) -> Callable[[], float | None]:
    """Return a function that gives the watts at `now()`, starting over after the history's last day."""
    period_s = math.ceil(len(history) * SLOT_S / DAY_S) * DAY_S
    return lambda: power_at(history, history.start_s + (now() - history.start_s) % period_s)
