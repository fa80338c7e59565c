"""Forecast the home's load and surplus whenever the solar forecast or the home's history changes."""

import logging
from datetime import timedelta

from edge.config import Site
from edge.forecast import Forecast
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.load.forecaster import LOOKBACK_S, house_load
from edge.memory import release_freed
from edge.planning.home_forecast import HomeForecast, forecast_home
from edge.scoring.load_record import PastLoad, day_ahead_record
from edge.scoring.results import TrackRecord
from edge.times import DAY_S, SLOT_S, day_span, local_date

_FAILED = "The load could not be forecast, so load and surplus are not published. The log has the cause."

log = logging.getLogger(__name__)


class HomeIssuer:
    """The parts of a snapshot that rest on load. Both are None while too little of it is known."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.forecast: HomeForecast | None = None
        self.past: PastLoad | None = None
        self.problem = ""
        self._basis: tuple[Forecast, HomeHistory] | None = None
        self._record_basis: object = None
        self._day_ahead: tuple[tuple[Forecast, ...], TrackRecord] = ((), TrackRecord())

    def refresh(self, pv: Forecast, home: HomeHistory, issued: IssuedForecasts) -> None:
        """Forecast again if need be. A failure leaves the solar forecast and the recording untouched."""
        if (pv, home) == self._basis:
            return
        self._basis, self.forecast, self.past = (pv, home), None, None
        try:
            if forecast := forecast_home(self._site, pv, home, issued):
                self.forecast, self.past = forecast, self._past(forecast.load, home, issued)
                release_freed()
        except (ArithmeticError, ValueError, LookupError):
            if not self.problem:
                log.exception("The load could not be forecast.")
            self.problem = _FAILED
        else:
            self.problem = ""

    def _past(self, load: Forecast, home: HomeHistory, issued: IssuedForecasts) -> PastLoad:
        zone = self._site.zone
        today = local_date(load.start_s + SLOT_S - 1, zone)
        yesterday_s, midnight_s = day_span(today - timedelta(days=1), zone)
        # The record changes once a day, or when earlier days are edited. The oldest day is left out of the
        # comparison, since the daemon's memory of it shrinks during the day.
        span_s = (midnight_s - LOOKBACK_S + DAY_S, midnight_s)
        earlier = (series.between(*span_s).values for series in (home.load_w, home.car_w, home.away))
        basis = (midnight_s, load.uses_weather, [hash(values.tobytes()) for values in earlier])
        if basis != self._record_basis:
            self._day_ahead = day_ahead_record(self._site, midnight_s, home, issued)
            self._record_basis = basis
        measured_w = house_load(home, load.start_s - LOOKBACK_S, load.start_s)[0]
        return PastLoad(measured_w.between(yesterday_s, load.start_s), *self._day_ahead)
