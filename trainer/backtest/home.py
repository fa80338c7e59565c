"""Replay a home's load and surplus forecasts at the issue times of a solar backtest."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from edge.forecast import Forecast
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.load.forecaster import house_load
from edge.planning.home_forecast import HomeForecast, forecast_home
from edge.series import Floats, SlotSeries
from trainer.evaluation.replay import Replay
from trainer.forecast_output import Columns, home_columns


def home_forecasts(
    replay: Replay, home: HomeHistory, issued: IssuedForecasts
) -> Iterator[HomeForecast | None]:
    """Yield the home's forecast for each solar one, or None where too little load was known by then.

    Their likely days are large, so take what is needed from each and let it go.
    """
    return (forecast_home(replay.site, pv, home, issued) for pv in replay.forecasts)


@dataclass(frozen=True, eq=False)
class HomeReplay:
    """The load and surplus that would have been forecast, beside what happened.

    Its arrays are shaped like those of `solar`, and hold NaN for an issue that had no load forecast.
    """

    solar: Replay
    load_w: SlotSeries
    """The measured load, without a car's metered charging."""
    loads: Sequence[Forecast | None]
    columns: Sequence[Columns]
    """For each issue, the columns that `--forecasts` writes after the solar ones."""

    @classmethod
    def of(
        cls, solar: Replay, home: HomeHistory, forecasts: Iterable[HomeForecast | None]
    ) -> "HomeReplay | None":
        """Keep what is scored of the `home_forecasts`. Return None if there is not one."""
        loads, columns = [], []
        for forecast in forecasts:
            loads.append(replace(forecast.load, shape=None) if forecast else None)
            columns.append(home_columns(forecast.load, forecast.surplus) if forecast else {})
        if not any(loads):
            return None
        return cls(solar, house_load(home, home.load_w.start_s, home.load_w.end_s)[0], loads, columns)

    def column(self, name: str) -> Floats:
        """Return one of the columns for all issues."""
        return np.array([issue.get(name, np.full(self.solar.slots, np.nan)) for issue in self.columns])

    @cached_property
    def measured_w(self) -> Floats:
        return np.array([self.load_w.between(pv.start_s, pv.end_s).values for pv in self.solar.forecasts])
