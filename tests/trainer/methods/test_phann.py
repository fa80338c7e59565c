from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from edge.errors import HistoryError
from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.series import SlotSeries
from edge.times import DAY_S, day_span
from tests.support.papers import GAP_FREE_DAY, made_up_weather, raw_predictor, sample_days
from trainer.methods import METHODS, phann
from trainer.options import TrainOptions
from trainer.sample import SITE
from trainer.training import train_bundle

OPTIONS = TrainOptions("phann", members=2, hidden=(5,), jobs=1)
HISTORY = sample_days(GAP_FREE_DAY, 32)
WEATHER = made_up_weather(HISTORY)
TRAINING = sample_days(GAP_FREE_DAY, 30)


def test_a_year_splits_into_the_papers_255_55_55_days_of_equal_daylight():
    year = sample_days(261, 365)
    year.values[:] = np.nan_to_num(year.values)
    examples = phann.Examples.of(SITE, year, made_up_weather(year))
    groups = [*examples.split(0, np.random.default_rng(1)), examples.test_days(0)]
    assert [len(days) for days in groups] == [255, 55, 55]
    assert len(np.unique(np.concatenate(groups))) == 365
    daylight_h = [np.isin(examples.day, days).sum() / len(days) / 2 for days in groups]
    assert np.ptp(daylight_h) < 0.2


def test_test_days_do_not_reach_the_networks():
    changed = TRAINING.between(TRAINING.start_s, TRAINING.end_s)
    for day in phann.Examples.of(SITE, TRAINING, WEATHER).test_days(0):
        first = (day_span(date.fromordinal(day), SITE.zone)[0] - changed.start_s) // 1800
        changed.values[first : first + 48] *= 3
    before, after = (phann.fit(SITE, history, WEATHER, OPTIONS) for history in (TRAINING, changed))
    np.testing.assert_array_equal(before.networks[1].weights[0], after.networks[1].weights[0])
    assert after.settings["test_daylight_nmae_pct"] > 3 * before.settings["test_daylight_nmae_pct"]


def test_the_defaults_are_the_papers():
    fitted = phann.fit(SITE, TRAINING, WEATHER, TrainOptions("phann", members=1))
    assert fitted.inputs == ["ghi_wm2", "temp_c", "clear_sky_wm2", "sun_east"]
    assert (fitted.networks[0].weights[0].shape, fitted.networks[0].activation) == ((4, 120), "tanh")
    assert METHODS["phann"].default_members == 10


@pytest.mark.parametrize(("hidden", "lm"), [((5,), "fast"), ((5, 3), "slow")])
def test_it_follows_the_weather_even_without_its_temperature(hidden, lm):
    predict = raw_predictor(
        "phann", phann.fit(SITE, TRAINING, WEATHER, replace(OPTIONS, hidden=hidden, lm=lm))
    )
    for weather in (WEATHER, {"ghi_wm2": WEATHER["ghi_wm2"]}):
        error_w = predict(TRAINING.end_s, SlotSeries.empty(), weather) - HISTORY.values[-96:]
        assert np.abs(error_w).mean() < 0.02 * SITE.capacity_w


def test_a_bundle_falls_back_to_history_without_weather(tmp_path):
    alone, together = (
        train_bundle(SITE, TRAINING, WEATHER, replace(OPTIONS, jobs=jobs), validate=False) for jobs in (1, 2)
    )
    assert alone.files()["ensemble.onnx"] == together.files()["ensemble.onnx"]
    alone.write(tmp_path / "model")
    forecaster = Forecaster(SITE, load_bundle(tmp_path / "model", SITE))
    with_weather, without = (forecaster.forecast(TRAINING.end_s, HISTORY, w) for w in (WEATHER, None))
    assert (with_weather.method, with_weather.uses_weather) == ("phann", True)
    assert (without.method, without.uses_weather) == ("mbb-sun", False)
    assert without.power_w.max() > 1000


def test_too_little_weather_is_refused():
    week = {"ghi_wm2": WEATHER["ghi_wm2"].between(TRAINING.start_s, TRAINING.start_s + 7 * DAY_S)}
    with pytest.raises(HistoryError, match="7 days"):
        phann.fit(SITE, TRAINING, week, OPTIONS)
