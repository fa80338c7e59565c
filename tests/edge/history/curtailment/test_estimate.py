from dataclasses import replace
from pathlib import Path

import numpy as np
import pvlib
import pytest

from edge.config import Site
from edge.history.curtailment.estimate import LOOKBACK_S, lift_limited, unused_kwh
from edge.series import SlotSeries
from edge.times import DAY_S, SLOT_S
from tests.support.homes import throttled
from tests.support.sample import at
from trainer.sample import SITE


@pytest.fixture(scope="module")
def truth(golden):
    return golden.between(at("2012-05-01"), at("2012-09-01"))


@pytest.mark.parametrize(
    "home", [{}, {"battery_wh": 0, "export_limit_w": 800}, {"battery_wh": 0, "export_limit_w": 1700}]
)
def test_the_lost_energy_is_estimated(truth, home):
    measured, limited = throttled(truth, **home)
    history = lift_limited(SITE, measured, limited)
    assert np.nansum(history.values) == pytest.approx(np.nansum(truth.values), rel=0.06)
    lost_kwh = np.nansum(truth.values - measured.values) / 2000
    assert unused_kwh(history, truth.start_s, truth.end_s) == pytest.approx(lost_kwh, abs=100)
    for values in (history.values, history.plausible_w):
        np.testing.assert_array_equal(values[~limited], measured.values[~limited])
        assert (values[limited] >= measured.values[limited]).all()
        assert values[limited].max() <= SITE.capacity_w


def test_the_draws_scatter_like_the_truth(truth):
    history = lift_limited(SITE, *throttled(truth))
    drawn, real = ((w - history.values)[history.limited] for w in (history.plausible_w, truth.values))
    assert drawn.std() == pytest.approx(real.std(), rel=0.3)
    assert abs(drawn.mean()) < 0.1 * drawn.std()


@pytest.mark.parametrize("end", ["2012-07-20T12:30", "2012-08-11T15:00"])
def test_an_estimate_rests_on_its_lookback_and_nothing_later(truth, end):
    measured, limited = throttled(truth)
    whole = lift_limited(SITE, measured, limited)
    start_s, end_s = at(end) - 3 * DAY_S, at(end)
    cut = whole.between(start_s - LOOKBACK_S, end_s)
    part = lift_limited(SITE, SlotSeries(cut.start_s, cut.measured_w), cut.limited).between(start_s, end_s)
    assert part.limited.any()
    np.testing.assert_array_equal(part.values, whole.between(start_s, end_s).values)
    np.testing.assert_array_equal(part.plausible_w, whole.between(start_s, end_s).plausible_w)


def test_clipping_stays_a_ceiling(truth):
    clipped = SlotSeries(truth.start_s, np.minimum(truth.values, 1600))
    history = lift_limited(SITE, *throttled(clipped, battery_wh=5000)).between(at("2012-05-08"), truth.end_s)
    assert history.values[history.limited].max() == history.plausible_w[history.limited].max() == 1600


def test_a_roof_far_smaller_than_its_stated_capacity_is_judged_by_its_output(truth):
    history = lift_limited(replace(SITE, capacity_w=2 * SITE.capacity_w), *throttled(truth))
    assert np.nansum(history.values) == pytest.approx(np.nansum(truth.values), rel=0.1)


def test_nothing_is_lifted_at_night_in_a_gap_or_above_capacity():
    values = np.full(48, 100.0)
    values[[24, 25]] = np.nan, 5000
    history = lift_limited(SITE, SlotSeries(at("2012-06-01"), values), np.ones(48, dtype=bool))
    np.testing.assert_array_equal(history.values[[0, 24, 25, 47]], [100, np.nan, 5000, 100])
    assert history.values[23] > 1000
    assert unused_kwh(history, at("2012-06-01"), at("2012-06-01") + 4 * SLOT_S) == 0


def test_a_history_with_no_limited_slot_is_not_even_copied(truth):
    assert lift_limited(SITE, truth, np.zeros(len(truth), dtype=bool)).values is truth.values


def test_a_west_roofs_morning_is_not_taken_for_a_clear_sky():
    """A synthetic roof under Greensboro's typical summer: cloud takes little from a morning in the shade."""
    site = Site("west", 36.1, -79.95, "America/New_York", 3400)
    weather = pvlib.iotools.read_tmy3(Path(pvlib.__file__).with_name("data") / "723170TYA.CSV", 2021)[0]
    weather = weather["2021-05-01":"2021-08-31"].shift(-30, "min")
    sun = pvlib.solarposition.get_solarposition(weather.index, site.latitude, site.longitude)
    light = pvlib.irradiance.get_total_irradiance(
        35, 270, sun.zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
    )
    truth = SlotSeries(
        int(weather.index[0].timestamp()) - SLOT_S, 2.8 * light.poa_global.to_numpy().repeat(2)
    )
    history = lift_limited(site, *throttled(truth))
    assert history.values.sum() == pytest.approx(truth.values.sum(), rel=0.07)
