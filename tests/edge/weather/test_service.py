import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np

from edge.series import SlotSeries
from edge.store.weather import WeatherStore
from edge.times import DAY_S, HOUR_S, slot_start
from edge.weather.backfill import backfill
from edge.weather.service import WeatherService
from tests.support.sample import at


def test_nothing_is_sent_unless_the_owner_turns_it_on(server, config):
    off = replace(config, weather=replace(config.weather, provider="none"))
    assert WeatherService(off, server.clock).wait() is None
    assert server.queries == []


def test_an_outage_is_bridged_then_reported_then_recovered_from(server, config):
    service = WeatherService(config, server.clock)
    first = service.wait()
    server.canned = 503, b""
    for _ in range(11 * 60):
        server.clock.sleep(60)
        assert service.wait() is first
    assert (service.problem, len(server.queries) < 20) == ("", True)
    server.clock.sleep(HOUR_S)
    assert service.wait() is None
    assert "503" in service.problem
    server.canned = None
    server.clock.sleep(HOUR_S)
    assert service.wait() not in (None, first)
    assert service.problem == ""


def test_a_restart_without_a_network_uses_the_stored_forecast(server, config):
    before = WeatherService(config, server.clock).wait()
    server.close()
    server.clock.sleep(3 * HOUR_S)
    after = WeatherService(config, server.clock).wait()
    np.testing.assert_allclose(after["ghi_wm2"].values, before["ghi_wm2"].values, rtol=1e-6)


def test_a_forecast_for_other_days_is_not_used(shared, server, config):
    server.canned = 200, (shared / "open-meteo" / "open_meteo_hourly.json").read_bytes()
    service = WeatherService(config, server.clock)
    assert service.wait() is None
    assert "clock" in service.problem


def test_a_damaged_weather_file_is_set_aside(server, config):
    store = WeatherStore(config.storage.directory)
    store.path.parent.mkdir()
    store.path.write_bytes(b"not a database" * 100)
    assert WeatherService(config, server.clock).wait() is not None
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
