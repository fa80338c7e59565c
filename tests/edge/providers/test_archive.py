"""The files under formats/ hold synthetic weather, as each release wrote them. They are never made again."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from edge.issued import Run
from edge.providers.archive import RunArchive, read_outside
from edge.providers.cache import RunCache
from edge.providers.open_meteo.backfill import fill_past
from edge.released.weather_store import WeatherStore
from edge.series import SlotSeries
from edge.store.columns import as_stored
from edge.store.weather import SCHEMA
from edge.sun import slot_sun
from edge.times import DAY_S, HOUR_S, slot_start
from tests.support.daemon import files_in
from tests.support.sample import at
from trainer.sample import SITE

FORMATS = Path(__file__).with_name("formats")
JUNE_10_S = at("2012-06-10T00:00Z")


def everything(config):
    return read_outside(config, 0, 2**32).runs


def moved(config, **place):
    return replace(config, site=replace(config.site, **place))


def brightness(run, day):
    noon_s = at(f"{day}T12:00")
    ghi_wm2 = run.columns["ghi_wm2"].between(noon_s, noon_s + HOUR_S).values
    return round(ghi_wm2.sum() / slot_sun(SITE, noon_s, 2).clear_wm2.sum(), 2)


@pytest.fixture
def format_1(config):
    shutil.copytree(FORMATS / "1", config.storage.directory)
    return config


def test_every_format_has_a_fixture():
    formats = {int(folder.name.partition("-")[0]) for folder in FORMATS.iterdir()}
    assert formats == set(range(1, len(SCHEMA.versions) + 1))


@pytest.mark.parametrize("is_upgraded", [False, True])
def test_format_1_opens_whole(format_1, is_upgraded):
    store = WeatherStore(format_1.storage.directory)
    if is_upgraded:
        RunArchive(format_1).upgrade()
    *made, first, second = everything(format_1)
    assert [(run.issued_s - JUNE_10_S) / HOUR_S for run in (first, second)] == [193, 217]
    assert [brightness(run, "2012-06-20") for run in (first, second)] == [0.75, 1]
    [midnight] = [run for run in made if run.issued_s == at("2012-06-11T23:59")]
    assert brightness(midnight, "2012-06-12") == 0.5
    assert midnight.columns["ghi_wm2"].end_s == at("2012-06-12T17:00")  # The rest was not yet public.
    day_ahead = store.day_ahead(JUNE_10_S, JUNE_10_S + 5 * DAY_S)
    assert (day_ahead["temp_c"].values == 10).all()
    as_runs = read_outside(format_1, 0, 2**32)["ghi_wm2"].between(JUNE_10_S, JUNE_10_S + 5 * DAY_S)
    assert as_runs.values.sum() == pytest.approx(day_ahead["ghi_wm2"].values.sum(), rel=1e-4)
    assert store.newest()[0] == second.issued_s
    assert (files_in(store.path.parent) != files_in(FORMATS / "1")) == is_upgraded


def test_format_1_stays_with_the_place_that_it_was_upgraded_at(format_1):
    elsewhere = moved(format_1, latitude=34.8)
    RunArchive(format_1).upgrade()
    RunArchive(elsewhere).upgrade()
    assert (bool(everything(format_1)), everything(elsewhere)) == (True, ())


def test_format_1_is_not_taken_for_a_place_where_its_sun_shines_at_night(format_1):
    assert everything(moved(format_1, longitude=-60.0)) == ()


def test_format_1_gives_way_to_weather_that_is_surely_the_sites(format_1, server):
    fill_past(format_1, JUNE_10_S - DAY_S, at("2012-06-20"), server.clock.time())
    assert "best_match" not in {run.provider for run in everything(format_1)}


def test_format_2_opens_whole(config):
    shutil.copytree(FORMATS / "2", config.storage.directory)
    weather, other = everything(config)
    assert (weather.provider, weather.issued_s, other.provider) == ("gfs_seamless", JUNE_10_S, "solcast")
    np.testing.assert_array_equal(weather.columns["ghi_wm2"].values, [300.5, np.nan, 100])
    np.testing.assert_array_equal(weather.columns["snow_cm"].values, [0, 0.25, np.nan])
    assert (other.columns["power_w"].start_s, other.columns["power_w"].values.tolist()) == (
        JUNE_10_S,
        [900, 0],
    )


def numbered(provider, column, issued_s):
    """Return a run of five days whose values say when it was issued."""
    series = SlotSeries(slot_start(issued_s), np.full(240, issued_s // 600 % 10_000))
    columns = {column: series} | ({"temp_c": series} if column == "ghi_wm2" else {})
    return Run(provider, issued_s, as_stored(columns, series.start_s, series.end_s))


def known(runs, time_s):
    return {run.provider: run.issued_s for run in runs if run.issued_s <= time_s}


@pytest.mark.parametrize("first_day", ["2012-03-09", "2012-11-02"])
def test_the_archive_and_the_daemon_know_the_same_at_every_midnight(config, first_day):
    start_s, rng = at(first_day), np.random.default_rng(0)
    midnights_s = [at(str(np.datetime64(first_day) + n)) for n in range(1, 6)]
    holdings, issued = RunCache(config), []
    for issued_s in sorted({*rng.integers(start_s, midnights_s[-1], 90).tolist(), midnights_s[1]}):
        issued.append(numbered(*[("gfs_seamless", "ghi_wm2"), ("x", "power_w")][rng.integers(2)], issued_s))
        holdings.add(issued[-1:], issued_s)
        if rng.random() < 0.2:
            holdings.store()
    holdings.store()
    stored, restarted = everything(config), RunCache(config)
    restarted.load(issued[-1].issued_s)
    assert len(holdings.outside.runs) < len(stored) <= 2 * (5 * 3 + 1)
    for midnight_s in midnights_s:
        assert (
            known(issued, midnight_s) == known(stored, midnight_s) == known(holdings.outside.runs, midnight_s)
        )
    lengths = [
        [(run.provider, run.issued_s, *map(len, run.columns.values())) for run in each.outside.runs]
        for each in (holdings, restarted)
    ]
    assert lengths[0] == lengths[1]
    assert {row[2:] for row in lengths[0]} == {(240,), (240, 144), (240, 240)}


def test_only_what_the_config_asks_for_and_the_span_needs_is_read(config):
    providers = ("gfs_seamless", "ghi_wm2"), ("gem_global", "ghi_wm2"), ("x", "power_w")
    RunArchive(config).add(numbered(*provider, JUNE_10_S) for provider in providers)
    assert [run.provider for run in everything(config)] == ["gfs_seamless", "x"]
    off = replace(config, weather=replace(config.weather, provider="none"))
    assert [run.provider for run in everything(off)] == ["x"]
    assert not read_outside(config, 0, JUNE_10_S - 1)
    assert not read_outside(config, JUNE_10_S + 5 * DAY_S, 2**32)


def test_a_damaged_row_costs_only_itself(config):
    archive = RunArchive(config)
    archive.add(numbered(name, "power_w", JUNE_10_S) for name in "xy")
    with closing(sqlite3.connect(archive.path)) as connection, connection:
        connection.execute("UPDATE runs SET slots = substr(slots, 1, 8) WHERE provider = 'x'")
    assert [run.provider for run in everything(config)] == ["y"]


def test_runs_wait_while_the_file_cannot_be_written(config, caplog):
    holdings, path = RunCache(config), RunArchive(config).path
    path.mkdir(parents=True)
    holdings.add([numbered("x", "power_w", JUNE_10_S)], JUNE_10_S)
    holdings.store()
    holdings.store()
    assert caplog.text.count("only in memory") == 1
    path.rmdir()
    holdings.store()
    assert len(everything(config)) == 1
