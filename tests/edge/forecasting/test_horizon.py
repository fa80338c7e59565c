"""Days, steps and quantiles of one forecast."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.steps import stepped
from edge.times import HOUR_S, SLOT_S
from tests.support.sample import at, golden
from tests.support.weather import made_up_weather
from trainer.sample import SITE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ISSUES_S = st.integers(at("2011-04-10"), at("2014-02-01"))


def estimate(issued_s, site=SITE):
    return Forecaster(site, None, check_band=False).forecast(issued_s, golden())


@pytest.mark.parametrize("with_weather", [False, True])
def test_more_days_change_none_of_the_first(bundle_directory, with_weather):
    bundle, weather = load_bundle(bundle_directory, SITE), made_up_weather(golden()) if with_weather else None
    one, two, fortnight = (
        Forecaster(SITE, bundle, check_band=False, days=days).forecast(
            at("2012-11-01T10:10"), golden(), weather
        )
        for days in (1, 2, 14)
    )
    assert [len(f.power_w) for f in (one, two, fortnight)] == [48, 96, 672]
    assert (fortnight.power_w.reshape(14, 48).max(axis=1) > 0).all()
    for short in (one, two):
        np.testing.assert_allclose(
            short.quantiles_w([10, 50, 90]), fortnight.quantiles_w([10, 50, 90])[:, : len(short.power_w)]
        )


@given(ISSUES_S, st.sampled_from([SITE.latitude, 70]), st.sampled_from([900, SLOT_S, HOUR_S]))
def test_quantiles_never_cross_and_hold_the_published_band(issued_s, latitude, step_s):
    site = replace(SITE, latitude=latitude)
    forecast = stepped(site, estimate(issued_s, site), step_s)
    watts = forecast.quantiles_w(range(1, 100))
    assert (np.diff(watts, axis=0, prepend=0, append=site.capacity_w) >= -1e-6).all()
    np.testing.assert_allclose(watts[[9, 89]], [forecast.p10_w, forecast.p90_w], atol=1e-3)


def test_the_median_of_a_bright_forecast_lies_above_its_mean():
    forecast = estimate(at("2012-06-20"))
    assert forecast.median_w[22] > forecast.power_w[22]


@given(ISSUES_S)
def test_quarter_hours_keep_each_slots_energy(issued_s):
    forecast = estimate(issued_s)
    quarters = stepped(SITE, forecast, 900)
    np.testing.assert_allclose(quarters.power_w.reshape(-1, 2).mean(axis=1), forecast.power_w)
    assert (quarters.start_s, quarters.end_s) == (forecast.start_s, forecast.end_s)


def test_quarter_hours_rise_in_the_morning_and_fall_in_the_evening():
    first, second = stepped(SITE, estimate(at("2012-06-20")), 900).power_w.reshape(-1, 2).T
    assert (first[14:22] < second[14:22]).all()
    assert (first[30:38] > second[30:38]).all()


@pytest.mark.parametrize("zone", ["America/Denver", "Asia/Kolkata"])
@pytest.mark.parametrize("clock", ["10:10", "10:40"])
def test_hours_are_the_local_clocks(zone, clock):
    site = replace(SITE, timezone=zone)
    forecast = estimate(at(f"2012-06-20T{clock}"), site)
    hours = stepped(site, forecast, HOUR_S)
    assert datetime.fromtimestamp(hours.start_s, site.zone).minute == 0
    assert hours.start_s <= forecast.issued_s < hours.start_s + HOUR_S
    span_s = (hours.start_s + HOUR_S, hours.start_s + 5 * HOUR_S)
    assert hours.energy(*span_s).kwh == pytest.approx(forecast.energy(*span_s).kwh)
