import shutil
from dataclasses import replace

import numpy as np
import pytest

from edge.forecasting.bundle import Model, load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.swap import previous_directory
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.daemon import NOON, Rig, sample_roof
from tests.support.sample import at
from trainer.sample import SITE


@pytest.fixture
def rig(tmp_path, golden):
    rig = Rig(tmp_path, roof=sample_roof)
    rig.store.import_series(golden.between(NOON - 100 * DAY_S, NOON))
    return rig


@pytest.fixture
def model(rig, bundle_directory):
    return shutil.copytree(bundle_directory, rig.config.storage.model_directory)


def test_the_first_forecast_goes_out_before_the_first_poll(tmp_path):
    rig = Rig(tmp_path, NOON + 100)
    published_before = []
    rig.after(0, lambda: published_before.extend(rig.forecasts))
    rig.run(HOUR_S)
    assert [forecast.method for forecast in published_before] == ["sun-estimate"]
    assert [forecast.issued_s - NOON for forecast in rig.forecasts] == [100, SLOT_S, HOUR_S]


def test_the_daemon_forecasts_what_the_forecaster_does(rig, model, golden):
    rig.run(3 * SLOT_S)
    expected = Forecaster(SITE, load_bundle(model, SITE)).forecast(NOON + HOUR_S, golden)
    assert rig.last.forecast.power_w[:96] == pytest.approx(expected.power_w, abs=0.1)


def test_a_first_start_after_sunset_has_no_gaps_in_the_past_forecast(tmp_path):
    rig = Rig(tmp_path, at("2012-06-20T22:00"), lambda _: 0.0).run(600)
    past = rig.last.past_forecast.power_w
    assert (past.start_s, past.end_s) == (at("2012-06-19"), at("2012-06-20T22:00"))
    assert np.isfinite(past.values).all()
    assert past.values.max() > 500
    assert rig.rows("SELECT * FROM forecast_days") == []  # It was never issued, so it is never scored.


def test_the_day_ahead_forecast_is_kept_as_issued(rig, bundle_directory):
    rig.clock.sleep(11 * HOUR_S)
    rig.run(2 * HOUR_S)
    (at_midnight,) = (f for f in rig.forecasts if f.issued_s == at("2012-06-21"))
    shutil.copytree(bundle_directory, rig.config.storage.model_directory)
    rig.run(600).clock.sleep(20 * HOUR_S)
    past = rig.run(600).last.past_forecast.power_w.between(at("2012-06-21"), at("2012-06-21T21:00"))
    assert past.values == pytest.approx(at_midnight.power_w[:42], abs=0.051)
    assert rig.rows("SELECT issued_s, method FROM forecast_days") == [(at("2012-06-21"), "site-estimate")]


def test_an_import_beside_the_daemon_is_used_at_the_next_poll(tmp_path, golden):
    rig = Rig(tmp_path)
    rig.after(600, lambda: rig.store.import_series(golden.between(NOON - 30 * DAY_S, NOON)))
    rig.run(SLOT_S)
    assert [(f.issued_s - NOON, f.method) for f in rig.forecasts] == [
        (0, "sun-estimate"),
        (600, "site-estimate"),
    ]


def test_each_change_of_the_outside_forecasts_brings_a_forecast(tmp_path):
    rig = Rig(tmp_path)
    for seconds in (600, 1200):
        weather = {"ghi_wm2": SlotSeries(NOON - DAY_S, np.full(200, 300.0))}
        rig.after(seconds, lambda weather=weather: setattr(rig, "weather", weather))
    rig.run(SLOT_S)
    assert [(f.issued_s - NOON, f.uses_weather) for f in rig.forecasts] == [
        (0, False),
        (600, True),
        (1200, True),
    ]


def test_a_half_copied_bundle_is_reported_and_used_once_whole(rig, bundle_directory):
    live = rig.config.storage.model_directory
    member = next(bundle_directory.glob("members/*")).relative_to(bundle_directory)

    def begin_copy():
        shutil.copytree(bundle_directory, live)
        (live / member).write_bytes(b"half")

    rig.after(300, begin_copy)
    rig.after(900, lambda: shutil.copy(bundle_directory / member, live / member))
    rig.run(SLOT_S)
    assert [s.time_s - NOON for s in rig.snapshots if s.problems] == [300, 600]
    assert [(f.issued_s - NOON, f.method) for f in rig.forecasts] == [(0, "site-estimate"), (900, "mbb-sun")]


DAMAGE = {
    "corrupt": lambda model: (model / "ensemble.onnx").write_bytes(b"junk"),
    "no manifest": lambda model: (model / "manifest.json").unlink(),
    "newer": lambda model: (model / "manifest.json").write_text('{"format_version": 99}'),
    "removed": shutil.rmtree,
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_the_last_good_bundle_keeps_running_also_across_a_restart(rig, model, damage):
    shutil.copytree(model, previous_directory(model))
    rig.after(300, lambda: damage(model))
    for _ in range(2):
        rig.run(HOUR_S)
        assert "last good model" in rig.last.problems[0]
    assert {forecast.method for forecast in rig.forecasts} == {"mbb-sun"}


def test_a_bundle_of_another_site_gives_way_to_the_estimate(rig, model):
    rig.with_config(site=replace(SITE, latitude=45)).run(600)
    assert (rig.last.forecast.method, rig.last.model_trained_s) == ("site-estimate", None)
    assert "another site" in rig.last.problems[0]


def test_a_model_that_fails_after_loading_gives_way_to_the_estimate(rig, model, monkeypatch):
    rig.after(300, lambda: monkeypatch.setattr(Model, "predict", lambda *_: 1 / 0))
    rig.run(HOUR_S)
    assert [forecast.method for forecast in rig.forecasts] == ["mbb-sun", "site-estimate"]
    assert "model failed" in rig.last.problems[0]
