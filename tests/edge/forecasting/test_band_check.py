from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest

from edge.forecast import Forecast
from edge.forecasting.band_check import CHECKED_DAYS, FACTOR_RANGE, MIN_DAYS_BEFORE, BandCheck
from edge.forecasting.bands import Bands
from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import HISTORY_S, Forecaster
from edge.series import SlotSeries
from edge.times import DAY_S, SLOT_S
from tests.support.sample import at
from tests.support.weather import made_up_weather
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import leads, slot_scores
from trainer.sample import SITE

NOW = at("2012-11-20T09:00")  # The four weeks before hold a day of 25 hours.


class SteadyModel:
    """Always says 1000 W, give or take 200."""

    def __init__(self):
        self.calls = 0

    def __call__(self, issued_s, history, weather):
        self.calls += 1
        return Forecast(issued_s, "steady", *(np.full(96, w) for w in (1000.0, 800.0, 1200.0)))

    def factor(self, history, check=None, now=NOW):
        adjusted = (check or BandCheck(SITE, self)).adjusted(self(now, history, {}), history, {})
        assert (adjusted.power_w == 1000).all()
        np.testing.assert_allclose(adjusted.p90_w - 1000, 1000 - adjusted.p10_w)
        return (adjusted.p90_w[0] - 1000) / 200


def missing_by(watts, days=60):
    start_s = at("2012-11-20") - days * DAY_S
    return SlotSeries(start_s, 1000 + watts * np.resize([1.0, -1.0], (days + 3) * 48))


@pytest.mark.parametrize(
    ("miss_w", "factor"), [(200, 1), (260, 1.3), (150, 0.75), (0, FACTOR_RANGE[0]), (900, FACTOR_RANGE[1])]
)
def test_the_band_takes_the_width_that_would_have_held(miss_w, factor):
    assert SteadyModel().factor(missing_by(miss_w)) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("days", "factor"), [(0, 1), (MIN_DAYS_BEFORE - 1, 1), (MIN_DAYS_BEFORE + 14, 1.44**0.5)]
)
def test_few_days_count_for_less(days, factor):
    assert SteadyModel().factor(missing_by(288, days)) == pytest.approx(factor, abs=0.02)


def test_a_day_is_forecast_again_only_if_its_history_changed():
    model, history = SteadyModel(), missing_by(260)
    check = BandCheck(SITE, model)
    model.factor(history, check)
    assert model.calls == 1 + CHECKED_DAYS
    for now, new_days in ((NOW + SLOT_S, 0), (NOW + DAY_S, 1)):
        model.calls = 0
        model.factor(history, check, now)
        assert model.calls == 1 + new_days
    assert model.factor(missing_by(150), check, NOW + DAY_S) == pytest.approx(0.75)


def test_the_daemon_holds_all_the_history_that_counts(bundle_directory, golden):
    bundle, weather = load_bundle(bundle_directory, SITE), made_up_weather(golden)
    held = {name: column.between(NOW - HISTORY_S, NOW + 4 * DAY_S) for name, column in weather.items()}
    for model in (bundle, None):
        whole = Forecaster(SITE, model).forecast(NOW, golden, weather)
        part = Forecaster(SITE, model).forecast(NOW, golden.between(NOW - HISTORY_S, NOW), held)
        np.testing.assert_array_equal([whole.p10_w, whole.p90_w], [part.p10_w, part.p90_w])


@pytest.mark.parametrize("wrong_by", [0.75, 1.4])
def test_a_band_that_training_got_wrong_is_mended(bundle_directory, golden, wrong_by):
    bundle = load_bundle(bundle_directory, SITE)
    [model] = bundle.models
    below, above = (wrong_by * np.array(side) for side in (model.bands.below, model.bands.above))
    bundle = replace(bundle, models=(replace(model, bands=Bands(below, above, model.bands.total_shrink)),))
    issues_s = issue_times(SITE, date(2012, 6, 1), at("2012-09-01"), [time(0)])
    checked, unchecked = (
        slot_scores(
            Replay.run(SITE, Forecaster(SITE, bundle, check_band=check), golden, None, issues_s), leads(0, 24)
        ).coverage_pct
        for check in (True, False)
    )
    assert abs(checked - 80) < 4 < 7 < abs(unchecked - 80)


@pytest.mark.parametrize(("same_all_day", "low", "high"), [(True, 1.3, 1.8), (False, 0.4, 0.5)])
def test_the_band_of_a_total_follows_how_much_the_slots_errors_cancel(same_all_day, low, high):
    history, model = missing_by(200), SteadyModel()
    if same_all_day:
        history = SlotSeries(history.start_s, np.full(len(history), 1200.0))
    plain = model(NOW, history, {})
    checked = BandCheck(SITE, model).adjusted(plain, history, {})
    np.testing.assert_allclose(checked.p90_w, plain.p90_w)
    before, after = (f.energy(NOW, NOW + DAY_S) for f in (plain, checked))
    assert low < (after.p90_kwh - after.kwh) / (before.p90_kwh - before.kwh) < high
