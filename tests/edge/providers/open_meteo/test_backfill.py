from dataclasses import replace

import numpy as np
import pytest

from edge.config.site import DEFAULT_MODELS, WeatherConfig
from edge.providers.archive import read_outside
from edge.providers.open_meteo import backfill, client
from edge.providers.open_meteo.backfill import fill_past
from edge.providers.open_meteo.live import live_runs
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, iso
from tests.support.sample import at
from tests.support.weather import STREAMING_FAILURE, refusal

MIDNIGHT_S = at("2012-06-20")


def fill(server, config, days=6, **options):
    now_s = server.clock.time()
    return fill_past(
        config, MIDNIGHT_S - (days - 1) * DAY_S, MIDNIGHT_S, now_s, sleep=server.clock.sleep, **options
    )


def runs(config, provider="gfs_seamless"):
    return [run for run in read_outside(config, 0, 2**32).runs if run.provider == provider]


def with_weather(config, **keys):
    return replace(config, weather=replace(config.weather, **keys))


def noon_wm2(config, day):
    noon_s = at(f"{day}T12:00")
    return read_outside(config, 0, 2**32)["ghi_wm2"].between(noon_s, noon_s + HOUR_S).values.mean()


@pytest.mark.parametrize(
    ("longitude", "issued"),
    [(-105.18, "2012-06-19T23:59"), (-75.0, "2012-06-19T22:59")],
    ids=["local", "solar"],
)
def test_each_value_is_the_freshest_that_was_public_before_the_earlier_midnight(
    server, config, longitude, issued
):
    config = replace(config, site=replace(config.site, longitude=longitude))
    server.edit = lambda model, variable, lead, stamps_s, values: np.full(len(values), 100 * lead)
    assert fill(server, config) is None
    assert [len(runs(config, model)) for model in DEFAULT_MODELS] == [6] * 3
    run = runs(config)[-1]
    assert run.issued_s == at(issued)
    snow = run.columns["snow_cm"].trimmed()
    published_s = (
        snow.starts_s // HOUR_S * HOUR_S + HOUR_S - snow.values.astype(int) // 100 * DAY_S + 6 * HOUR_S
    )
    assert (published_s <= run.issued_s).all()
    assert (published_s > run.issued_s - DAY_S).all()
    for model, last in (("gfs_seamless", 700), ("icon_seamless", 600)):
        ghi = runs(config, model)[-1].columns["ghi_wm2"]
        noons_s = at("2012-06-20T12:00") + DAY_S * np.arange(8)
        hours = [ghi.between(int(s), int(s) + HOUR_S).values.mean() for s in noons_s]
        np.testing.assert_allclose(
            hours, [w if w <= last else np.nan for w in range(100, 900, 100)], atol=0.1
        )


def test_a_missing_lead_takes_an_older_one_and_never_a_newer(server, config):
    server.edit = lambda model, variable, lead, stamps_s, values: values * 0 + (np.nan if lead == 2 else lead)
    fill(server, config)
    temp = runs(config)[-1].columns["temp_c"]
    assert temp.between(at("2012-06-21T12:00"), at("2012-06-21T12:30")).values.tolist() == [3]


@pytest.mark.parametrize(
    "mishap",
    [
        STREAMING_FAILURE,
        (200, b'{"latitude":39.7,"hourly":{"time":[1,2' + STREAMING_FAILURE[1]),
        (200, b'{"latitude":39.7,"hourly":{"time":[1,2'),
        refusal(503, "The service is overloaded"),
        refusal(429, "Too many concurrent requests"),
        refusal(429, "Minutely API request limit exceeded."),
    ],
    ids=range(6),
)
def test_a_passing_failure_is_tried_again_and_not_blamed_on_the_url(server, config, mishap):
    server.canned = mishap
    failure = fill(server, config)
    assert (failure.is_passing, "url" in str(failure), len(server.queries) <= 3) == (True, False, True)
    server.canned, server.mishaps = None, [mishap]
    assert fill(server, config) is None
    assert len(runs(config)) == 6


def test_a_stretch_that_the_server_cannot_read_does_not_hide_older_ones(server, config):
    server.mishaps = [STREAMING_FAILURE] * 3
    assert fill(server, config, days_per_request=3).is_passing
    assert len(runs(config)) == 3
    assert fill(server, config, days_per_request=3) is None
    assert len(runs(config)) == 6


@pytest.mark.parametrize("models", [DEFAULT_MODELS, DEFAULT_MODELS[:1]])
def test_zeros_are_gaps_and_are_fetched_until_they_are_corrected(server, config, models):
    def outage(model, variable, lead, stamps_s, values):
        return np.where(abs(stamps_s - at("2012-06-17T12:00")) < DAY_S / 2, 0, values)

    config, server.edit = with_weather(config, models=models), outage
    fill(server, config)
    assert np.isnan(noon_wm2(config, "2012-06-17"))
    server.edit = None
    fill(server, config)
    assert noon_wm2(config, "2012-06-17") > 100
    fill(server, config)
    assert (len(server.queries), len(runs(config, models[0]))) == (2, 6)


def test_a_worse_answer_does_not_erase_a_stored_run(server, config):
    server.edit = lambda model, variable, lead, stamps_s, values: values * (lead < 7)
    fill(server, config)
    server.edit = lambda model, variable, lead, stamps_s, values: values * 0
    fill(server, config)
    assert len(server.queries) == 2
    assert noon_wm2(config, "2012-06-17") > 100


@pytest.mark.parametrize("dropped", [set(), {"icon_seamless"}, {"icon_seamless", "ecmwf_ifs025"}])
def test_what_cannot_be_had_is_left_alone_until_the_setup_changes_or_time_passes(server, config, dropped):
    server.dropped, server.archive_from_s = dropped, at("2012-06-15")
    for _ in range(2):
        assert fill(server, config, days=900, days_per_request=80) is None
    assert len(server.queries) == 1
    named = {run.provider for run in read_outside(config, 0, 2**32).runs}
    assert named == (set(DEFAULT_MODELS) - dropped if len(dropped) < 2 else {"open-meteo"})
    fill(server, with_weather(config, previous_runs_url=f"{server.url}/?apikey=1"), days=12)
    assert len(server.queries) == 2
    server.clock.sleep(30 * DAY_S)
    fill(server, with_weather(config, previous_runs_url=f"{server.url}/?apikey=1"), days=12)
    assert len(server.queries) == 3


def test_a_server_with_nothing_at_all_is_asked_again(server, config):
    server.archive_from_s = 2**32
    assert fill(server, config) is None
    server.archive_from_s = 0
    fill(server, config)
    assert len(runs(config)) == 6


def test_the_limits_are_kept_and_the_rest_comes_another_day(server, config, monkeypatch):
    server.limits = {"Minutely": (60, 25), "Daily": (DAY_S, 56)}
    monkeypatch.setattr(backfill, "MINUTE_WEIGHT", 24)
    monkeypatch.setattr(backfill, "DAY_WEIGHT", 50)
    for _ in range(2):
        assert "another day" in str(fill(server, config, days=14, days_per_request=2))
    assert (len(server.queries), len(server.weights), len(runs(config))) == (5, 5, 10)
    server.clock.sleep(DAY_S)
    assert fill(server, config, days=14, days_per_request=2) is None
    assert (len(server.queries), len(runs(config))) == (7, 14)


def test_a_daily_limit_is_not_argued_with(server, config):
    server.canned = refusal(429, "Daily API request limit exceeded.")
    assert fill(server, config, days=300).is_passing
    assert len(server.queries) == 1


@pytest.mark.parametrize(("mishaps", "days"), [([], 93), ([refusal(400, "Out of range")], 92)])
def test_a_server_for_live_forecasts_gives_the_days_that_it_has(server, config, mishaps, days):
    config, server.keeps_days, server.mishaps = (
        with_weather(config, models=("gfs_seamless",)),
        93,
        list(mishaps),
    )
    failure = fill(server, config, days=400)
    assert ("previous_runs_url" in str(failure), failure.is_passing) == (True, False)
    assert iso(runs(config)[0].issued_s)[:10] == iso(MIDNIGHT_S - days * DAY_S)[:10]
    assert len(runs(config)) == days + 1


@pytest.mark.parametrize(
    ("url", "past"),
    [
        (None, "https://previous-runs-api.open-meteo.com"),
        (
            "https://customer-api.open-meteo.com/v1/forecast?apikey=k",
            "https://customer-previous-runs-api.open-meteo.com/v1/forecast?apikey=k",
        ),
        (
            "https://api.open-meteo.com?models=gem_global",
            "https://previous-runs-api.open-meteo.com?models=gem_global",
        ),
        ("http://api.open-meteo.com.home:8080", "http://api.open-meteo.com.home:8080"),
    ],
)
def test_the_server_for_the_past(config, url, past):
    assert client.past_server(replace(config, weather=WeatherConfig(url=url))) == past


def test_a_plan_without_the_archive_falls_back_on_the_live_server(server, config, monkeypatch):
    monkeypatch.setattr(backfill, "past_server", lambda _: f"{server.url}?twin=1")
    server.mishaps = [refusal(403, "Only the Professional plan has this API")]
    assert fill(server, config) is None
    assert ["twin" in query for query in server.queries] == [True, False]


def test_another_place_has_its_own_weather_and_a_small_correction_keeps_it(server, config):
    fill(server, config)
    near, far = (replace(config, site=replace(config.site, latitude=39.74 - deg)) for deg in (0.03, 5))
    assert (len(runs(near)), len(runs(far))) == (6, 0)
    fill(server, near)
    fill(server, far)
    assert [query["latitude"] for query in server.queries] == ["39.74", "34.74"]
    assert (len(runs(config)), len(runs(far))) == (6, 6)


def test_live_and_past_runs_have_the_parts_of_irradiance_and_the_wind_direction(server, config):
    ghi = server.weather["ghi_wm2"]
    server.edit = lambda model, name, lead, times, v: (
        np.resize([350, 10], len(v)) if "direction" in name else v
    )
    further = {"direct_wm2": 0.75 * ghi.values, "diffuse_wm2": 0.25 * ghi.values}
    server.weather = server.weather | {name: SlotSeries(ghi.start_s, v) for name, v in further.items()}
    assert fill(server, config, days=1) is None
    noon_s = at("2012-06-20T12:00")
    for run in (runs(config)[-1], live_runs(config, server.clock)[0]):
        hour = {name: c.between(noon_s, noon_s + HOUR_S).values.mean() for name, c in run.columns.items()}
        assert hour["direct_wm2"] == pytest.approx(0.75 * hour["ghi_wm2"], abs=1)
        assert hour["diffuse_wm2"] == pytest.approx(0.25 * hour["ghi_wm2"], abs=1)
        assert np.nanmin(run.columns["extra_wind_from_north"].values) > 0.95
        assert len(run.columns["direct_wm2"].trimmed()) <= 3 * 48 < len(run.columns["ghi_wm2"])
    assert server.weights[-1][1] == 3  # One call for each model: an eleventh variable would cost more.
