from dataclasses import replace

import numpy as np
import pytest

from edge.config import Site
from edge.place import place_doubt
from edge.series import SlotSeries
from edge.times import HOUR_S
from tests.support.sample import at
from trainer.sample import SITE


def site_at(latitude, longitude, zone):
    return Site("roof", latitude, longitude, zone, 3400)


@pytest.mark.parametrize(
    ("typed", "zone", "remedy"),
    [
        ((39.74, 105.18), "America/Denver", "set longitude = -105.18 in"),
        ((39.74, 105.18), "US/Mountain", "set longitude = -105.18 in"),
        ((13.4, 52.52), "Europe/Berlin", "swapped: set latitude = 52.52 and longitude = 13.4 in"),
        ((-3.7, 40.42), "Europe/Madrid", "set latitude = 40.42 and longitude = -3.7 in"),
        ((33.87, 151.1), "Australia/Sydney", "set latitude = -33.87 in"),
        ((23.55, 46.63), "America/Sao_Paulo", "set latitude = -23.55 and longitude = -46.63 in"),
        ((74.0, 40.7), "America/New_York", "set latitude = 40.7 and longitude = -74 in"),
        ((30.66, -104.07), "Asia/Shanghai", "set longitude = 104.07 in"),
        ((39.74, -105.18), "Europe/London", "Correct [site] timezone"),
    ],
)
def test_a_place_outside_its_zone_gets_the_value_that_was_meant(typed, zone, remedy):
    assert remedy in place_doubt(site_at(*typed, zone)).remedy


@pytest.mark.parametrize(
    "place",
    [
        (39.47, 75.99, "Asia/Shanghai"),
        (42.88, -9.27, "Europe/Madrid"),
        (39.89, 4.27, "Europe/Madrid"),
        (64.5, -165.4, "America/Anchorage"),
        (52.9, 172.9, "America/Adak"),
        (1.87, -157.4, "Pacific/Kiritimati"),
        (-13.8, -171.8, "Pacific/Apia"),
        (69.65, 18.96, "Europe/Berlin"),
        (2.82, -60.67, "America/Manaus"),
        (-54.8, -68.3, "America/Argentina/Buenos_Aires"),
        (-77.85, 166.67, "Pacific/Auckland"),
        (39.74, -105.18, "UTC"),
        (-33.87, 151.1, "Etc/UTC"),
    ],
)
def test_a_wide_zone_raises_no_doubt(place):
    assert place_doubt(site_at(*place)) is None


@pytest.mark.parametrize("start", ["2012-01-01", "2012-06-01"])
@pytest.mark.parametrize("wrong", [{"longitude": -SITE.longitude}, {"latitude": -SITE.latitude}])
def test_the_history_corrects_a_place_that_utc_cannot(golden, wrong, start):
    site = replace(SITE, timezone="UTC")
    history = golden.between(at(start), at(start) + 500 * HOUR_S)
    assert place_doubt(site, history) is None
    assert place_doubt(replace(site, **wrong)) is None
    assert place_doubt(replace(site, **wrong), history).corrected == site


def test_a_wrong_clock_is_not_blamed_on_the_place(golden):
    """Fourteen hours early, the sample follows the sun of 105° east."""
    shifted = SlotSeries(golden.start_s - 14 * HOUR_S, golden.values)
    assert place_doubt(replace(SITE, timezone="UTC"), shifted) is not None
    assert place_doubt(SITE, shifted) is None


@pytest.mark.parametrize("values", [[], [np.nan] * 500, [0.0] * 500, [900.0] * 500])
def test_a_history_without_days_says_nothing(values):
    assert place_doubt(SITE, SlotSeries(at("2012-01-01"), np.array(values))) is None
