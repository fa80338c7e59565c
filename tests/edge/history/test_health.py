import re
from dataclasses import replace

import numpy as np
import pytest

from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.history.findings import record_findings
from edge.history.view import view
from edge.series import SlotSeries
from edge.store.records import imported_rows
from edge.sun import slot_sun
from edge.times import DAY_S, KWH_PER_SLOT_W
from tests.support.sample import at
from trainer.sample import SITE

HALVES = Config(SITE, sources=tuple(SourceConfig(name=name, capacity_w=1700) for name in ("east", "west")))
NORTH = replace(SITE, latitude=52.5, longitude=13.4, timezone="Europe/Berlin")


def scaled(series, factor, since, until="2100-01-01"):
    inside = (series.starts_s >= at(since)) & (series.starts_s < at(until))
    return SlotSeries(series.start_s, np.where(inside, factor, 1) * series.values)


def records_at(now, **parts):
    return {name: imported_rows(part.between(at(now) - 70 * DAY_S, at(now))) for name, part in parts.items()}


def of_roof(series, now, site=SITE, weather=None):
    return record_findings(Config(site), records_at(now, **{"": series}), at(now), weather)


def of_halves(east, west, now):
    return record_findings(HALVES, records_at(now, east=east, west=west), at(now))


def kinds(found):
    return [finding.kind for finding in found]


@pytest.fixture(scope="module")
def half(golden):
    return SlotSeries(golden.start_s, golden.values / 2)


@pytest.mark.parametrize("standby", [0, 0.002])
def test_a_dead_array_is_named_within_hours_with_its_cost(half, standby):
    west = scaled(half, standby, "2013-06-10T10:00")
    assert of_halves(half, west, "2013-06-10T11:00") == []
    [finding] = of_halves(half, west, "2013-06-10T12:00")
    lost_kwh = half.between(at("2013-06-10T10:00"), at("2013-06-10T12:00")).values.sum() * KWH_PER_SLOT_W
    assert '"west" has given nothing since 2013-06-10 10:00' in finding.cause
    assert f"about {lost_kwh:.1f} kWh" in finding.cause


@pytest.mark.parametrize("now", ["2013-06-11T02:00", "2013-06-25", "2013-09-25"])
def test_it_stays_named_and_its_zeros_are_never_to_be_ignored(half, now):
    [finding] = of_halves(half, scaled(half, 0, "2013-06-10T10:00"), now)
    assert (finding.kind, "ignore" in str(finding)) == ("dead-source", False)
    assert [action.kind for action in finding.actions] == ["set"]


def test_an_outage_that_is_over_is_estimated_and_needs_no_mending(half):
    west = scaled(half, 0, "2013-06-10", "2013-06-20")
    assert of_halves(half, west, "2013-06-21") == []
    outage = view(HALVES, records_at("2013-06-21", east=half, west=west)).between(
        at("2013-06-10"), at("2013-06-20")
    )
    assert np.nansum(outage.values) == pytest.approx(2 * np.nansum(outage.measured_w), rel=0.02)


def test_a_source_that_always_wakes_late_is_not_dead(half):
    hour = (half.starts_s - at("2013-06-01")) % DAY_S / 3600
    shaded = SlotSeries(half.start_s, np.where(hour < 11, 0, half.values))
    assert of_halves(half, shaded, "2013-06-10T11:00") == []
    assert kinds(of_halves(half, scaled(shaded, 0, "2013-06-10"), "2013-06-11T12:00")) == ["dead-source"]


def test_a_dead_string_beside_a_sound_array_is_named_and_panels_added_next_door_are_not(half):
    [finding] = of_halves(half, scaled(half, 0.5, "2013-06-10"), "2013-06-12")
    assert '"west" has given about 50 % of its usual share since 2013-06-10' in finding.cause
    assert "weak-source" not in kinds(of_halves(scaled(half, 2, "2013-06-10"), half, "2013-06-14"))


def test_december_snow_is_named_on_each_of_its_five_days(golden):
    found = {day: kinds(of_roof(golden, f"2013-12-{day + 1:02}")) for day in range(3, 12)}
    assert [day for day, each in found.items() if each == ["dark-roof"]] == [4, 5, 6, 7, 8]


@pytest.fixture(scope="module")
def clear_north():
    """The irradiance of a clear northern autumn, and a roof that follows it under changing cloud."""
    wm2 = slot_sun(NORTH, at("2013-10-01"), 80 * 48).clear_wm2
    cloud = np.repeat(np.random.default_rng(0).uniform(0.4, 1, 80), 48)
    return SlotSeries(at("2013-10-01"), wm2 * cloud), SlotSeries(at("2013-10-01"), 3 * wm2 * cloud)


@pytest.mark.parametrize(
    ("output", "light", "expected"),
    [
        (0, None, ["dark-roof"]),
        (0.02, None, ["dark-roof"]),
        (0.15, None, []),
        (0.15, 0.15, []),
        (0.15, 1, ["dark-roof"]),
        (0.04, 0.04, []),
    ],
)
def test_five_dim_days_are_cloud_unless_they_are_too_dark_or_the_weather_says_otherwise(
    clear_north, output, light, expected
):
    wm2, power = clear_north
    weather = light and {"ghi_wm2": scaled(wm2, light, "2013-12-09T17:00")}
    assert (
        kinds(of_roof(scaled(power, output, "2013-12-09T17:00"), "2013-12-14T12:00", NORTH, weather))
        == expected
    )


def test_a_lone_roof_with_a_dead_string_is_named_once_clear_days_show_it(golden):
    halved = scaled(golden, 0.5, "2013-06-10")
    assert of_roof(halved, "2013-06-12") == []
    for now in ("2013-06-20", "2013-07-10"):
        [finding] = of_roof(halved, now)
        assert re.search("only about (45|50) % of its usual output since 2013-06-10", finding.cause)


def test_gaps_and_a_rainy_week_say_nothing(golden):
    assert of_roof(scaled(golden, np.nan, "2013-06-10"), "2013-06-15") == []
    assert [of_roof(golden, f"2013-09-{day}") for day in range(10, 18)] == [[]] * 8
