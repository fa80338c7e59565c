from dataclasses import replace

import numpy as np
import pytest

from edge.config import Config, load_config
from edge.history.findings import record_findings, series_findings
from edge.series import SlotSeries
from edge.store.records import between, imported_rows
from edge.store.schema import Flag
from edge.times import DAY_S
from tests.support.histories import config_of
from tests.support.sample import at
from trainer.reading import read_history
from trainer.sample import SITE

ONE = config_of(None)
NOW_S = at("2013-01-01")


@pytest.fixture
def rows(golden):
    return imported_rows(golden.between(at("2012-01-01"), NOW_S))


def days(rows, first, stop):
    return between(rows, at(first), at(stop))


def found(rows, config=ONE, name=""):
    return {finding.kind: finding for finding in record_findings(config, {name: rows}, NOW_S)}


@pytest.mark.parametrize("name", ["aargau", "bangkok", "gefcom1", "golden", "hebei7", "porsgrunn", "sydney"])
def test_a_real_site_with_its_snow_and_its_winter_is_sound(shared, name):
    site = load_config(shared / "sites" / name / "site.toml").site
    series = read_history([shared / "sites" / name / "power.csv"], site).series
    assert record_findings(Config(site), {"": imported_rows(series)}, series.end_s) == []


@pytest.mark.parametrize(("first", "stop"), [("2012-07-01", "2012-07-06"), ("2012-01-03", "2012-01-31")])
def test_days_of_zeros_get_their_ignore_line_which_ends_the_finding(rows, first, stop):
    days(rows, first, stop)["power_w"] = 0
    assert f"`morrowatt history ignore --from {first} --to {stop}`" in found(rows)["zeros"].remedy
    days(rows, first, stop)["flags"] = Flag.IGNORED
    assert not found(rows)


def test_ten_days_under_snow_are_weather(rows):
    days(rows, "2012-01-03", "2012-01-13")["power_w"] = 0
    days(rows, "2012-12-03", "2012-12-13")["power_w"] /= 1000
    assert not found(rows)


def test_polar_night_is_no_fault():
    site = replace(SITE, latitude=69.6, longitude=18.9, timezone="Europe/Oslo")
    assert series_findings(site, SlotSeries(at("2012-11-10"), np.zeros(80 * 48))) == []


def test_kilowatts_for_watts_are_told_from_zeros(rows):
    days(rows, "2012-07-01", "2012-07-11")["power_w"] /= 1000
    assert list(found(rows)) == list(found(days(rows, "2012-07-01", "2012-07-03"))) == ["too-small"]
    assert found(rows)["too-small"].span[1:3] == (at("2012-07-01"), at("2012-07-11"))


def test_output_that_stays_above_capacity_names_a_capacity_that_holds_it(rows):
    days(rows, "2012-03-01", "2012-03-02")["power_w"] *= 1.5
    assert not found(rows)
    days(rows, "2012-09-01", "2013-01-01")["power_w"] *= 1.5
    enough_w = float(found(rows)["above-capacity"].remedy.split("at least ")[1].split(",")[0])
    assert 0 <= enough_w - rows["power_w"].max() < 100
    assert '"balcony"' in found(rows, config_of(None, "roof", "balcony"), "balcony")["above-capacity"].cause


def test_a_slot_in_the_future_is_found(rows):
    rows["start_s"][-1] += 365 * DAY_S
    assert found(rows)["future"].span.slots == 1


def test_a_stretch_under_a_wrong_clock_is_found_and_a_wrong_place_comes_first(rows):
    shifted = rows.copy()
    week = days(shifted, "2012-03-01", "2012-03-08")
    week["power_w"] = np.roll(week["power_w"], 20)
    assert list(found(shifted)) == ["output-at-night"]
    assert next(iter(found(rows, Config(replace(SITE, longitude=105.18))))) == "place"


def test_hidden_slots_are_offered_back_only_if_they_follow_the_sun(rows):
    hidden = days(rows, "2012-07-01", "2012-10-01")
    hidden["flags"] = Flag.WRONG_TIME
    assert "history restore --from 2012-07-01 --to 2012-10-01" in found(rows)["hidden"].remedy
    hidden["power_w"] = np.roll(hidden["power_w"], 20)
    assert not found(rows)


def test_a_dropped_name_is_a_finding_only_beside_a_source_that_may_be_its_heir(rows):
    small = rows.copy()
    small["power_w"] /= 5
    records = {"roof": rows, "old shed": small}
    assert record_findings(config_of(None, "roof"), records, NOW_S) == []
    (finding,) = record_findings(config_of(None, "roof", "shed"), records, NOW_S)
    assert "`morrowatt history rename 'old shed' shed`" in finding.remedy
