import json
from contextlib import suppress
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.providers.open_meteo.previous_runs import PreviousDays
from edge.providers.open_meteo.replies import Reply
from edge.released.open_meteo import WeatherError, fetch_live, parse_reply
from edge.series import SlotSeries
from edge.times import HOUR_S, SLOT_S, parse_time
from trainer.sample import SITE

NOON_S = parse_time("2026-06-01T12:00", UTC)


def reply(**columns):
    times_s = [NOON_S + hour * HOUR_S for hour in range(4)]
    return json.dumps({"hourly": {"time": times_s, **columns}}).encode()


def test_radiation_belongs_to_the_hour_before_its_stamp_and_null_is_a_gap():
    weather = parse_reply(
        reply(
            shortwave_radiation=[1, 600, None, 400], temperature_2m=[10, 14, 14, 14], wind_speed_10m=[36] * 4
        )
    )
    assert weather["ghi_wm2"].start_s == NOON_S
    np.testing.assert_array_equal(weather["ghi_wm2"].values, [600, 600, np.nan, np.nan, 400, 400])
    np.testing.assert_allclose(weather["temp_c"].values[:3], [11, 13, 14])
    np.testing.assert_allclose(weather["wind_ms"].values, 10)


def test_the_recorded_hourly_reply(shared, server, config):
    server.canned = 200, (shared / "open-meteo" / "open_meteo_hourly.json").read_bytes()
    table = json.loads(server.canned[1])["hourly"]
    stamped_noon = table["shortwave_radiation"][table["time"].index("2026-03-02T12:00")]
    start_s = parse_time("2026-03-02T11:00+01:00", UTC)
    assert (
        fetch_live(config)["ghi_wm2"].between(start_s, start_s + HOUR_S).values.tolist() == [stamped_noon] * 2
    )


def test_the_recorded_reply_of_instants(shared, server, config):
    server.canned = 200, (shared / "open-meteo" / "open_meteo_minutely_15.json").read_bytes()
    table = json.loads(server.canned[1])["minutely_15"]
    first = table["time"].index("2025-02-24T10:00")
    mean = np.average(table["shortwave_radiation_instant"][first : first + 3], weights=[1, 2, 1])
    start_s = parse_time("2025-02-24T10:00+01:00", UTC)
    assert fetch_live(config)["ghi_wm2"].between(start_s, start_s + SLOT_S).values == pytest.approx([mean])


@pytest.mark.parametrize("ending", ["/", "/v1/forecast", "/v1/forecast?apikey=secret"])
def test_the_request_reaches_48_hours_and_rounds_the_location(server, config, ending):
    weather = fetch_live(replace(config, weather=replace(config.weather, url=server.url + ending)))
    assert weather["ghi_wm2"].end_s > server.clock.time() + 48 * HOUR_S
    assert (server.queries[0]["latitude"], server.queries[0]["longitude"]) == ("39.74", "-105.18")
    assert ("apikey" in server.queries[0]) == ("apikey" in ending)


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        (429, b'{"error": true, "reason": "Daily limit exceeded"}', "429 .Daily limit"),
        (503, b"<html>overloaded</html>", "503"),
        (200, b"<html>hotel login</html>", "not an Open-Meteo forecast"),
        (200, reply(shortwave_radiation=[None] * 4), "only nulls"),
        (200, reply(shortwave_radiation=[1, 2]), "not an Open-Meteo forecast"),
        (200, reply(temperature_2m=[1] * 4), "no irradiance"),
        (200, b" " * 2_000_001, "2 MB"),
    ],
    ids=range(7),
)
def test_a_bad_reply_is_an_error_and_never_darkness(server, config, status, body, words):
    server.canned = status, body
    with pytest.raises(WeatherError, match=words):
        fetch_live(config)


VALUES = st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.lists(st.integers(), max_size=2)


@given(st.lists(VALUES, max_size=4), st.lists(VALUES, max_size=4))
def test_any_table_gives_bounded_weather_or_a_weather_error(times, values):
    with suppress(WeatherError):
        ghi = parse_reply(json.dumps({"hourly": {"time": times, "shortwave_radiation": values}}).encode())[
            "ghi_wm2"
        ]
        assert not (np.abs(ghi.values) > 2000).any()


@pytest.mark.parametrize("nan", [b"nan", b"-nan"])
def test_a_bare_nan_for_the_place_does_not_lose_the_other_models(nan):
    hourly = b'{"time":[3600,7200],"shortwave_radiation_gfs_seamless":[100,200]}'
    reply = Reply(b'{"latitude":%b,"longitude": %b,"hourly":%b}' % (nan, nan, hourly))
    assert reply.weather("_gfs_seamless")["ghi_wm2"].values.tolist() == [200, 200]


@pytest.mark.parametrize(("model", "fresh_hours"), [("gfs_seamless", 18), ("ecmwf_ifs025", 16)])
def test_a_past_run_holds_only_what_its_model_had_published(model, fresh_hours):
    leads = [
        {"temp_c": SlotSeries(0, np.full(200, lead)), "ghi_wm2": SlotSeries(0, np.ones(200))}
        for lead in (1, 2)
    ]
    run = PreviousDays(SITE, model, leads).run(86400)
    assert (run.columns["temp_c"].values == 1).sum() == 2 * fresh_hours
