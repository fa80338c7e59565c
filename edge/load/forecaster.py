"""From a home's history and the temperature forecast to a `Forecast` of its load.

The model is fitted anew for each forecast, in some milliseconds, to the forecasts that it would have issued
at the same time of day on each of the last 90 days. It keeps no state, so the daemon, `forecast` and
`backtest` agree, and a restart changes nothing.
"""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from edge.config import Site
from edge.forecast import PERCENTS, Forecast
from edge.forecasting.roof.days import hourly_phase
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.load.away import Absences
from edge.load.bands import Errors
from edge.load.car import meter_sees_car, without_car
from edge.load.clock_table import ClockTable
from edge.load.inputs import LoadInputs
from edge.load.profiles import LOOKBACK_DAYS, earlier
from edge.load.regression import fitted_weights, stacked
from edge.load.temperature import known_temperature
from edge.series import Floats, Ints, SlotSeries
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY, day_span, local_date, slot_start

METHOD = "load-ridge"
LOOKBACK_S = LOOKBACK_DAYS * DAY_S
MIN_SLOTS = 12
"""A forecast needs this many measured slots in the last 90 days. Chosen."""
SETTLED_DAYS = 7
"""With fewer days of load than this, the forecast says that it is rough. Chosen."""
STALE_S = 2 * DAY_S
"""When the newest load is older than this, the forecast says so. Chosen."""
WIDENING_PER_DAY = 0.02
"""From the third day after the newest reading, the band widens by this share a day. From ten real homes."""
MAX_UNSEEN_SLOTS = 8
"""With more half hours of the day that were never measured, the forecast `has_guesses`. Chosen."""
NARROWEST = 0.01
"""The least distance from the forecast to P10 and P90, as a share of the forecast."""

_P10, _P90 = PERCENTS.index(10), PERCENTS.index(90)


def forecast_load(
    site: Site, issued_s: float, home: HomeHistory, issued: IssuedForecasts, slots: int = 2 * SLOTS_PER_DAY
) -> Forecast | None:
    """Return the load in `slots` slots from the one that holds `issued_s`, or None without enough history.

    Nothing that came after the issue time is read.
    """
    model = LoadModel.fit(site, int(issued_s), home, issued, -(-slots // SLOTS_PER_DAY))
    return model.forecast().first(slots) if model else None


def house_load(home: HomeHistory, start_s: int, end_s: int) -> tuple[SlotSeries, bool | None]:
    """Return the load that is forecast, which leaves the car out, and `meter_sees_car` for this span."""
    load_w, car_w = (series.between(start_s, end_s).values for series in (home.load_w, home.car_w))
    load_w = np.where(np.isfinite(load_w), np.maximum(load_w, 0), np.nan)
    sees_car = meter_sees_car(load_w, car_w)
    return SlotSeries(start_s, without_car(load_w, car_w) if sees_car else load_w), sees_car


class LoadModel:
    """The regression as fitted at one issue time. Inside, load is in units of its mean."""

    def __init__(
        self, site: Site, issued_s: int, load_w: SlotSeries, away: SlotSeries, temp_c: SlotSeries, days: int
    ) -> None:
        """`load_w` begins with a measured slot. It and `away` end before the issue's slot."""
        self._site, self._issued_s, self.load_w = site, issued_s, load_w
        self.sees_car: bool | None = None
        past_days = min(-((load_w.start_s - slot_start(issued_s)) // DAY_S), LOOKBACK_DAYS)
        self._table = table = ClockTable(site.zone, slot_start(issued_s), past_days, days)
        self._unit_w = max(float(np.nanmean(load_w.values)), 1e-6)
        load, sensor = (
            table.arrange(series)[: past_days + 1].astype(np.float32) for series in (load_w, away)
        )
        load[-1] = sensor[-1] = np.nan  # When clocks go back, the coming hour has been measured once already.
        load /= self._unit_w
        self._absences = Absences.find(load, sensor)
        self._at_home = np.where(self._absences.slots, np.nan, load)
        temps_c = table.arrange(temp_c)
        self._has_temperature = bool(np.isfinite(temps_c[past_days:]).any())
        self.inputs = LoadInputs(self._at_home, table.weekday, temps_c)
        self._first_known = int(np.isfinite(load).any(axis=1).argmax()) + 1
        self._has_guesses = bool(np.isnan(load).all(axis=0).sum() > MAX_UNSEEN_SLOTS)
        self._weights: Floats = np.empty(0)
        self._expected = [self._fit(lead_day) for lead_day in range(min(table.coming_days, 2))]

    @classmethod
    def fit(
        cls, site: Site, issued_s: int, home: HomeHistory, issued: IssuedForecasts, days: int
    ) -> "LoadModel | None":
        """Return the model for a forecast of so many days, or None if too little load was measured."""
        start_s = slot_start(issued_s)
        load_w, sees_car = house_load(home, start_s - LOOKBACK_S, start_s)
        recent = load_w.values[-7 * SLOTS_PER_DAY : -1]
        if hourly_phase(recent) == len(recent) % 2:  # The first half of an hourly mean is not yet known.
            load_w.values[-1] = np.nan
        if np.isfinite(load_w.values).sum() < MIN_SLOTS:
            return None
        load_w = load_w.trimmed()
        temp_c = known_temperature(site, issued, issued_s, start_s - LOOKBACK_S, start_s + days * DAY_S)
        model = cls(site, issued_s, load_w, home.away.between(load_w.start_s, start_s), temp_c, days)
        model.sees_car = sees_car
        return model

    def misses(self, lead_day: int) -> Floats:
        """Return the load at home less its usual value, so many days after each row: what is regressed."""
        misses = earlier(self.inputs.target, -lead_day) - self.inputs.usual
        misses[: self._first_known] = np.nan
        return misses

    def _fit(self, lead_day: int) -> Floats:
        inputs = self.inputs.of_day(lead_day)
        names, columns = list(inputs), stacked(inputs)
        del inputs  # This is the daemon's peak of memory.
        self._weights = fitted_weights(names, columns, self.misses(lead_day), lead_day)
        return self._bounded(columns, self._weights, self.inputs.usual)

    @staticmethod
    def _bounded(columns: Floats, weights: Floats, usual: Floats) -> Floats:
        """Return the regression's load. It stays above a tenth of the usual, since no home draws nothing."""
        return np.asarray(np.maximum(usual + (columns @ weights[..., None])[..., 0], usual / 10))

    def forecast(self) -> Forecast:
        """Return the forecast from the issue time."""
        now = self._table.past_days
        errors = [self._errors(now, lead_day) for lead_day in range(len(self._expected))]
        days = []
        for lead_day in range(self._table.coming_days):
            if lead_day < len(self._expected):
                at_home = self._expected[lead_day][now]
            else:  # Later days use the weights and the errors of the second.
                columns = stacked(self.inputs.of_day(lead_day, slice(now, None)))
                at_home = self._bounded(columns, self._weights[now:], self.inputs.usual[now:])[0]
            days.append(self._day(now, lead_day, at_home, errors[min(lead_day, 1)]))
        return self._as_forecast(self._issued_s, days, self._table.coming_cells, " ".join(self._notes()))

    def earlier_days(self, count: int) -> Iterator[Forecast]:
        """Yield each of the last `count` local days as forecast at its midnight, the oldest first.

        The model must have been fitted at a local midnight. Days with no load before them are left out.
        """
        zone, now = self._site.zone, self._table.past_days
        today = local_date(self._issued_s + SLOT_S, zone)
        for row in range(max(now - count, self._first_known), now):
            start_s, end_s = day_span(today - timedelta(days=now - row), zone)
            cells = (self._table.cells(start_s, end_s) - row * SLOTS_PER_DAY).clip(0, SLOTS_PER_DAY - 1)
            day = self._day(row, 0, self._expected[0][row], self._errors(row, 0))
            yield self._as_forecast(start_s, [day], cells, "")

    def _errors(self, row: int, lead_day: int) -> Errors:
        """Return the errors at this lead that were known as the row began."""
        first = self._first_known
        end = max(row - lead_day, first)
        expected = self._expected[lead_day]
        return Errors(expected[first:end], self._at_home[first + lead_day : end + lead_day], expected[row])

    def _day(self, row: int, lead_day: int, at_home: Floats, errors: Errors) -> tuple[Floats, Floats]:
        """Return 24 hours' expected load above a row for each quantile, and the P10 and P90 of their mean."""
        away, chance = np.minimum(self._absences.load[row], at_home), self._absences.chance(row, lead_day)
        mean = chance * away + (1 - chance) * at_home
        silent_days = max((self._issued_s - self.load_w.end_s) // DAY_S - (self._table.past_days - row), 0)
        widening = 1 + WIDENING_PER_DAY * max(lead_day + silent_days - 1, 0)
        quantiles = np.maximum(mean + widening * (errors.quantiles(at_home, away, chance) - mean), 0)
        # Rare high peaks can lift a mean above P90, but a `Forecast` keeps it within its band.
        quantiles[: _P10 + 1] = np.minimum(quantiles[: _P10 + 1], (1 - NARROWEST) * mean)
        quantiles[_P90:] = np.maximum(quantiles[_P90:], (1 + NARROWEST) * mean)
        return np.vstack([mean, quantiles]), errors.total_range(at_home, away, chance)

    def _as_forecast(
        self, issued_s: int, days: list[tuple[Floats, Floats]], cells: Ints, note: str
    ) -> Forecast:
        rows, total_range = days[0]
        mean, *edges = rows[[0, 1 + _P10, 1 + _P90]].mean(axis=1)
        below, above = np.clip((total_range - mean) / (np.array(edges) - mean + [-1e-9, 1e-9]), 0.1, 2.0)
        watts = np.hstack([rows for rows, _ in days])[:, cells] * self._unit_w
        p10_w, p90_w = watts[1 + _P10], watts[1 + _P90]
        return Forecast(
            issued_s,
            METHOD,
            watts[0].copy(),
            p10_w.copy(),
            p90_w.copy(),
            self._has_temperature,
            note,
            (float(below), float(above)),
            shape=((watts[1:] - p10_w) / np.maximum(p90_w - p10_w, 1e-9)).astype(np.float32),
            total_slots=SLOTS_PER_DAY,
            has_guesses=self._has_guesses,
        )

    def _notes(self) -> Iterator[str]:
        days = np.isfinite(self.load_w.values).sum() / SLOTS_PER_DAY
        if round(days) < SETTLED_DAYS:
            span = f"{days:.0f} days" if round(days) > 1 else f"{24 * days:.0f} hours"
            yield f"The load forecast rests on only {span} of readings, so it is rough."
        if self._has_guesses:
            yield "Some hours of the day have no load readings, so their load is only a guess."
        if self._issued_s - self.load_w.end_s > STALE_S:
            last = local_date(self.load_w.end_s - 1, self._site.zone)
            yield f"No load has been measured since {last}, so its forecast shows the habits of that time."
        if np.isfinite(self._absences.days_so_far[-1, 0]):
            yield "Nobody seems to be at home, so less load is expected."
        if self.sees_car is False:
            yield "The load does not rise when the car charges, so the car's power is not subtracted from it."
