"""One dataset on which every setting is tried: what is trained on, and the days that are forecast."""

import hashlib
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.forecasting.manifest import ModelEntry
from edge.forecasting.methods import PREDICTORS
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.issued import AnyForecasts, IssuedForecasts
from edge.series import AnyHistory, Floats, History, SlotSeries
from edge.times import DAY_S, SLOTS_PER_DAY, day_span, local_date
from trainer.backtest.run import Plan, first_test_day
from trainer.evaluation.replay import issue_times
from trainer.methods import METHODS, phann
from trainer.networks.export import fuse
from trainer.options import TrainOptions
from trainer.training import forecasts_to_train_with, require_enough, weather_days


@dataclass(frozen=True, eq=False)
class Trials:
    """The test forecasts of several networks that share one setting and differ only in their random seed."""

    forecast_w: Floats
    """Shaped (trials, test days, 48): 0 at night, NaN without needed weather, not yet within 0…capacity."""
    weights: int
    """The number of weights in one network."""
    training_mse_w2: float
    """NaN if the method does not report it."""


@dataclass(frozen=True, eq=False)
class Bench:
    """The training history and test days of a sweep.

    Each test day is forecast at its midnight, through the exported graph, as the daemon would.
    """

    site: Site
    history: History
    weather: IssuedForecasts | None
    training: History
    issues_s: tuple[int, ...]
    description: str

    def __post_init__(self) -> None:
        # A plain series and a plain weather forecast are accepted too.
        object.__setattr__(self, "history", History.of(self.history))
        object.__setattr__(self, "weather", IssuedForecasts.of(self.weather) or None)

    @classmethod
    def of(
        cls,
        site: Site,
        history: AnyHistory,
        weather: AnyForecasts,
        options: TrainOptions,
        test_from: date | None,
    ) -> "Bench":
        """Test on the last 20 % of days, or from `test_from`; `phann` otherwise uses its own random 15 %."""
        history, weather = History.of(history), IssuedForecasts.of(weather)
        weather = _if_learnable(site, history, weather, options.method)
        # Leaving out an unfinished day lets a sweep over the live store resume until midnight.
        history = history.between(
            history.start_s, day_span(local_date(history.end_s, site.zone), site.zone)[0]
        )
        if options.method == "phann" and test_from is None:
            ordinals = phann.Examples.of(site, history, weather).test_days(options.seed)
            issues_s = [day_span(date.fromordinal(day), site.zone)[0] for day in sorted(ordinals.tolist())]
            training, days = history, f"{len(issues_s)} random days that no trial trains or stops on"
        else:
            first_day = first_test_day(site, history, Plan(test_from))
            issues_s = issue_times(site, first_day, history.end_s, [time(0)])
            training = history.between(history.start_s, day_span(first_day, site.zone)[0]).trimmed()
            days = f"the {len(issues_s)} days from {first_day}, trained on the days before"
            weather = _if_learnable(site, training, weather, options.method)
        method = f"{options.method} with weather" if weather else options.method
        description = f"{site.name}: {method}, tested on {days}."
        bench = cls(site, history, weather, training, tuple(issues_s), description)
        bench._require_test_slots()
        return bench

    def run(self, options: TrainOptions) -> Trials:
        """Fit `options.members` networks, and let each forecast the test days alone."""
        fitted = METHODS[options.method].fit(self.site, self.training, self.weather, options)
        entry = ModelEntry(
            options.method, ".", 1, bool(self.weather), list(fitted.inputs), fitted.settings, {}
        )
        predict, days = PREDICTORS[options.method], []
        for network in fitted.networks:
            alone = Ensemble(fuse([network], recursive=fitted.recursive))
            days.append([np.where(s.sun.daylight, predict(s, alone, entry), 0) for s in self._situations])
        first = fitted.networks[0]
        return Trials(
            np.array(days, dtype=np.float32)[:, :, :SLOTS_PER_DAY],
            sum(array.size for array in (*first.weights, *first.biases)),
            fitted.settings.get("training_rmse_w", np.nan) ** 2,
        )

    def nmae_pct(self, forecast_w: Floats) -> Floats:
        """Return the mean absolute error over capacity, night included, of each (test days, 48) forecast."""
        error_w = np.abs(self._error_w(forecast_w))
        return np.asarray(100 * np.nanmean(error_w, axis=(-2, -1)) / self.site.capacity_w)

    def mse_w2(self, forecast_w: Floats) -> float:
        """Return the mean squared error, night included."""
        return float(np.nanmean(self._error_w(forecast_w) ** 2))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the site and data, which changes whenever the trials could."""
        digest = hashlib.sha256(repr((self.site, self.issues_s, self.training.end_s)).encode())
        span = self.history.start_s, self.history.end_s
        digest.update(repr(span).encode() + self.history.values.tobytes())
        for run in self.weather.runs if self.weather else ():
            for name, series in sorted(run.columns.items()):
                known = series.between(series.start_s, min(series.end_s, span[1])).trimmed()
                if len(known):
                    key = (run.provider, run.issued_s, name, known.start_s)
                    digest.update(repr(key).encode() + known.values.tobytes())
        return digest.hexdigest()

    def _error_w(self, forecast_w: Floats) -> Floats:
        return np.clip(forecast_w, 0, self.site.capacity_w) - self._measured_w

    @cached_property
    def _situations(self) -> list[Situation]:
        return [Situation.at(self.site, time_s, self.history, self.weather) for time_s in self.issues_s]

    @cached_property
    def _measured_w(self) -> Floats:
        """Measured power, shaped (test days, 48). Estimated slots are NaN, so that they are not scored."""
        days = [self.history.between(s.start_s, s.start_s + DAY_S) for s in self._situations]
        return np.array([np.where(day.estimated, np.nan, day.values) for day in days]).reshape(
            -1, SLOTS_PER_DAY
        )

    def _require_test_slots(self) -> None:
        lit = [
            SlotSeries(situation.start_s, np.where(measured_w > 0, measured_w, np.nan))
            for situation, measured_w in zip(self._situations, self._measured_w, strict=True)
            if (measured_w > 0).any()
        ]
        if not any(not self.weather or weather_days(self.site, day, self.weather) for day in lit):
            output = "measured output with a weather forecast" if self.weather else "measured output"
            raise HistoryError(
                f"The test days hold no {output}",
                "Give an earlier --test-from, or files that cover the same dates.",
            )


def _if_learnable(
    site: Site, history: History, weather: IssuedForecasts | None, method: str
) -> IssuedForecasts | None:
    """Return the outside forecasts that `train` would use. Raise HistoryError if it would refuse the data."""
    weather = forecasts_to_train_with(site, history, weather, method)
    require_enough(site, history, weather, method)
    return weather
