"""Every released bundle format keeps loading, and keeps meaning the same.

A failure here means that an input or a baseline changed under bundles that owners already have. Give
the new one a new name; never make the fixtures again.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.manifest import FORMAT_VERSION
from edge.forecasting.roof.window import TYPICAL_ROOF
from edge.issued import POWER, IssuedForecasts, Run
from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import DAY_S
from tests.support.sample import at, golden
from trainer.sample import SITE

FORMATS = Path(__file__).with_name("formats")
METHODS = ["mbb-sun", "mbb-fnn", "phann"]
NOW = at("2012-06-10T10:00")


def fixed_weather():
    """It follows the sun and the calendar alone, so it cannot drift with the other test data."""
    start_s, slots = at("2012-01-01"), np.arange(200 * 48)
    columns = {
        "ghi_wm2": slot_sun(SITE, start_s, len(slots)).clear_wm2 * (0.7 + 0.3 * np.sin(slots / 17)),
        "temp_c": 15 + 8 * np.sin(slots / 11),
        "cloud_pct": 50 - 50 * np.sin(slots / 17),
        "humidity_pct": 50 + 20 * np.sin(slots / 29),
        "wind_ms": 3 + 2 * np.sin(slots / 7),
        "precip_mm": np.maximum(np.sin(slots / 37), 0),
    }
    return {name: SlotSeries(start_s, values) for name, values in columns.items()}


def fixed_runs():
    """Two weather models and a PV forecast, each issued daily for six days, and more wrong further out."""
    weather, runs = fixed_weather(), []
    for day, issued_s in enumerate(range(at("2012-03-01T18:00"), at("2012-06-10"), DAY_S)):
        columns = {name: column.between(issued_s, issued_s + 6 * DAY_S) for name, column in weather.items()}
        for k, provider in enumerate(["a", "b", "pv"], 1):
            ghi_wm2 = columns["ghi_wm2"].values * (1 + np.sin(k * day + np.arange(288) // 48) * k / 10)
            given = {POWER: SlotSeries(issued_s, 3 * ghi_wm2)} if provider == "pv" else None
            runs.append(
                Run(provider, issued_s, given or columns | {"ghi_wm2": SlotSeries(issued_s, ghi_wm2)})
            )
    return IssuedForecasts(runs)


def sampled_forecasts(directory, *, check_band):
    forecaster = Forecaster(SITE, load_bundle(directory, SITE), check_band=check_band)
    forecasts = [forecaster.forecast(NOW, golden(), weather) for weather in (fixed_weather(), None)]
    return [watts[::6].round(1).tolist() for f in forecasts for watts in (f.power_w, f.p10_w, f.p90_w)]


def sampled_week(directory):
    forecast = Forecaster(SITE, load_bundle(directory, SITE), days=7).forecast(NOW, golden(), fixed_runs())
    return np.array([forecast.power_w, *forecast.quantiles_w([3, 10, 50, 90])])[:, ::12].round(1).tolist()


def pinned(version, name, method):
    return json.loads((FORMATS / str(version) / f"{name}.json").read_text())[method]


@pytest.mark.parametrize("name", ["expected", "published"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_bundle_gives_the_forecast_it_always_gave(version, method, name):
    """`published` is after the band's check against the last weeks, and `expected` before it."""
    forecasts = sampled_forecasts(FORMATS / str(version) / method, check_band=name == "published")
    np.testing.assert_allclose(forecasts, pinned(version, name, method), atol=1)


@pytest.mark.parametrize("method", METHODS)
def test_format_2_gives_the_week_it_always_gave(method):
    np.testing.assert_allclose(sampled_week(FORMATS / "2" / method), pinned(2, "week", method), atol=1)


@pytest.mark.parametrize("method", METHODS)
def test_format_1_takes_later_days_from_the_estimate(method):
    week, estimate = (
        Forecaster(SITE, bundle, check_band=False, days=7).forecast(NOW, golden())
        for bundle in (load_bundle(FORMATS / "1" / method, SITE), None)
    )
    np.testing.assert_allclose(week.power_w[:96:6], pinned(1, "expected", method)[3], atol=1)
    np.testing.assert_allclose(week.power_w[96:], estimate.power_w[96:], atol=0.01 * SITE.capacity_w)


def test_format_2_holds_its_own_baselines(monkeypatch):
    for terms in (TYPICAL_ROOF.baseline, TYPICAL_ROOF.weather_baseline):
        for name in list(terms):
            monkeypatch.setitem(terms, name, 0.0)
    np.testing.assert_allclose(sampled_week(FORMATS / "2" / "mbb-sun"), pinned(2, "week", "mbb-sun"), atol=1)
