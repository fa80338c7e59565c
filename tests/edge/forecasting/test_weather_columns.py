"""The inputs from a fitted roof plane and from further weather columns, on synthetic weather."""

from dataclasses import replace

import numpy as np
import pytest

from edge.forecasting.roof.column_inputs import column_of
from edge.forecasting.situation import Situation
from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import DAY_S
from tests.support.sample import at
from trainer.sample import SITE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NOW = at("2012-05-01")
START_S, SLOTS = NOW - 60 * DAY_S, 70 * 48
SUN = slot_sun(SITE, START_S, SLOTS)
IS_CLEAR = np.resize([True, False, True], 70).repeat(48)
GHI = SUN.clear_wm2 * np.where(IS_CLEAR, 1, 0.35)
DIRECT = GHI * 0.85 * IS_CLEAR
NOISE = np.random.default_rng(0).normal(size=70).repeat(48)


def outlook(power_w, site=SITE, days=2, **columns):
    weather = {name: SlotSeries(START_S, values) for name, values in ({"ghi_wm2": GHI} | columns).items()}
    return Situation.at(site, NOW, SlotSeries(START_S, power_w), weather, days).outlook


def east_roof_w():
    """Tilted by 45°. In the afternoon it gives more under cloud than under a clear sky."""
    incidence = np.maximum(SUN.east + SUN.up, 0) * np.sqrt(0.5)
    beam_wm2 = np.minimum(DIRECT / np.maximum(SUN.up, 0.05), 1100)
    return 0.8 * SITE.capacity_w * (beam_wm2 * incidence + 0.85 * (GHI - DIRECT)) / 1000


def plane_error(power_w, known_w, **columns):
    """The RMS error of the physical forecast and that of the usual, as shares of capacity."""
    rows = outlook(known_w, **columns)
    truth_w = power_w[60 * 48 + rows.lead]
    forecasts = (rows.usual + rows.column("plane_surprise"), rows.usual)
    return [np.sqrt(np.mean((each * rows.ceiling_w - truth_w) ** 2)) / SITE.capacity_w for each in forecasts]


@pytest.mark.parametrize("parts", [{}, {"direct_wm2": DIRECT}, {"diffuse_wm2": GHI - DIRECT}], ids=list)
def test_the_plane_finds_an_east_roof_and_carries_it_over_a_month_without_readings(parts):
    power_w = east_roof_w()
    plane, usual = plane_error(power_w, np.where(np.arange(SLOTS) < 30 * 48, power_w, np.nan), **parts)
    assert plane < (0.04 if parts else 0.06) < 0.1 < usual  # Erbs's split is not that of this made-up sky.


def test_parts_of_irradiance_that_are_zero_from_an_outage_count_as_missing():
    power_w = east_roof_w()
    assert plane_error(power_w, power_w, direct_wm2=0 * GHI, diffuse_wm2=0 * GHI) == plane_error(
        power_w, power_w
    )


def test_the_plane_learns_a_shade_that_no_plane_has():
    power_w = east_roof_w() * np.where(np.isin(np.arange(SLOTS) % 48, range(19, 25)), 0.3, 1)
    assert plane_error(power_w, power_w)[0] < 0.06


def test_a_columns_inputs_do_not_depend_on_its_unit():
    rows = outlook(east_roof_w(), extra_a=NOISE, extra_b=101_300 + 500 * NOISE)
    names = [name for name in rows.inputs if column_of(name) == "extra_a"]
    assert len(names) == 4
    for name in names:
        assert np.abs(rows.inputs[name]).max() > 0.1
        np.testing.assert_allclose(rows.inputs[name], rows.inputs[name.replace("_a:", "_b:")], atol=1e-6)


def test_a_column_that_was_constant_or_has_no_past_says_nothing():
    is_past = np.arange(SLOTS) < 60 * 48
    columns = {"extra_flat": np.where(is_past, 1013.25, 5), "extra_new": np.where(is_past, np.nan, NOISE)}
    rows = outlook(east_roof_w(), extra_ended=np.where(is_past, NOISE, np.nan), **columns)
    assert np.abs([rows.inputs[f"{name}:now"] for name in columns]).max() < 0.01
    assert np.isnan(rows.inputs["extra_ended:now"]).all()


@pytest.mark.parametrize("latitude", [39.7, 85, -85])
def test_a_longer_forecast_changes_no_earlier_input_in_polar_day_or_night_either(latitude):
    site = replace(SITE, latitude=latitude)
    short, long = (outlook(east_roof_w(), site, days, extra_a=NOISE) for days in (2, 7))
    for name in ("plane_surprise", "extra_a:after"):
        np.testing.assert_allclose(short.inputs[name], long.inputs[name][: len(short.lead)], atol=1e-5)
