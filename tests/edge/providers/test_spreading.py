import numpy as np
import pytest

from edge.providers.spreading import spread_by_sun
from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import SLOT_S
from tests.support.sample import at
from trainer.sample import SITE


def clear_days(start_s):
    clear = SlotSeries(start_s, slot_sun(SITE, start_s, 96).clear_wm2)
    return clear, SlotSeries(start_s, np.repeat(clear.values.reshape(-1, 2).mean(axis=1), 2))


@pytest.mark.parametrize("start", ["2012-06-20T00:00", "2012-12-20T00:30"])
def test_a_clear_day_comes_back_from_its_hours_whenever_they_begin(start):
    clear, hourly = clear_days(at(start))
    late = hourly.between(hourly.start_s + SLOT_S, hourly.end_s)
    assert np.abs(hourly.values - clear.values).max() > 30
    np.testing.assert_allclose(spread_by_sun(SITE, "ghi_wm2", hourly).values, clear.values, atol=3)
    np.testing.assert_allclose(spread_by_sun(SITE, "ghi_wm2", late).values, clear.values[1:], atol=3)


@pytest.mark.parametrize("column", ["ghi_wm2", "power_w"])
def test_every_hour_keeps_its_mean_even_at_night(column):
    hours = np.random.default_rng(0).uniform(0, 900, 48)
    hours[[3, 14]] = np.nan
    spread = spread_by_sun(SITE, column, SlotSeries(at("2012-06-20"), np.repeat(hours, 2))).values
    np.testing.assert_allclose(spread.reshape(-1, 2).mean(axis=1), hours)
    assert spread[14] < spread[15]
    assert spread[36] > spread[37]


def test_finer_series_and_other_columns_are_left_alone():
    clear, hourly = clear_days(at("2012-06-20"))
    clipped = SlotSeries(clear.start_s, np.minimum(clear.values, 700))
    for column, series in (("power_w", clipped), ("temp_c", hourly), ("ghi_wm2", SlotSeries.empty())):
        assert spread_by_sun(SITE, column, series) is series
