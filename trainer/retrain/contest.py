"""The contest between a new model and the live one: which days it takes, and what counts as a win.

One week's weather moves the error more than most differences between models do. Three rules keep a new model
from winning by luck: no day is used in two contests, the days of contests that it lost still count, and its
lead must be large against the day-to-day scatter of the errors. The thresholds here are chosen values.

A day's yield is given in full-load hours: its energy divided by the site's capacity.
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
"""The fewest sunny days in a contest. The new model does not train on them."""
SUNNY_HOURS = 0.25
"""Full-load hours from which a day counts as sunny. A darker day says little about a model."""
CONTEST_HOURS = 7.0
"""Full-load hours that a contest's days must add up to. In a dark season that takes more than seven days."""
DEAD_HOURS = 0.02
"""A day with fewer full-load hours is left out as snow or a fault, on which the lowest forecast wins."""
REMEMBERED_DAYS = 42
"""How many days of lost contests still count. Older ones tested models too unlike the new one."""
_ISSUES = (time(0), time(9), time(12), time(15))
"""The local times at which both models forecast on each day of a contest."""

Days = dict[tuple[int, int], float]
"""Each local day's yield in full-load hours, keyed by its (start, end) in Unix seconds, oldest first."""


class Day(NamedTuple):
    """One day of a contest. Errors are sums of squares, in shares of capacity."""

    end_s: float
    hours: float
    """The measured yield, in full-load hours."""
    new_error: float
    live_error: float


@dataclass(frozen=True)
class WinThreshold:
    """The two limits that a new model must meet to win. Each is a ratio of its RMSE to the live model's."""

    ratio: float
    """The highest ratio allowed over all the contest's days."""
    sure_ratio: float
    """The highest ratio allowed after a safety margin is added to the new model's error."""
    doubt: float
    """That margin, in standard errors of the daily difference between the two models' squared errors."""

    def is_cleared(self, days: Sequence[Day]) -> bool:
        new, live = (np.array([getattr(day, name) for day in days]) for name in ("new_error", "live_error"))
        excess = new - self.sure_ratio**2 * live
        sure = excess.mean() + self.doubt * excess.std(ddof=1) / math.sqrt(len(days))
        return bool(new.sum() <= self.ratio**2 * live.sum() and sure <= 0)


NO_WORSE = WinThreshold(ratio=1.0, sure_ratio=1.05, doubt=1.0)
"""The usual threshold. The margin is small between two sound models, and large for an erratic new one."""
SOUND = WinThreshold(ratio=1.1, sure_ratio=1.1, doubt=0.0)
"""The threshold when the live model learnt from withdrawn history. It only checks that the new one works."""


def clearly_better(days: Sequence[Day]) -> WinThreshold:
    """Return the threshold for replacing a model that was trained on much more history.

    The new model's RMSE must be 30 % lower over one sunny week, or 15 % lower over four. On real roofs, a
    model trained on 16 days can beat one trained on a year by up to 20 % in a single week, by chance.
    """
    sunny = max(sum(day.hours >= SUNNY_HOURS for day in days), CONTEST_DAYS)
    return WinThreshold(ratio=1 - 0.3 * math.sqrt(CONTEST_DAYS / sunny), sure_ratio=1.0, doubt=2.0)


def sun_by_day(site: Site, history: SlotSeries) -> Days:
    """Return each local day's yield in full-load hours, leaving out days below `DEAD_HOURS`."""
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
    """Return the most recent days that together have enough measured sun for a contest, or none."""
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
    """A comparison in which two models forecast the same days from the same history and outside forecasts."""

    site: Site
    history: History
    outside: IssuedForecasts | None
    days: Days

    def run(self, new: Forecaster, live: Forecaster) -> tuple[list[Day], float, float]:
        """Return each day's errors, then the new and the live model's RMSE in % of capacity."""
        (new_errors, slots), (live_errors, _) = self._errors(new), self._errors(live)
        ends_s = (end_s for _, end_s in self.days)
        days = list(map(Day, ends_s, self.days.values(), new_errors, live_errors))
        return days, 100 * math.sqrt(sum(new_errors) / slots), 100 * math.sqrt(sum(live_errors) / slots)

    def _errors(self, forecaster: Forecaster) -> tuple[list[float], int]:
        """Return each day's summed squared error at leads up to 24 hours, and the number of scored slots."""
        zone = self.site.zone
        dates = {local_date(end_s - HOUR_S, zone) for _, end_s in self.days}
        issues_s = sorted({local_time_s(date, clock_time, zone) for date in dates for clock_time in _ISSUES})
        replay = Replay.run(self.site, forecaster, self.history, self.outside, issues_s)
        squares = ((replay.power_w - replay.measured_w) / self.site.capacity_w) ** 2
        scored = replay.scored & leads(0, 24)
        masks = [scored & (replay.starts_s >= start) & (replay.starts_s < end) for start, end in self.days]
        return [float(squares[mask].sum()) for mask in masks], max(sum(int(m.sum()) for m in masks), 1)
