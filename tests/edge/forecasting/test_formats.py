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
from edge.series import SlotSeries
from edge.sun import slot_sun
from tests.support.sample import at, golden
from trainer.sample import SITE

FORMATS = Path(__file__).with_name("formats")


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


def sampled_forecasts(directory):
    forecaster = Forecaster(SITE, load_bundle(directory, SITE), check_band=False)
    forecasts = [forecaster.forecast(at("2012-06-10T10:00"), golden(), w) for w in (fixed_weather(), None)]
    return [watts[::6].round(1).tolist() for f in forecasts for watts in (f.power_w, f.p10_w, f.p90_w)]


@pytest.mark.parametrize("method", ["mbb-sun", "mbb-fnn", "phann"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_bundle_gives_the_forecast_it_always_gave(version, method):
    expected = json.loads((FORMATS / str(version) / "expected.json").read_text())[method]
    np.testing.assert_allclose(sampled_forecasts(FORMATS / str(version) / method), expected, atol=1)
