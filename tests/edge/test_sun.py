from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from edge.sun import direction, elevation_deg, slot_sun
from tests.support.sample import at
from trainer.sample import SITE


@pytest.mark.parametrize(
    ("latitude", "longitude"), [(39.7, -105.2), (-33.9, 151.1), (78.2, 15.6), (0, 179.9)]
)
def test_position_agrees_with_pvlib(latitude, longitude):
    site = replace(SITE, latitude=latitude, longitude=longitude)
    times_s = np.random.default_rng(0).integers(946_684_800, 2_524_608_000, 500)
    theirs = pvlib.solarposition.get_solarposition(
        pd.to_datetime(times_s, unit="s", utc=True), latitude, longitude
    )
    np.testing.assert_allclose(elevation_deg(site, times_s), theirs.elevation, atol=0.03)
    east = np.cos(np.radians(theirs.elevation)) * np.sin(np.radians(theirs.azimuth))
    np.testing.assert_allclose(direction(site, times_s)[0], east, atol=5e-4)


@pytest.mark.parametrize(("day", "slots"), [("2026-06-21", 48), ("2026-12-21", 0)])
def test_midnight_sun_and_polar_night(day, slots):
    assert slot_sun(replace(SITE, latitude=78.2), at(day), 48).daylight.sum() == slots


@pytest.mark.parametrize(
    ("start_s", "count"), [(0, 0), (1_340_000_000, 1), (1_339_999_200, 1000), (-1800, 3)]
)
def test_cached_blocks_give_the_sun_of_exactly_the_slots_asked_for(start_s, count):
    site = replace(SITE, latitude=48.1, longitude=11.6)
    slot_sun(site, start_s, count).up[:] = 9  # A caller's changes must not reach the cache.
    middles_s = start_s + 1800 * np.arange(count) + 900
    np.testing.assert_allclose(slot_sun(site, start_s, count).up, direction(site, middles_s)[2], atol=1e-12)
