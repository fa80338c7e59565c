"""A plain `SlotSeries` or `Weather` gives what a `History` or `IssuedForecasts` of the same values gives."""

import dataclasses
from collections.abc import Mapping
from datetime import date

import numpy as np
import pytest

from edge.forecasting.band_check import BandCheck
from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.situation import Situation
from edge.history.curtailment.detect import throttle_notice
from edge.history.curtailment.estimate import unused_kwh
from edge.history.findings import series_findings
from edge.issued import IssuedForecasts, forecast_slots, others_of, weather_of
from edge.released.under_production import is_under_producing
from edge.scoring.scoreboard import rival_forecasts
from edge.scoring.track_record import track_record
from edge.series import History
from edge.store.forecasts import DayForecast
from edge.times import DAY_S
from tests.support.sample import at, golden
from tests.support.snapshots import make_config, make_snapshot
from tests.support.weather import made_up_weather
from trainer.backtest.run import Backtest, Plan, run_backtest
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import day_totals
from trainer.issuing import issue
from trainer.methods import mbb_sun, phann
from trainer.methods.sun_examples import gather_examples
from trainer.options import TrainOptions
from trainer.sample import SITE
from trainer.sizing.bench import Bench
from trainer.training import forecasts_to_train_with, train_bundle, weather_days

END = at("2012-06-25")
NOW = END - DAY_S
SERIES = golden().between(END - 24 * DAY_S, END)
WEATHER = made_up_weather(SERIES)
OPTIONS = TrainOptions(members=1, jobs=1)
ESTIMATOR = Forecaster(SITE, None, check_band=False)
FORECAST = ESTIMATOR.forecast(NOW, SERIES)
DAYS = [DayForecast.cut_from(FORECAST, NOW, END)]


def issued_on_request(history, weather):
    given = {"others": None, "at_s": NOW, "days": 2, "step_s": 1800, "say": print}
    return issue(make_config(), None, history=history, weather=weather, **given)


def bench_results(bench):
    return bench.fingerprint, bench.mse_w2(FORECAST.power_w[None, :48])


CALLS = {
    "forecast": lambda h, w: ESTIMATOR.forecast(NOW, h, w),
    "BandCheck": lambda h, w: BandCheck(SITE, ESTIMATOR.forecast).adjusted(FORECAST, h, w),
    "Situation": lambda h, w: Situation(SITE, NOW, h, w).outlook.inputs,
    "Situation.at": lambda h, w: dict(Situation.at(SITE, NOW, h, w).weather),
    "Outlook.of": lambda h, w: Outlook.of(SITE, h, w, np.array([NOW])).inputs,
    "issued": lambda h, w: (forecast_slots(w, h), weather_of(w), others_of(w)),
    "findings": lambda h, w: (series_findings(SITE, h), throttle_notice(SITE, h), unused_kwh(h, NOW, END)),
    "scoring": lambda h, w: (track_record(SITE, h, DAYS, w), is_under_producing(SITE, h, DAYS)),
    "rival_forecasts": lambda h, w: rival_forecasts(SITE, NOW, h, w),
    "Snapshot": lambda h, w: make_snapshot(measured=h).measured,
    "Replay": lambda h, w: day_totals(Replay(SITE, h, [FORECAST])),
    "Replay.run": lambda h, w: Replay.run(SITE, ESTIMATOR, h, w, [NOW]).errors(),
    "Backtest": lambda h, w: Backtest("", Replay(SITE, h, [FORECAST]), None, w).scoreboards,
    "run_backtest": lambda h, w: (
        run_backtest(SITE, h, w, TrainOptions("yesterday"), Plan(date(2012, 6, 24))).scoreboards
    ),
    "issue": issued_on_request,
    "training": lambda h, w: (forecasts_to_train_with(SITE, h, w, "mbb-sun"), weather_days(SITE, h, w)),
    "train_bundle": lambda h, w: train_bundle(SITE, h, w, OPTIONS, validate=False).manifest.models,
    "gather_examples": lambda h, w: gather_examples(SITE, h, w, jobs=1),
    "mbb_sun.fit": lambda h, w: mbb_sun.fit(SITE, h, w, OPTIONS).settings,
    "phann.Examples": lambda h, w: phann.Examples.of(SITE, h, w),
    "Bench": lambda h, w: bench_results(Bench(SITE, h, w, h, (NOW,), "")),
    "Bench.of": lambda h, w: bench_results(Bench.of(SITE, h, w, OPTIONS, date(2012, 6, 24))),
}


def contents(value):
    """Return nested lists and dictionaries of plain values, which can be compared."""
    if dataclasses.is_dataclass(value):
        return contents({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    if isinstance(value, Mapping):
        return {key: contents(each) for key, each in value.items()}
    return [contents(each) for each in value] if isinstance(value, list | tuple) else value


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_plain_arguments_give_the_same_result(call):
    rich = call(History.of(SERIES), IssuedForecasts.of(WEATHER))
    np.testing.assert_equal(contents(call(SERIES, WEATHER)), contents(rich))


def test_a_bundle_takes_plain_weather(bundle_directory):
    situation = load_bundle(bundle_directory, SITE).situation(SITE, NOW, SERIES, WEATHER)
    np.testing.assert_equal(contents(situation.weather), contents(WEATHER))
