import numpy as np
import pytest

from edge.config import load_config
from edge.history.curtailment.detect import throttle_notice
from edge.history.curtailment.estimate import lift_limited
from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import DAY_S
from tests.support.homes import throttled
from tests.support.sample import at
from trainer.reading import read_history
from trainer.sample import SITE


def notices(site, series):
    years = (
        series.between(series.start_s, end_s) for end_s in range(series.end_s, series.start_s, -365 * DAY_S)
    )
    return [text for year in years if (text := throttle_notice(site, year))]


def test_a_throttled_summer_is_still_named_in_winter(golden):
    year = golden.between(at("2012-01-01"), at("2013-01-01"))
    in_summer = (year.starts_s >= at("2012-05-01")) & (year.starts_s < at("2012-09-01"))
    values = np.where(in_summer, throttled(year)[0].values, year.values)
    assert "from 2012-04-" in throttle_notice(SITE, SlotSeries(year.start_s, values))


@pytest.mark.parametrize("end", ["2012-04-01", "2012-07-01", "2012-11-01"])
def test_a_throttled_roof_is_noticed_until_its_slots_are_marked(golden, end):
    measured, limited = throttled(golden.between(at(end) - 60 * DAY_S, at(end)))
    assert "battery_topic" in throttle_notice(SITE, measured)
    assert throttle_notice(SITE, lift_limited(SITE, measured, limited)) == ""


@pytest.mark.parametrize("shaded_from_east", [-1, -0.3, 0, 0.2])
def test_storms_and_afternoon_shade_are_no_throttling(golden, shaded_from_east):
    shaded = slot_sun(SITE, golden.start_s, len(golden)).east < shaded_from_east
    assert notices(SITE, SlotSeries(golden.start_s, golden.values * np.where(shaded, 0.15, 1))) == []


@pytest.mark.parametrize("name", ["aargau", "bangkok", "gefcom1", "hebei7", "porsgrunn", "sydney"])
def test_real_sites_raise_no_notice(shared, name):
    site = load_config(shared / "sites" / name / "site.toml").site
    assert notices(site, read_history([shared / "sites" / name / "power.csv"], site).series) == []
