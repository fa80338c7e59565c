from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pvlib import snow

from edge.forecasting.snow import snow_loss
from trainer.sample import SITE

ROOF = replace(SITE, tilt=30.0)


def loss(snow_cm, temp_c=-5.0, ghi_wm2=0.0, *, site=ROOF, slots=96):
    falls = np.zeros(slots)
    falls[: len(snow_cm)] = snow_cm
    return snow_loss(site, falls, np.broadcast_to(temp_c, slots), np.broadcast_to(ghi_wm2, slots))


@pytest.mark.filterwarnings("ignore:.*infer_freq")
@pytest.mark.parametrize("tilt", [10.0, 35.0, 70.0])
def test_deep_snow_slides_as_in_pvlib(tilt):
    rng = np.random.default_rng(0)
    index = pd.date_range("2024-01-01", periods=960, freq="30min")
    falls = np.zeros(960)
    falls[[5, 6, 7, 300, 301, 700]] = 30
    temp_c = rng.normal(-3, 3, 960)
    sun = 500 * np.maximum(np.sin(np.arange(960) * np.pi / 24), 0)
    expected = snow.coverage_nrel(*(pd.Series(x, index) for x in (falls / 2, sun, temp_c)), tilt).to_numpy()
    assert 0.05 < expected.mean() < 0.9
    np.testing.assert_allclose(snow_loss(replace(SITE, tilt=tilt), falls, temp_c, sun), expected, atol=1e-9)


def test_snow_stays_through_a_dark_frost_and_not_before_it_falls():
    assert loss([0, 0, 3]).tolist() == [0, 0] + [1] * 94


def test_a_slow_fall_covers_once_it_adds_up_but_a_dusting_or_sleet_does_not():
    assert loss([0.5] * 12)[[3, 4, -1]].tolist() == [0, 1, 1]
    assert not loss([0.5] * 3).any()
    assert not loss([0.3] * 24, temp_c=2.5).any()


def test_a_flat_roof_clears_by_melting():
    covered = loss([4, 4], temp_c=3, site=replace(SITE, tilt=0.0))
    assert covered.sum() == 17  # 4 cm at 0.45 cm an hour
    assert covered[-1] == 0


def test_an_unknown_tilt_is_the_typical_one():
    unknown, typical = (loss([20], 1, site=replace(SITE, tilt=tilt)) for tilt in (None, 35.0))
    np.testing.assert_array_equal(unknown, typical)


def test_gaps_are_no_snow_and_do_not_keep_it_for_ever():
    assert not loss([np.nan] * 96).any()
    covered = loss([np.nan, 20, np.nan], np.nan, np.nan)
    assert covered[[0, 1, -1]].tolist() == [0, 1, 0]
