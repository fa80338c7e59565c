"""How `mbb-sun` learns from further weather columns. The weather is synthetic."""

import numpy as np
import pytest

from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.methods.sun import band_factor
from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import DAY_S
from tests.support.sample import at
from trainer.methods.column_choice import input_weights
from trainer.methods.sun_examples import gather_examples
from trainer.sample import SITE
from trainer.training import TrainOptions, train_bundle

START_S, DAYS, TRAINING_DAYS = at("2012-04-01"), 90, 80
CUT_S = START_S + TRAINING_DAYS * DAY_S
RNG = np.random.default_rng(0)
CLEAR_WM2 = slot_sun(SITE, START_S, DAYS * 48).clear_wm2
HAZE, CLEARNESS, NOISE = RNG.uniform(0, 1, (3, DAYS)).repeat(48, axis=1)
GHI = CLEAR_WM2 * (0.6 + 0.4 * CLEARNESS)
HISTORY = SlotSeries(START_S, 3 * GHI * (1 - 0.5 * HAZE))
WEATHER = {
    name: SlotSeries(START_S, values)
    for name, values in {"ghi_wm2": GHI, "extra_haze": HAZE, "extra_noise": NOISE}.items()
}
BARE = {"ghi_wm2": WEATHER["ghi_wm2"]}


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("columns") / "model"
    options = TrainOptions(members=3, jobs=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("trainer.methods.column_choice.SEASON_DAYS", (0, 1))  # To spare the test eight months.
        train_bundle(SITE, HISTORY.between(START_S, CUT_S), WEATHER, options, validate=False).write(folder)
    return load_bundle(folder, SITE)


def error_w(bundle, weather):
    forecaster = Forecaster(SITE, bundle, check_band=False)
    days_s = range(CUT_S, HISTORY.end_s - DAY_S, DAY_S)
    forecasts_w = np.concatenate([forecaster.forecast(t, HISTORY, weather).power_w[:48] for t in days_s])
    return np.sqrt(np.mean((forecasts_w - HISTORY.between(CUT_S, days_s.stop).values) ** 2))


def test_a_telling_column_is_learnt_and_its_loss_is_named_and_costs_only_its_gain(bundle):
    untrained_w = error_w(None, BARE)
    assert error_w(bundle, WEATHER) < 0.8 * untrained_w
    assert error_w(bundle, BARE) < 1.1 * untrained_w
    assert "extra_haze" in Forecaster(SITE, bundle, check_band=False).forecast(CUT_S, HISTORY, BARE).note


def test_the_inputs_scale_the_band_of_the_model_with_weather_alone(bundle):
    situation = bundle.situation(SITE, CUT_S, HISTORY, WEATHER)
    main, history_only = bundle.models
    factor = band_factor(situation, main.entry)
    assert 0.4 < factor.min() < factor.max() < 1.9
    assert band_factor(situation, history_only.entry) == 1
    power_w = main.predict(situation)
    widths_w = (
        np.diff(main.band(power_w, situation), axis=0),
        np.diff(main.bands.around(power_w, situation), axis=0),
    )
    np.testing.assert_allclose(widths_w[0], factor * widths_w[1], atol=1e-6)


def test_noise_gets_little_weight_and_copies_of_a_column_share_theirs():
    rng, day = np.random.default_rng(1), np.arange(300).repeat(4)
    signal, *noise = rng.normal(size=(32, 300)).repeat(4, axis=1)
    errors = 0.5 * signal + noise.pop()

    def weights(*columns):
        names = ["sun_up", *(f"extra_{n}:now" for n in range(len(columns)))]
        inputs = np.column_stack([rng.normal(size=len(day)), *columns])
        return input_weights(names, inputs, errors, np.ones(len(day)), day)

    among_noise = weights(signal, *noise)
    assert among_noise[0] == 1
    assert among_noise[1] > 0.95
    assert np.count_nonzero(among_noise[2:]) <= 4
    np.testing.assert_allclose(weights(*[signal] * 4)[1:], 0.5, atol=0.01)


@pytest.mark.parametrize(("days", "expected"), [(60, [1, 0, 0]), (250, [1, 1, 0]), (365, [1, 1, 1])])
def test_anomalies_count_only_once_training_has_seen_several_seasons(days, expected):
    names, zeros = ["temp_c", "direct_wm2:now", "temp_c:now"], np.zeros((days, 3))
    assert input_weights(names, zeros, zeros[:, 0], np.ones(days), np.arange(days)).tolist() == expected


def test_no_extra_column_is_learnt_from_a_winter_with_few_sunny_days():
    day, signal = np.arange(300), np.random.default_rng(2).normal(size=(300, 1))
    even, wintry = np.ones(300), np.where(day < 260, 0.02, 1)
    weights = [input_weights(["extra_a:now"], signal, signal[:, 0], each, day)[0] for each in (even, wintry)]
    assert weights == [1, 0]


def test_the_rows_that_the_trial_fit_reuses_know_nothing_of_the_held_out_days():
    cut_s = START_S + 12 * DAY_S
    history = HISTORY.between(START_S, cut_s + 4 * DAY_S)
    other = SlotSeries(START_S, np.where(history.starts_s < cut_s, history.values, 0.1 * history.values))
    one, two = (gather_examples(SITE, each, WEATHER, jobs=1).before(cut_s) for each in (history, other))
    np.testing.assert_array_equal(one.inputs, two.inputs)
    np.testing.assert_array_equal(one.measured_w, two.measured_w)
