from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOT_S
from tests.support.sample import at, golden
from trainer.sample import SITE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def forecaster(bundle_directory):
    return Forecaster(SITE, load_bundle(bundle_directory, SITE))


def scaled_from(history, time_s, factor):
    return SlotSeries(history.start_s, history.values * np.where(history.starts_s >= time_s, factor, 1))


def assert_sound(forecast, site):
    bounds = np.array(
        [np.zeros(96), forecast.p10_w, forecast.power_w, forecast.p90_w, np.full(96, site.capacity_w)]
    )
    assert (np.diff(bounds, axis=0) >= 0).all()
    assert not forecast.p90_w[~slot_sun(site, forecast.start_s, 96).daylight].any()


@given(
    issued_s=st.integers(at("2011-04-10"), at("2014-04-01")),
    gap_share=st.sampled_from([0, 0.3, 0.95, 1]),
    factor=st.sampled_from([0, 0.01, 1, 5]),
    latitude=st.sampled_from([SITE.latitude, 89, 70, -80]),
)
def test_any_history_gives_a_sound_forecast(bundle_directory, issued_s, gap_share, factor, latitude):
    site, history = replace(SITE, latitude=latitude), golden()
    gaps = np.random.default_rng(issued_s).random(len(history)) < gap_share
    history = SlotSeries(history.start_s, np.where(gaps, np.nan, factor * history.values))
    for bundle in (None, load_bundle(bundle_directory, SITE)):
        forecast = Forecaster(site, bundle).forecast(issued_s, history)
        assert forecast.start_s <= issued_s < forecast.start_s + SLOT_S
        assert_sound(forecast, site)


@pytest.mark.parametrize("issue", ["2012-07-10T00:00", "2012-07-10T11:00", "2012-07-10T11:47"])
def test_the_future_changes_nothing(forecaster, golden, issue):
    altered = scaled_from(golden, at(issue) // SLOT_S * SLOT_S, 0.1)
    np.testing.assert_array_equal(*(forecaster.forecast(at(issue), h).p90_w for h in (golden, altered)))


@pytest.mark.parametrize("offset_s", [0, SLOT_S])
def test_an_hourly_mean_is_unknown_until_its_hour_ends(forecaster, golden, offset_s):
    month = golden.between(at("2012-06-15") + offset_s, at("2012-07-15") + offset_s)
    hourly = SlotSeries(month.start_s, month.values.reshape(-1, 2).mean(axis=1).repeat(2))
    hour_s = at("2012-07-10T11:00") + offset_s
    altered = scaled_from(hourly, hour_s, 0.1)
    np.testing.assert_array_equal(
        *(forecaster.forecast(hour_s + SLOT_S, h).power_w for h in (hourly, altered))
    )
    bright, dark = (forecaster.forecast(hour_s + 2 * SLOT_S, h).power_w[0] for h in (hourly, altered))
    assert dark < 0.7 * bright


def test_a_fifth_of_readings_missing_moves_the_forecast_little(forecaster, golden):
    gaps = np.random.default_rng(0).random(len(golden)) < 0.2
    gappy = SlotSeries(golden.start_s, np.where(gaps, np.nan, golden.values))
    whole, holed = (forecaster.forecast(at("2012-08-01"), history).power_w for history in (golden, gappy))
    assert holed.sum() == pytest.approx(whole.sum(), rel=0.05)


@pytest.mark.parametrize(
    ("factor", "days", "low", "high"), [(0.5, 7, 0.45, 0.6), (1.5, 7, 1.4, 1.55), (0, 4, 0, 0.25)]
)
def test_a_lasting_change_is_followed_within_days(forecaster, golden, factor, days, low, high):
    roof = scaled_from(golden, 0, 0.6)  # Leaves room under the capacity for new panels.
    ratios = []
    for change_s in range(at("2012-02-01"), at("2013-02-01"), 30 * DAY_S):
        histories = (scaled_from(roof, change_s, factor), roof)
        changed, unchanged = (
            forecaster.forecast(change_s + days * DAY_S, h).power_w.sum() for h in histories
        )
        ratios.append(changed / unchanged)
    assert low <= np.median(ratios) <= high


def test_a_roof_that_never_sees_a_cloud_is_forecast_closely():
    start_s = at("2012-03-01")
    clear = SlotSeries(start_s, 3 * slot_sun(SITE, start_s, 62 * 48).clear_wm2)
    forecast = Forecaster(SITE, None).forecast(start_s + 60 * DAY_S, clear)
    assert np.abs(forecast.power_w - clear.values[-96:]).max() < 0.06 * clear.values.max()


def test_the_first_estimate_is_labelled_and_wide_and_then_learns_the_roof(golden):
    small_roof, issued_s = scaled_from(golden, 0, 0.4), at("2012-06-20")
    first, later = (
        Forecaster(SITE, None).forecast(issued_s, small_roof.between(issued_s - days * DAY_S, issued_s))
        for days in (0, 14)
    )
    assert (first.method, later.method) == ("sun-estimate", "site-estimate")
    assert "days of this roof" in later.note
    assert (first.p90_w - first.p10_w).max() > 0.6 * SITE.capacity_w
    usual_w = np.nanmean(small_roof.between(issued_s - 14 * DAY_S, issued_s).values)
    assert later.power_w.mean() == pytest.approx(usual_w, rel=0.15)


def test_tilt_and_azimuth_shape_the_first_estimate():
    east, west = (
        Forecaster(replace(SITE, tilt=45, azimuth=azimuth), None).forecast(
            at("2012-06-20"), SlotSeries.empty()
        )
        for azimuth in (90, 270)
    )
    assert east.power_w[:48].argmax() + 6 < west.power_w[:48].argmax()


def test_a_bundle_remembers_the_roof_for_an_empty_store(bundle_directory, golden):
    forecast = Forecaster(SITE, load_bundle(bundle_directory, SITE)).forecast(
        at("2012-01-02"), SlotSeries.empty()
    )
    guess = Forecaster(SITE, None).forecast(at("2012-01-02"), SlotSeries.empty())
    usual_w = np.nanmean(golden.between(at("2011-12-03"), at("2012-01-02")).values.reshape(-1, 48), axis=0)
    assert "no readings" in forecast.note
    assert np.abs(forecast.power_w[:48] - usual_w).mean() < np.abs(guess.power_w[:48] - usual_w).mean()


def test_the_band_of_a_total_is_narrower_than_its_slots_together(forecaster, golden):
    forecast = forecaster.forecast(at("2012-07-10"), golden)
    day = forecast.energy(at("2012-07-10"), at("2012-07-11"))
    low, middle, high = (
        w[:48].sum() * KWH_PER_SLOT_W for w in (forecast.p10_w, forecast.power_w, forecast.p90_w)
    )
    assert low < day.p10_kwh < day.kwh < day.p90_kwh < high
    assert day.kwh == pytest.approx(middle)
    noon = forecast.energy(at("2012-07-10T12:00"), at("2012-07-10T12:30"))
    assert noon.p10_kwh == pytest.approx(forecast.p10_w[24] * KWH_PER_SLOT_W)
