from dataclasses import replace

import numpy as np
import onnxruntime
import pytest

from edge.errors import HistoryError
from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.methods.fnn import recent_power_w
from edge.forecasting.situation import Situation
from edge.series import SlotSeries
from edge.sun import slot_sun
from tests.support.papers import GAP_FREE_DAY, raw_predictor, sample_days
from trainer.methods import fnn
from trainer.networks.export import export_member
from trainer.options import TrainOptions
from trainer.sample import SITE
from trainer.training import train_bundle

OPTIONS = TrainOptions("mbb-fnn", members=3, hidden=(4,), lags=5, seasonal_lags=2, jobs=1)


@pytest.fixture
def month():
    return sample_days(GAP_FREE_DAY, 30)


def night_of(series):
    return ~slot_sun(SITE, series.start_s, len(series)).daylight


def test_p_big_p_and_k_shape_sigmoid_networks(month):
    fitted = fnn.fit(SITE, month, None, OPTIONS)
    assert fitted.settings["lags"] == [1, 2, 3, 4, 5, 48, 96]
    assert {(n.weights[0].shape, n.activation) for n in fitted.networks} == {((7, 4), "logistic")}
    assert fnn.prepare(SITE, month, replace(OPTIONS, seasonal_lags=0))[0].lags.tolist() == [1, 2, 3, 4, 5]
    assert fnn.prepare(SITE, month, replace(OPTIONS, lags=50, seasonal_lags=1))[0].lags.tolist() == [
        *range(1, 51)
    ]


def test_the_training_rmse_is_that_of_the_exported_network(month):
    fitted = fnn.fit(SITE, month, None, replace(OPTIONS, method="fnn", members=1))
    rows = np.arange(96, len(month))
    predicted_w = (
        fitted.networks[0].to_sklearn().predict(month.values[rows[:, None] - fitted.settings["lags"]])
    )
    rmse_w = np.sqrt(np.mean((predicted_w - month.values[rows]) ** 2))
    assert fitted.settings["training_rmse_w"] == pytest.approx(rmse_w, rel=1e-3)
    assert rmse_w < np.diff(month.values).std()


def test_only_the_bootstrap_sets_the_methods_apart(month):
    bagged, plain = (fnn.fit(SITE, month, None, replace(OPTIONS, method=m)) for m in ("mbb-fnn", "fnn"))
    same = [
        np.array_equal(a.weights[0], b.weights[0])
        for a, b in zip(bagged.networks, plain.networks, strict=True)
    ]
    assert same == [True, False, False]


def test_rows_that_touch_a_gap_are_left_out(month):
    noon = 10 * 48 + 24
    month.values[noon] = np.nan
    job, _ = fnn.prepare(SITE, month, OPTIONS)
    assert set(range(96, len(month))) - set(job.rows) == {noon + lag for lag in (0, 1, 2, 3, 4, 5, 48, 96)}


def test_an_inverter_that_sleeps_at_night_loses_no_rows(month):
    month.values[night_of(month)] = np.nan
    assert len(fnn.prepare(SITE, month, OPTIONS)[0].rows) == len(month) - 96


def test_scattered_gaps_lower_an_automatic_p_and_refuse_a_given_one(month):
    month.values[::3] = np.nan
    assert fnn.prepare(SITE, month, replace(OPTIONS, lags=None))[1] == 1
    with pytest.raises(HistoryError, match="--lags"):
        fnn.prepare(SITE, month, replace(OPTIONS, lags=30))


def test_the_forecast_is_the_mean_of_each_member_file_fed_on_its_own_output(month):
    fitted, paths = fnn.fit(SITE, month, None, OPTIONS), []
    known = month.between(month.start_s, month.end_s - 12 * 3600)
    for network in fitted.networks:
        session, path = onnxruntime.InferenceSession(export_member(network)), list(known.values)
        for night in night_of(month.between(known.end_s, known.end_s + 48 * 3600)):
            inputs = np.array([[path[-lag] for lag in fitted.settings["lags"]]], dtype=np.float32)
            power_w = session.run(None, {"inputs": inputs})[0].item()
            path.append(0 if night else min(max(power_w, 0), SITE.capacity_w))
        paths.append(path[-96:])
    forecast_w = raw_predictor("mbb-fnn", fitted)(known.end_s, month)
    np.testing.assert_allclose(forecast_w, np.mean(paths, axis=0), atol=1)


def test_a_gap_in_the_inputs_takes_its_slots_usual_value(month):
    month.values[-24] = np.nan
    recent_w = recent_power_w(Situation.at(SITE, month.end_s, month, None), 48, np.zeros(48))
    assert recent_w[-24] == pytest.approx(np.mean(month.values[24:-48:48]))
    np.testing.assert_array_equal(recent_w[-23:], month.values[-23:])


def test_with_no_history_the_inputs_are_the_training_days_mean(month):
    mean_day_w = np.array(fnn.fit(SITE, month, None, OPTIONS).settings["mean_day_w"])
    recent_w = recent_power_w(Situation.at(SITE, month.end_s, SlotSeries.empty(), None), 48, mean_day_w)
    np.testing.assert_allclose(recent_w, month.values.reshape(30, 48).mean(axis=0), atol=2)


@pytest.mark.parametrize("method", ["mbb-fnn", "fnn"])
def test_a_bundle_is_the_same_whatever_jobs_is_and_forecasts_within_limits(method, month, tmp_path):
    alone, together, other = (
        train_bundle(SITE, month, None, replace(OPTIONS, method=method, jobs=jobs, seed=seed), validate=False)
        for jobs, seed in ((1, 0), (2, 0), (1, 1))
    )
    assert (
        alone.files()["ensemble.onnx"] == together.files()["ensemble.onnx"] != other.files()["ensemble.onnx"]
    )
    alone.write(tmp_path / "model")
    for history in (month, SlotSeries.empty()):
        forecast = Forecaster(SITE, load_bundle(tmp_path / "model", SITE)).forecast(month.end_s, history)
        assert forecast.method == method
        assert 500 < forecast.power_w.max() <= SITE.capacity_w
        assert not forecast.power_w[night_of(SlotSeries(month.end_s, forecast.power_w))].any()
