"""The contest between a new model and the live one: which days it takes, and what counts as a win.

A week's weather decides more than most differences between models. So no day is used twice, the days of
lost contests stay in the count, and a lead must stand out from the scatter between days.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time, timedelta
from typing import NamedTuple

import numpy as np

from edge.config import Site
from edge.forecasting.forecaster import Forecaster
from edge.issued import IssuedForecasts
from edge.series import History, SlotSeries
from edge.times import HOUR_S, SLOT_S, day_span, local_date, local_time_s
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import leads

CONTEST_DAYS = 7
"""Days with sun that neither the live model nor the new one trains on."""
SUNNY_HOURS = 0.25
"""At full capacity. A day that yields less says little about a model."""
CONTEST_HOURS = 7.0
"""At full capacity, over the whole contest. In a dark season it takes more days than seven."""
DEAD_HOURS = 0.02
"""A day below this is snow or a fault. It is left out, or the model that expects least would win."""
REMEMBERED_DAYS = 42
"""Of earlier contests. Beyond these, a new model is too unlike the ones that lost."""
_ISSUES = (time(0), time(9), time(12), time(15))

Days = dict[tuple[int, int], float]
"""Local days by their span, oldest first, with what each yielded in hours at full capacity."""


class Day(NamedTuple):
    """One day of a contest. Errors are sums of squares, in shares of capacity."""

    end_s: float
    hours: float
    """What was measured, in hours at full capacity."""
    new_error: float
    live_error: float


@dataclass(frozen=True)
class WinThreshold:
    """What a new model must reach. Both figures are its RMSE over the live model's."""

    ratio: float
    """On the days as they were."""
    sure_ratio: float
    """With `doubt` standard errors of the days' scatter counted against it."""
    doubt: float

    def is_cleared(self, days: Sequence[Day]) -> bool:
        new, live = (np.array([getattr(day, name) for day in days]) for name in ("new_error", "live_error"))
        excess = new - self.sure_ratio**2 * live
        sure = excess.mean() + self.doubt * excess.std(ddof=1) / math.sqrt(len(days))
        return bool(new.sum() <= self.ratio**2 * live.sum() and sure <= 0)


NO_WORSE = WinThreshold(ratio=1.0, sure_ratio=1.05, doubt=1.0)
"""Two sound models err on the same days, so the scatter is small. A wild one cannot win on a lucky week."""
SOUND = WinThreshold(ratio=1.1, sure_ratio=1.1, doubt=0.0)
"""For replacing a model that learnt from withdrawn history: the new one only must not be broken."""


def clearly_better(days: Sequence[Day]) -> WinThreshold:
    """Return the bar against a model that knows much more: 30 % on a week's sun, 15 % on four weeks'.

    On real roofs, a model of 16 days leads one of a year by up to 20 % in a single week.
    """
    sunny = max(sum(day.hours >= SUNNY_HOURS for day in days), CONTEST_DAYS)
    return WinThreshold(ratio=1 - 0.3 * math.sqrt(CONTEST_DAYS / sunny), sure_ratio=1.0, doubt=2.0)


def sun_by_day(site: Site, history: SlotSeries) -> Days:
    """Return the history's days, but for dead ones."""
    if not len(history):
        return {}
    watts = np.nan_to_num(history.values)
    first, last = (local_date(time_s, site.zone) for time_s in (history.start_s, history.end_s - 1))
    days = {}
    for offset in range((last - first).days + 1):
        span = day_span(first + timedelta(offset), site.zone)
        slots = slice(*(max((edge_s - history.start_s) // SLOT_S, 0) for edge_s in span))
        days[span] = float(watts[slots].sum()) * SLOT_S / HOUR_S / site.capacity_w
    return {span: hours for span, hours in days.items() if hours >= DEAD_HOURS}


def contest_days(site: Site, history: History) -> Days:
    """Return the fewest last days whose scored slots hold enough sun; none if all of them do not."""
    sun = sun_by_day(site, SlotSeries(history.start_s, np.where(history.estimated, 0, history.values)))
    taken: Days = {}
    for span in reversed(sun):
        taken[span] = sun[span]
        sunny = sum(hours >= SUNNY_HOURS for hours in taken.values())
        if sunny >= CONTEST_DAYS and sum(taken.values()) >= CONTEST_HOURS:
            return dict(reversed(taken.items()))
    return {}


@dataclass(frozen=True, eq=False)
class Contest:
    """Both sides forecast these days from the same history and the same outside forecasts."""

    site: Site
    history: History
    outside: IssuedForecasts | None
    days: Days

    def run(self, new: Forecaster, live: Forecaster) -> tuple[list[Day], float, float]:
        """Return the days, and the new and the live side's RMSE in % of capacity."""
        (new_errors, slots), (live_errors, _) = self._errors(new), self._errors(live)
        ends_s = (end_s for _, end_s in self.days)
        days = list(map(Day, ends_s, self.days.values(), new_errors, live_errors))
        return days, 100 * math.sqrt(sum(new_errors) / slots), 100 * math.sqrt(sum(live_errors) / slots)

    def _errors(self, forecaster: Forecaster) -> tuple[list[float], int]:
        """Return each day's summed squared error, of forecasts up to 24 hours old, and the slots in all."""
        zone = self.site.zone
        dates = {local_date(end_s - HOUR_S, zone) for _, end_s in self.days}
        issues_s = sorted({local_time_s(date, clock_time, zone) for date in dates for clock_time in _ISSUES})
        replay = Replay.run(self.site, forecaster, self.history, self.outside, issues_s)
        squares = ((replay.power_w - replay.measured_w) / self.site.capacity_w) ** 2
        scored = replay.scored & leads(0, 24)
        masks = [scored & (replay.starts_s >= start) & (replay.starts_s < end) for start, end in self.days]
        return [float(squares[mask].sum()) for mask in masks], max(sum(int(m.sum()) for m in masks), 1)
