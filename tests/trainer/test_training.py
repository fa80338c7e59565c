import json
from contextlib import closing
from datetime import time

import numpy as np
import pytest

from edge.config import load_config
from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.providers.service import ProviderService
from edge.series import SlotSeries
from edge.store.history import Store
from edge.times import DAY_S, HOUR_S, local_date
from tests.support.daemon import Rig, files_in
from tests.support.sample import at, golden, morrowatt, write_config, write_history
from tests.support.weather import OpenMeteo, made_up_weather
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import day_scores, leads, slot_scores
from trainer.methods import sun_examples
from trainer.methods.mbb_sun import block_counts
from trainer.sample import SITE
from trainer.training import TrainOptions, train_bundle

SPRING = golden().between(at("2012-03-01"), at("2012-06-01"))
ISSUED_S = at("2012-06-10")


@pytest.fixture(scope="module")
def weather():
    return made_up_weather(golden())


@pytest.fixture(scope="module")
def with_weather(weather):
    return train_bundle(SITE, SPRING, weather, TrainOptions(members=3, jobs=1), validate=False)


def replay(forecaster, first, last, weather=None, times=(time(0),)):
    return Replay.run(
        SITE,
        forecaster,
        golden(),
        weather,
        issue_times(SITE, local_date(at(first), SITE.zone), at(last), times),
    )


def test_mbb_sun_beats_the_baselines_and_its_bands_hold_on_later_days():
    year = golden().between(at("2011-04-15"), at("2012-06-01"))
    forecaster = train_bundle(SITE, year, None, TrainOptions(members=6, jobs=1), validate=False).forecaster()
    later = replay(forecaster, "2012-06-01", "2013-02-01", times=(time(0), time(11)))
    day_ahead = slot_scores(later, later.issued_at(time(0)) & leads(0, 24))
    assert day_ahead.skill_mean30_pct > 0
    assert day_ahead.skill_yesterday_pct > 15
    assert slot_scores(later, leads(0, 2)).skill_mean30_pct > 25
    assert 72 < day_ahead.coverage_pct < 88
    assert 70 < day_scores(later).coverage_pct < 90


def test_blocks_are_whole_pairs_of_days_and_leave_a_third_out():
    counts = np.array([block_counts(200, np.random.default_rng(seed)) for seed in range(300)])
    assert counts.mean() == pytest.approx(1, abs=0.02)
    assert (counts == 0).mean() == pytest.approx(np.exp(-1), abs=0.02)
    assert not ((counts[:, :-2] == 0) & (counts[:, 1:-1] > 0) & (counts[:, 2:] == 0)).any()


def test_the_seed_and_not_the_jobs_decides_the_model():
    def graph(**options):
        return train_bundle(SITE, SPRING, None, TrainOptions(members=3, **options), validate=False).files()[
            "ensemble.onnx"
        ]

    assert graph(seed=1, jobs=1) == graph(seed=1, jobs=2) != graph(seed=2, jobs=1)


def test_weather_lowers_the_error(with_weather, weather):
    informed, blind = (
        slot_scores(replay(with_weather.forecaster(), "2012-06-01", "2012-07-01", w), leads(0, 24))
        for w in (weather, None)
    )
    assert informed.rmse_w < 0.8 * blind.rmse_w


@pytest.mark.parametrize("outage", [np.nan, 0.0], ids=["nulls", "false zeros"])
def test_an_outage_gives_the_history_only_forecast_and_says_so(with_weather, weather, outage):
    ghi = weather["ghi_wm2"]
    broken = weather | {
        "ghi_wm2": SlotSeries(ghi.start_s, np.where(ghi.starts_s >= ISSUED_S, outage, ghi.values))
    }
    forecast = with_weather.forecaster().forecast(ISSUED_S, golden(), broken)
    plain = train_bundle(SITE, SPRING, None, TrainOptions(members=3, jobs=1), validate=False).forecaster()
    np.testing.assert_allclose(forecast.power_w, plain.forecast(ISSUED_S, golden()).power_w)
    assert not forecast.uses_weather
    assert "history-only" in forecast.note


def test_weather_that_runs_out_is_used_as_far_as_it_goes(with_weather, weather):
    short = {name: column.between(column.start_s, ISSUED_S + DAY_S) for name, column in weather.items()}
    partial, whole, none = (
        with_weather.forecaster().forecast(ISSUED_S, golden(), w) for w in (short, weather, None)
    )
    np.testing.assert_allclose(partial.power_w[:30], whole.power_w[:30])
    np.testing.assert_allclose(partial.power_w[48:], none.power_w[48:])
    assert partial.uses_weather
    assert "history-only model there" in partial.note


def test_missing_side_columns_and_missing_past_weather_cost_little(with_weather, weather):
    bare = {"ghi_wm2": weather["ghi_wm2"].between(ISSUED_S, ISSUED_S + 3 * DAY_S)}
    full, reduced = (with_weather.forecaster().forecast(ISSUED_S, golden(), w) for w in (weather, bare))
    assert reduced.uses_weather
    irradiance_alone, no_weather = (
        with_weather.forecaster(check_band=False).forecast(ISSUED_S, golden(), w).power_w.sum()
        for w in ({"ghi_wm2": weather["ghi_wm2"]}, None)
    )
    assert irradiance_alone == pytest.approx(full.power_w.sum(), rel=0.03)
    # These two days are clear. With no past forecast to compare them with, less of that shows.
    assert no_weather < reduced.power_w.sum() < full.power_w.sum()
    forecaster, sums = with_weather.forecaster(check_band=False), np.zeros(2)
    for issued_s in range(ISSUED_S, ISSUED_S + 15 * DAY_S, 3 * DAY_S):
        bare = {"ghi_wm2": weather["ghi_wm2"].between(issued_s, issued_s + 3 * DAY_S)}
        sums += [forecaster.forecast(issued_s, golden(), w).power_w.sum() for w in (weather, bare)]
    assert sums[1] == pytest.approx(sums[0], rel=0.2)


def test_the_trainer_backfills_and_the_daemon_keeps_its_weather_when_the_provider_fails(tmp_path, weather):
    rig = Rig(tmp_path / "state", SPRING.end_s + 9 * HOUR_S, poll_s=600)
    rig.store.import_series(SPRING)
    with closing(OpenMeteo(weather, rig.clock)) as server:
        config_path = write_config(tmp_path, server.section)
        assert (
            "with weather" in morrowatt("train", "--config", config_path, "--members", 2, "--jobs", 1).stdout
        )
        service = ProviderService(load_config(config_path), rig.clock)
        service.current = _waiting(service)
        rig.after(HOUR_S, lambda: setattr(server, "canned", (503, b"")))
        rig.run(14 * HOUR_S, weather=service)
    assert (rig.forecasts[0].uses_weather, rig.last.forecast.uses_weather) == (True, True)
    assert rig.last.forecast.power_w.max() > 1000
    assert any("503" in problem for problem in rig.last.problems)


def _waiting(service):
    """Let each fetch finish before the stepped clock runs on."""
    current = service.current

    def wait():
        current()
        service._thread.join()
        return current()

    return wait


def test_train_writes_the_bundle_and_a_verdict_that_forecast_then_uses(tmp_path):
    config, history = write_config(tmp_path), write_history(tmp_path / "power.csv", SPRING)
    trained = morrowatt("train", history, "--config", config, "--members", 3, "--hidden", 5)
    assert "held out" in trained.stdout
    assert "than repeating yesterday" in " ".join(trained.stdout.split())
    live = tmp_path / "state" / "model"
    assert len(list(live.glob("members/*.onnx"))) == 3

    arguments = ["forecast", "--config", config, "--history", history, "--at", "2012-06-01T00:10"]
    payload = json.loads(morrowatt(*arguments, "--format", "json").stdout)
    expected = Forecaster(SITE, load_bundle(live, SITE)).forecast(at("2012-06-01"), SPRING)
    assert (payload["method"], payload["issued"]) == ("mbb-sun", "2012-06-01T00:10:00-06:00")
    assert [slot["power_w"] for slot in payload["slots"]] == pytest.approx(expected.power_w, abs=0.2)
    rows = morrowatt(*arguments, "--format", "csv").stdout.splitlines()
    assert (rows[0], len(rows)) == ("issued,start,power_w,p10_w,p90_w", 97)
    assert (
        f"Fri 2012-06-01: {expected.energy(at('2012-06-01'), at('2012-06-02')).kwh:.1f} kWh"
        in morrowatt(*arguments).stdout
    )


@pytest.mark.parametrize(
    ("days", "options", "words"),
    [(0, [], "no history"), (5, [], "too short"), (40, ["--method", "phann"], "needs a weather forecast")],
)
def test_too_little_to_train_on_leaves_the_live_model_alone(tmp_path, bundle_directory, days, options, words):
    live = tmp_path / "state" / "model"
    live.mkdir(parents=True)
    for name, content in files_in(bundle_directory).items():
        (live / name).write_bytes(content)
    Store(tmp_path / "state").import_series(SPRING.between(SPRING.start_s, SPRING.start_s + days * DAY_S))
    result = morrowatt("train", "--config", write_config(tmp_path), *options)
    assert result.exit_code == 1
    assert words in result.stderr
    assert files_in(live) == files_in(bundle_directory)


@pytest.mark.parametrize("text", ["tomorrow", "9999-01-01", "2026-13-01"])
def test_forecast_refuses_a_bad_time(tmp_path, text):
    result = morrowatt("forecast", "--config", write_config(tmp_path), "--at", text)
    assert result.exit_code == 1
    assert "Write it like" in result.stderr


def test_a_long_history_is_sampled_with_its_newest_days_whole(monkeypatch):
    for name, value in {"DAYS_PER_TASK": 5, "MAX_SPANS": 5, "NEWEST_SPANS": 2}.items():
        monkeypatch.setattr(sun_examples, name, value)
    days = np.unique(sun_examples.gather_examples(SITE, SPRING, None, jobs=1).day)
    assert len(days) <= 5 * (5 + 2)
    assert days[0] < 10
    measured = np.flatnonzero(np.isfinite(SPRING.values[: 91 * 48].reshape(-1, 48)).all(axis=1))
    assert {*days} >= {*measured[measured >= 86]} != set()
