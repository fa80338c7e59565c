"""The likely days agree with what is published, and the surplus follows from them."""

from dataclasses import replace

import numpy as np
import pytest

from edge.forecasting.forecaster import Forecaster
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.planning.home_forecast import forecast_home, with_load
from edge.planning.likely_days import band_of, likely_days
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOT_S
from tests.support.loads import household
from tests.support.sample import at, golden
from trainer.sample import SITE

NOW = at("2012-06-20T00:00")


@pytest.fixture(scope="module")
def home():
    pv = Forecaster(SITE, None, check_band=False, days=3).forecast(NOW, golden())
    load_w = household(NOW, noise=0.6)
    load_w.values[:] *= 2 * np.random.default_rng(0).uniform(0.7, 1.3, 40).repeat(48)
    return forecast_home(SITE, pv, HomeHistory(load_w), IssuedForecasts())


def test_paths_have_the_published_means_and_bands(home):
    for forecast, paths_w in ((home.pv, home.days.pv_w), (home.load, home.days.load_w)):
        assert paths_w.mean(axis=0) == pytest.approx(forecast.power_w, rel=0.005, abs=0.1)
        width_w = forecast.p90_w - forecast.p10_w
        assert (abs(np.array(band_of(paths_w)) - [forecast.p10_w, forecast.p90_w]) <= 0.1 * width_w + 1).all()
        assert 0 <= paths_w.min() <= paths_w.max() <= forecast.capacity_w
        for day in range(3):
            energy = forecast.energy(NOW + day * DAY_S, NOW + (day + 1) * DAY_S)
            low, high = band_of(paths_w[:, 48 * day : 48 * (day + 1)].sum(axis=1) * KWH_PER_SLOT_W)
            assert high - low == pytest.approx(energy.p90_kwh - energy.p10_kwh, rel=0.2)


def test_a_slot_is_like_the_next_and_less_like_later_ones(home):
    for paths_w in (home.days.pv_w, home.days.load_w):
        correlation = np.corrcoef(paths_w[:, 20:32].T)
        assert 0.5 < np.diag(correlation, 1).mean() < 0.97
        assert np.diag(correlation, 8).mean() < np.diag(correlation, 1).mean() - 0.1


def test_a_path_keeps_its_character_from_one_issue_to_the_next(home):
    def later(forecast):
        watts = {name: getattr(forecast, name)[..., 2:] for name in ("power_w", "p10_w", "p90_w", "shape")}
        return replace(forecast, issued_s=NOW + 2 * SLOT_S, **watts)

    assert (likely_days(SITE, home.pv, home.load).load_w == home.days.load_w).all()
    moved = likely_days(SITE, later(home.pv), later(home.load))
    assert moved.pv_w[:, 46:] == pytest.approx(home.days.pv_w[:, 48:], abs=1)
    assert moved.load_w[:, 50:] == pytest.approx(home.days.load_w[:, 52:], abs=1)


def test_surplus_is_more_than_the_means_leave_and_less_than_the_sun(home):
    surplus, of_means_w = home.surplus, np.maximum(home.pv.power_w - home.load.power_w, 0)
    assert (surplus.power_w >= of_means_w - 1).all()
    assert surplus.power_w.sum() > 1.05 * of_means_w.sum()
    assert (surplus.power_w <= home.pv.power_w + 1).all()
    assert ((surplus.p10_w <= surplus.power_w) & (surplus.power_w <= surplus.p90_w)).all()
    kwh, low, high = surplus.energy(NOW, NOW + DAY_S)
    totals = home.days.surplus_w[:, :48].sum(axis=1) * KWH_PER_SLOT_W
    assert (kwh, np.mean((low <= totals) & (totals <= high))) == pytest.approx((totals.mean(), 0.8), abs=0.02)
    assert surplus.energy(NOW, NOW + 4 * SLOT_S) == (0, 0, 0)


def test_with_certain_forecasts_surplus_is_their_difference(home):
    pv, load = (replace(f, p10_w=f.power_w, p90_w=f.power_w) for f in (home.pv, home.load))
    expected_w = np.maximum(pv.power_w - load.power_w, 0)
    assert with_load(SITE, pv, load).surplus.power_w == pytest.approx(expected_w, abs=0.01)
