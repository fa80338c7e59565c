import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from edge.config.site import DEFAULT_MODELS, WeatherConfig
from edge.errors import ConfigError
from edge.providers.archive import read_outside
from edge.providers.open_meteo.live import check_weather
from edge.providers.service import ProviderService
from edge.released.backfill import backfill
from edge.released.weather_store import WeatherStore
from edge.series import SlotSeries
from edge.store.columns import are_same
from edge.times import DAY_S, HOUR_S, slot_start
from tests.support.sample import at
from tests.support.weather import STREAMING_FAILURE

pytestmark = pytest.mark.usefixtures("short_past")


def newest(outside):
    return {run.provider: run for run in outside.runs if run.issued_s == outside.runs[-1].issued_s}


def test_nothing_is_sent_unless_the_owner_turns_it_on(server, config):
    off = replace(config, weather=replace(config.weather, provider="none"))
    assert ProviderService(off, server.clock).wait() is None
    assert server.queries == []


def test_an_outage_is_bridged_then_reported_then_recovered_from(server, config):
    service = ProviderService(config, server.clock)
    first = service.wait()
    server.canned = 503, b""
    for _ in range(11 * 60):
        server.clock.sleep(60)
        assert service.wait() is first
    assert (service.problem, len(server.queries) < 20) == ("", True)
    server.clock.sleep(HOUR_S)
    assert service.wait() is first
    assert "503" in service.problem
    server.canned = None
    server.clock.sleep(HOUR_S)
    assert service.wait() not in (None, first)
    assert service.problem == ""


def test_a_restart_without_a_network_uses_the_stored_forecast(server, config):
    before = ProviderService(config, server.clock).wait()
    server.close()
    server.clock.sleep(3 * HOUR_S)
    after = ProviderService(config, server.clock).wait()
    np.testing.assert_allclose(after["ghi_wm2"].values, before["ghi_wm2"].values, rtol=1e-6)


def test_a_forecast_for_other_days_is_not_used(shared, server, config):
    server.canned = 200, (shared / "open-meteo" / "open_meteo_hourly.json").read_bytes()
    service = ProviderService(config, server.clock)
    assert service.wait() is None
    assert "clock" in service.problem


def test_a_damaged_weather_file_is_set_aside(server, config):
    store = WeatherStore(config.storage.directory)
    store.path.parent.mkdir()
    store.path.write_bytes(b"not a database" * 100)
    assert ProviderService(config, server.clock).wait() is not None
    assert store.newest() is not None
    assert store.path.with_name("weather.sqlite3.corrupt-1").read_bytes() == b"not a database" * 100


def test_training_gets_only_what_was_known_a_day_ahead(tmp_path):
    store, start_s = WeatherStore(tmp_path), 20_000 * DAY_S
    for hour in range(0, 72, 2):  # Each forecast says when it was issued.
        store.add({"ghi_wm2": SlotSeries(start_s, np.full(6 * 48, float(hour)))}, start_s + hour * HOUR_S)
    seen = store.day_ahead(start_s, start_s + 4 * DAY_S)["ghi_wm2"]
    assert np.isnan(seen.values[:48]).all()
    lead_h = (seen.starts_s[48:] - start_s) / HOUR_S - seen.values[48:]
    assert (lead_h.min(), lead_h.max()) == (24, 47.5)
    with closing(sqlite3.connect(store.path)) as connection:
        assert connection.execute("SELECT count(*) FROM forecasts").fetchone() == (4,)


def test_backfill_asks_for_past_runs_once_and_stops_where_the_archive_does(server, config):
    server.archive_from_s = at("2012-03-01")
    span = at("2010-01-01"), slot_start(server.clock.time())
    weather, problem = backfill(config, *span, server.clock.time())
    assert (problem, len(server.queries)) == ("", 2)
    assert all("_previous_day" in name for query in server.queries for name in query["hourly"].split(","))
    got, served = (
        w["ghi_wm2"].between(at("2012-03-02"), at("2012-06-20T08:00")) for w in (weather, server.weather)
    )
    np.testing.assert_allclose(*(w.values.reshape(-1, 2).mean(axis=1) for w in (got, served)), atol=0.1)

    backfill(config, at("2012-03-02"), at("2012-06-15"), server.clock.time())
    assert len(server.queries) == 2


def test_one_call_brings_every_model_for_the_whole_horizon_and_the_past_follows(server, config):
    outside = ProviderService(config, server.clock).wait()
    live, past = server.queries
    assert (live["models"], "start_date" in past) == (",".join(DEFAULT_MODELS), True)
    assert tuple(newest(outside)) == DEFAULT_MODELS
    assert outside.runs[0].issued_s < server.clock.time() - 5 * DAY_S
    ghi = newest(outside)["gfs_seamless"].columns["ghi_wm2"]
    assert ghi.end_s > server.clock.time() + 8 * DAY_S
    first, second = ghi.between(at("2012-06-21T07:00"), at("2012-06-21T08:00")).values
    assert first < 0.9 * second


@pytest.mark.parametrize(
    ("dropped", "nulls", "left"),
    [
        ({"icon_seamless"}, None, ["ecmwf_ifs025", "gfs_seamless"]),
        (set(), np.nan, ["icon_seamless", "gfs_seamless"]),
        (set(), 0, ["icon_seamless", "gfs_seamless"]),
        ({"icon_seamless", "gfs_seamless"}, None, ["open-meteo"]),
    ],
)
def test_any_model_may_be_missing(server, config, dropped, nulls, left):
    server.dropped = dropped
    if nulls is not None:
        server.edit = lambda model, *rest: rest[-1] * (nulls if model == "ecmwf_ifs025" else 1)
    service = ProviderService(config, server.clock)
    assert (list(newest(service.wait())), service.problem) == (left, "")
    findings = check_weather(config, server.clock)
    assert len(findings) == len(left) - 1
    assert not any(model in text for model in left for text in findings)
    server.clock.sleep(2 * HOUR_S)
    service.wait()
    assert service.problem == " ".join(findings)


def test_nights_are_dark_and_snow_falls_in_the_hour_before_its_stamp(server, config):
    def edit(model, variable, lead, stamps_s, values):
        if variable == "snowfall":
            return 1.5 * (stamps_s == at("2012-06-21T03:00"))
        return np.where(values == 0, 22 * (-1) ** (stamps_s // HOUR_S), values)

    server.edit = edit
    columns = newest(ProviderService(config, server.clock).wait())["gfs_seamless"].columns
    night = at("2012-06-21T01:00"), at("2012-06-21T04:00")
    assert columns["ghi_wm2"].between(*night).values.tolist() == [0] * 6
    assert columns["snow_cm"].between(*night).values.tolist() == [0, 0, 1.5, 1.5, 0, 0]
    assert "wind_ms" not in columns


@pytest.mark.parametrize(
    ("query", "models", "used"),
    [
        ("models=gem_global,gfs_global&past_days=2", DEFAULT_MODELS, ["gem_global", "gfs_global"]),
        ("models=gem_global", DEFAULT_MODELS, ["gem_global"]),
        ("models=gem_global&models=gfs_global", ("icon_global",), ["icon_global"]),
    ],
)
def test_models_in_the_url_serve_unless_the_key_names_others(server, config, query, models, used):
    config = replace(config, weather=WeatherConfig("open-meteo", f"{server.url}?{query}", models=models))
    outside = ProviderService(config, server.clock).wait()
    assert list(newest(outside)) == used
    assert len(outside.runs) > 5 * len(used)


@pytest.mark.parametrize("models", [(), ("a", "a"), ("ICON seamless",), ("a,b",), tuple("abcdefg")])
def test_models_are_checked(models):
    with pytest.raises(ConfigError, match="model"):
        WeatherConfig(models=models)


def test_a_failure_sent_as_200_is_not_blamed_on_the_url(server, config):
    server.mishaps = [STREAMING_FAILURE]
    service = ProviderService(config, server.clock)
    assert service.wait() is None
    assert ("passes" in service.problem, "url" in service.problem) == (True, False)
    server.clock.sleep(120)
    assert service.wait() is not None


def test_a_stale_forecast_can_stay_in_use_and_is_named(server, config):
    service = ProviderService(config, server.clock)
    first = service.wait()
    server.canned = 503, b""
    server.clock.sleep(2 * DAY_S)
    assert service.wait() is first
    assert service.problem.startswith("No new weather forecast since 2012-06-20 at 09:10")
    server.clock.sleep(8 * DAY_S)
    assert service.problem.startswith("No usable weather forecast")


def test_a_backtest_gets_the_runs_that_the_daemon_had_at_midnight(server, config):
    service, had = ProviderService(config, server.clock), {}
    server.clock.sleep(at("2012-06-20T18:30") - server.clock.time())
    while server.clock.time() < at("2012-06-22T04:00"):
        had[server.clock.time()] = newest(service.wait())
        server.clock.sleep(1800)
    for midnight_s in (at("2012-06-21"), at("2012-06-22")):
        stored = newest(read_outside(config, midnight_s, midnight_s))
        assert all(
            are_same(stored[model].columns, had[midnight_s][model].columns) for model in DEFAULT_MODELS
        )
        assert had[midnight_s + HOUR_S] == had[midnight_s]  # Nothing is fetched until solar midnight.
    assert sum("start_date" in query for query in server.queries) == 1


def test_a_corrected_place_does_not_start_on_the_old_ones_weather(server, config):
    ProviderService(config, server.clock).wait()
    server.canned = 503, b""
    assert (
        ProviderService(replace(config, site=replace(config.site, latitude=34.8)), server.clock).wait()
        is None
    )
