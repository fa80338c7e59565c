"""Replay the past: issue forecasts at set times, each from only what was known then."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property

import numpy as np

from edge.config import Site
from edge.forecast import Forecast
from edge.forecasting.bands import conditions
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.methods import baselines
from edge.forecasting.situation import Situation
from edge.issued import AnyForecasts, IssuedForecasts
from edge.series import AnyHistory, Bools, Floats, History, Ints
from edge.sun import elevation_deg
from edge.times import HORIZON_SLOTS, SLOT_S, SLOTS_PER_DAY, day_span, local_date, local_time_s
from trainer.evaluation.calibration import HeldOutErrors


def issue_times(site: Site, first_day: date, end_s: int, times_of_day: Iterable[time]) -> list[int]:
    """Return the Unix times of these local clock times on every day from `first_day`, up to `end_s`."""
    days = [first_day + timedelta(n) for n in range((local_date(end_s, site.zone) - first_day).days + 1)]
    times_s = {local_time_s(day, clock_time, site.zone) for clock_time in times_of_day for day in days}
    return sorted(time_s for time_s in times_s if time_s < end_s)


@dataclass(frozen=True, eq=False)
class Replay:
    """A series of past PV forecasts, with the measurements to score them on.

    Its arrays have one row for each forecast and one column for each slot of lead.
    """

    site: Site
    history: History
    forecasts: Sequence[Forecast]

    def __post_init__(self) -> None:
        object.__setattr__(self, "history", History.of(self.history))  # A plain series is accepted too.

    @classmethod
    def run(
        cls,
        site: Site,
        forecaster: Forecaster,
        history: AnyHistory,
        weather: AnyForecasts,
        issues_s: Iterable[int],
    ) -> "Replay":
        history, issued = History.of(history), IssuedForecasts.of(weather)
        return cls(site, history, [forecaster.forecast(time_s, history, issued) for time_s in issues_s])

    @property
    def slots(self) -> int:
        """The number of slots in each forecast."""
        return len(self.forecasts[0].power_w) if self.forecasts else HORIZON_SLOTS

    @cached_property
    def starts_s(self) -> Ints:
        first_s = np.array([forecast.start_s for forecast in self.forecasts], dtype=np.int64)
        return first_s[:, None] + SLOT_S * np.arange(self.slots)

    @cached_property
    def power_w(self) -> Floats:
        return self._stack(forecast.power_w for forecast in self.forecasts)

    @cached_property
    def p10_w(self) -> Floats:
        return self._stack(forecast.p10_w for forecast in self.forecasts)

    @cached_property
    def p90_w(self) -> Floats:
        return self._stack(forecast.p90_w for forecast in self.forecasts)

    @cached_property
    def measured_w(self) -> Floats:
        return self._stack(part.values for part in self._happened)

    @cached_property
    def baselines_w(self) -> dict[str, Floats]:
        """The forecasts of the simple rules `yesterday` and `mean30` at the same issue times, in watts."""
        known = [self._situation(forecast).history.values for forecast in self.forecasts]
        return {
            "yesterday": self._stack(np.resize(baselines.yesterday(w), self.slots) for w in known),
            "mean30": self._stack(np.resize(baselines.mean30(w), self.slots) for w in known),
        }

    @cached_property
    def elevation_deg(self) -> Floats:
        return elevation_deg(self.site, self.starts_s + SLOT_S / 2)

    @cached_property
    def scored(self) -> Bools:
        """The mask of slots that are scored: measured and not estimated, with the sun above the horizon."""
        estimated = np.array([part.estimated for part in self._happened], dtype=bool).reshape(-1, self.slots)
        return np.asarray((self.elevation_deg > 0) & np.isfinite(self.measured_w) & ~estimated)

    @cached_property
    def _happened(self) -> list[History]:
        return [self.history.between(forecast.start_s, forecast.end_s) for forecast in self.forecasts]

    @cached_property
    def day_ahead_issues(self) -> dict[date, int]:
        """For each local day, the index of the last forecast issued at or before its opening midnight."""
        zone = self.site.zone
        return {local_date(f.start_s - 1, zone) + timedelta(days=1): i for i, f in enumerate(self.forecasts)}

    def in_day(self, issue: int, day: date) -> Bools:
        """Return which slots of one forecast lie in this local day."""
        start_s, end_s = day_span(day, self.site.zone)
        return np.asarray((self.starts_s[issue] >= start_s) & (self.starts_s[issue] < end_s))

    def issued_at(self, clock_time: time) -> Bools:
        """Return the mask, shaped (issues, 1), of the forecasts issued at this local time."""
        zone = self.site.zone
        times_s = [forecast.issued_s for forecast in self.forecasts]
        return np.array([t == local_time_s(local_date(t, zone), clock_time, zone) for t in times_s], bool)[
            :, None
        ]

    def errors(self) -> HeldOutErrors:
        """Return the errors in the form that calibration takes."""
        parts = []
        for issue, forecast in enumerate(self.forecasts):
            outlook = self._situation(forecast).outlook
            is_whole_day = (outlook.lead < SLOTS_PER_DAY) & (self.elevation_deg[issue, 0] < 0)
            watts = (self.power_w[issue, outlook.lead], self._happened[issue].plausible_w[outlook.lead])
            columns = (conditions(outlook), outlook.ceiling_w, *watts, np.where(is_whole_day, issue, -1))
            counted = (self.elevation_deg[issue, outlook.lead] > 0) & np.isfinite(watts[1])
            parts.append([column[counted] for column in columns])
        return HeldOutErrors(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _situation(self, forecast: Forecast) -> Situation:
        return Situation.at(self.site, forecast.issued_s, self.history, None)

    def _stack(self, rows: Iterable[Floats]) -> Floats:
        return np.array(list(rows)).reshape(-1, self.slots)
