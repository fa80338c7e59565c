"""Fit `phann`, the physical hybrid network of Grimaccia et al. (2017)."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.forecasting.methods.phann import SUN_INPUTS, input_matrix
from edge.forecasting.situation import Situation
from edge.issued import AnyForecasts, IssuedForecasts, Run
from edge.series import WEATHER_COLUMNS, Floats, History, Ints, SlotSeries, Weather
from edge.sun import slot_sun, solar_midnight
from edge.times import DAY_S, SLOT_S, day_span, local_date
from trainer.methods.fitted import Fitted
from trainer.networks.levenberg_marquardt import SCHEDULES, Damping, fit_with_early_stopping
from trainer.networks.network import Network
from trainer.networks.parallel import fit_members
from trainer.options import TrainOptions

HIDDEN = (120,)
"""Neurons in the hidden layer, by default. The paper finds 100 to 120 best."""
DEFAULT_LM = "slow"
"""The default schedule of the Levenberg-Marquardt damping."""
HELD_OUT_SHARE = 0.15
"""The share of days held out for validation, and again for the test: the paper's 70/15/15 split."""
MIN_DAYS = 14
MIN_COLUMN_SHARE = 0.5
"""A weather column is an input only if it is known in at least this share of the slots. Chosen."""


@dataclass(frozen=True, eq=False)
class Examples:
    """One row for each daylight slot with measured power and forecast irradiance."""

    names: list[str]
    inputs: Floats
    power_w: Floats
    day: Ints
    """The local date, as an ordinal."""
    days: Ints
    """The distinct dates, sorted by their hours of daylight, shortest first."""

    @classmethod
    def of(cls, site: Site, history: SlotSeries, weather: AnyForecasts) -> "Examples":
        issued = IssuedForecasts.of(weather)
        sun, names = slot_sun(site, history.start_s, len(history)), [*WEATHER_COLUMNS, *SUN_INPUTS]
        inputs = input_matrix(names, _day_ahead(site, history, issued), sun, history.start_s)
        usable = sun.daylight & np.isfinite(history.values + inputs[:, names.index("ghi_wm2")])
        day = np.array([local_date(s, site.zone).toordinal() for s in history.starts_s[usable].tolist()])
        days = np.unique(day)
        if len(days) < MIN_DAYS:
            raise HistoryError(
                f"Only {len(days)} days have both power and a weather forecast, and phann needs {MIN_DAYS}",
                "Give weather forecasts for the same dates as the history.",
            )
        kept = np.flatnonzero(np.isfinite(inputs[usable]).mean(axis=0) >= MIN_COLUMN_SHARE)
        inputs = inputs[usable][:, kept]
        inputs = np.where(np.isnan(inputs), np.nanmean(inputs, axis=0), inputs)
        by_length = days[np.argsort([_daylight_s(site, int(d)) for d in days], kind="stable")]
        return cls([names[i] for i in kept], inputs, history.values[usable], day, by_length)

    def test_days(self, seed: int) -> Ints:
        """Return the days that no trial trains or stops on."""
        return _pick(self.days, self._held_out, np.random.default_rng([seed, *b"test days"]))

    def split(self, seed: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Return one trial's training days and validation days."""
        rest = self.days[~np.isin(self.days, self.test_days(seed))]
        validation = _pick(rest, self._held_out, rng)
        return np.setdiff1d(rest, validation), validation

    @property
    def _held_out(self) -> int:
        return round(HELD_OUT_SHARE * len(self.days))


def _daylight_s(site: Site, day: int) -> int:
    start_s, end_s = day_span(date.fromordinal(day), site.zone)
    return int(slot_sun(site, start_s, (end_s - start_s) // SLOT_S).daylight.sum()) * SLOT_S


def _pick(days: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Return a sample of `count` days, stratified by day length. `days` must be sorted by length."""
    return np.array([rng.choice(run) for run in np.array_split(days, count)])


@dataclass(frozen=True, eq=False)
class _Trial:
    examples: Examples
    hidden: tuple[int, ...]
    damping: Damping
    seed: int

    def __call__(self, index: int, rng: np.random.Generator) -> tuple[Network, int, float]:
        """Return a network from raw inputs to watts, its best epoch and its training RMSE."""
        table = np.column_stack([self.examples.inputs, self.examples.power_w])
        groups = [table[np.isin(self.examples.day, days)] for days in self.examples.split(self.seed, rng)]
        seen = np.vstack(groups)
        middle, half = (seen.max(axis=0) + seen.min(axis=0)) / 2, np.ptp(seen, axis=0) / 2
        half = np.where(half > 1e-3, half, 1.0)
        scaled = [((rows - middle) / half).astype(np.float32) for rows in groups]
        training, validation = ((rows[:, :-1], rows[:, -1]) for rows in scaled)
        network, epoch = fit_with_early_stopping(training, validation, self.hidden, self.damping, rng)
        rmse_w = float(half[-1] * np.sqrt(np.mean((network.predict(training[0]) - training[1]) ** 2)))
        return (
            network.on_raw_inputs(middle[:-1], half[:-1]).with_raw_output(middle[-1], half[-1]),
            epoch,
            rmse_w,
        )


def _day_ahead(site: Site, history: SlotSeries, issued: IssuedForecasts) -> Weather:
    """Return each day's weather as a forecast issued at its start would have had it."""
    if len(issued.runs) <= 1 and all(run.issued_s is None for run in issued.runs):
        return issued
    days = []
    for midnight_s in range(solar_midnight(site, history.start_s), history.end_s, DAY_S):
        blended = Situation.at(site, midnight_s, history, issued).outlook.weather
        days.append(
            Run("", midnight_s, {n: c.between(midnight_s, midnight_s + DAY_S) for n, c in blended.items()})
        )
    return IssuedForecasts(days)


def fit(site: Site, history: History, weather: IssuedForecasts | None, options: TrainOptions) -> Fitted:
    """Fit the trials, and score their average on the test days."""
    examples, schedule = Examples.of(site, history, weather), options.lm or DEFAULT_LM
    trial = _Trial(examples, options.hidden or HIDDEN, SCHEDULES[schedule], options.seed)
    label = options.method if options.progress else None
    members = fit_members(trial, options.members or 1, seed=options.seed, jobs=options.jobs, label=label)
    networks, epochs, rmse_w = zip(*members, strict=True)
    test = np.isin(examples.day, examples.test_days(options.seed))
    forecast_w = np.mean([network.predict(examples.inputs[test]) for network in networks], axis=0)
    error_w = np.clip(forecast_w, 0, site.capacity_w) - examples.power_w[test]
    held_out = len(examples.test_days(options.seed))
    settings = {
        "hidden": list(trial.hidden),
        "lm": schedule,
        "days": {"training": len(examples.days) - 2 * held_out, "validation": held_out, "test": held_out},
        "epochs": list(epochs),
        "training_rmse_w": round(float(np.sqrt(np.mean(np.square(rmse_w)))), 3),
        "test_daylight_nmae_pct": round(100 * float(np.abs(error_w).mean()) / site.capacity_w, 3),
        "means": examples.inputs.mean(axis=0).tolist(),
        "lowest": examples.inputs.min(axis=0).tolist(),
        "highest": examples.inputs.max(axis=0).tolist(),
    }
    return Fitted(networks, examples.names, settings)
