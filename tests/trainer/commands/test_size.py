import re

import numpy as np
import pytest

from edge.forecasting.manifest import read_manifest
from edge.times import DAY_S
from tests.support.papers import GAP_FREE_DAY, made_up_weather, sample_days, write_weather
from tests.support.sample import morrowatt, write_config, write_history
from trainer.backtest.run import Plan, run_backtest
from trainer.options import TrainOptions
from trainer.sample import SITE
from trainer.sizing.bench import Bench

HISTORY = sample_days(GAP_FREE_DAY, 25)
SMALL = ("--trials", 2, "--members", "1,2", "--repeats", 2, "--jobs", 1)
FNN = ("--method", "fnn", "--lags", 3, "--neurons", "1:3", *SMALL)


@pytest.fixture
def files(tmp_path):
    return write_history(tmp_path / "power.csv", HISTORY), "--config", write_config(tmp_path)


def test_the_recommendation_is_options_for_train(files, tmp_path):
    result = morrowatt(
        "size", *files, *FNN, "--layers", "1,2", "--second-layer", 50, "--report", tmp_path / "r.html"
    )
    assert result.exit_code == 0
    assert {"1", "2", "3", "1,1", "2,1", "3,2"} == set(re.findall(r"^--hidden (\S+)", result.stdout, re.M))
    assert "MSE against hidden neurons" in result.stdout
    assert (tmp_path / "r.html").read_text().count("<img") == 3
    options = result.stdout.splitlines()[-1].split("morrowatt train ")[1].split()
    assert morrowatt("train", *files, *options, "--jobs", 1, "--out", tmp_path / "model").exit_code == 0
    settings = read_manifest(tmp_path / "model").models[0].settings
    assert (",".join(map(str, settings["hidden"])), settings["p"]) == (options[3], 3)


@pytest.mark.parametrize("method", ["mbb-sun", "mbb-fnn", "phann"])
def test_every_network_method_can_be_sized(method, files, tmp_path):
    weather = write_weather(tmp_path / "weather.csv", made_up_weather(HISTORY))
    result = morrowatt("size", *files, "--weather", weather, "--method", method, "--neurons", 2, *SMALL)
    assert f"Recommended: morrowatt train --method {method} --hidden 2 --members" in result.stdout
    assert ("4 random days" in result.stdout) == (method == "phann")
    assert "nan" not in result.stdout


def test_the_trials_average_is_what_a_backtest_forecasts():
    options = TrainOptions("fnn", 2, (2,), 3, jobs=1)
    bench = Bench.of(SITE, HISTORY, None, options, None)
    replay = run_backtest(SITE, HISTORY, None, options, Plan()).replay
    nmae_pct = 100 * np.abs(replay.power_w - replay.measured_w)[:, :48].mean() / SITE.capacity_w
    assert bench.nmae_pct(bench.run(options).forecast_w.mean(axis=0)) == pytest.approx(nmae_pct, rel=1e-3)


def test_an_interrupted_sweep_resumes_to_the_same_result(files, tmp_path, monkeypatch):
    whole = morrowatt("size", *files, *FNN, "--checkpoints", tmp_path / "other")
    real_run, fitted = Bench.run, []

    def run(bench, options):
        fitted.append(options.hidden[0])
        if fitted == [1, 2, 3]:
            raise KeyboardInterrupt
        return real_run(bench, options)

    monkeypatch.setattr(Bench, "run", run)
    interrupted = morrowatt("size", *files, *FNN)
    assert (interrupted.exit_code, "resume" in interrupted.stderr) == (1, True)
    resumed = morrowatt("size", *files, *FNN)
    assert fitted[:4] == [1, 2, 3, 3]
    assert resumed.stderr.count("resumed") == 2
    assert resumed.stdout == whole.stdout


def test_checkpoints_serve_only_the_same_data_and_seed_and_survive_damage(files, tmp_path):
    command = ("size", *files, *FNN, "--neurons", 1)
    first = morrowatt(*command)
    assert morrowatt(*command, "--jobs", 2).stderr.count("resumed") == 2
    for path in (tmp_path / "state" / "sizing").iterdir():
        path.write_bytes(path.read_bytes()[:200])
    assert morrowatt(*command).stdout == first.stdout
    assert "resumed" not in morrowatt(*command, "--seed", 1).stderr
    changed = HISTORY.between(HISTORY.start_s, HISTORY.end_s)
    changed.values[24] += 1
    write_history(files[0], changed)
    assert "resumed" not in morrowatt(*command).stderr


def test_an_unfinished_day_does_not_spoil_checkpoints():
    morning, evening = (HISTORY.between(HISTORY.start_s, HISTORY.end_s - s) for s in (DAY_S // 2, 3600))
    assert (
        len({Bench.of(SITE, h, None, TrainOptions("fnn"), None).fingerprint for h in (morning, evening)}) == 1
    )


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--neurons", "20:10"], "FIRST:LAST"),
        (["--neurons", "0"], "--neurons"),
        (["--neurons", ""], "--neurons"),
        (["--trials", "1"], "--trials"),
        (["--method", "mean30"], "--method"),
        (["--method", "phann"], "--weather"),
        (["--lm", "fast"], "phann"),
        (["--members", "1000", "--repeats", "100"], "too large"),
        (["--test-from", "2012-06-02"], "too short"),
        (["--test-from", "2020-01-01"], "outside"),
        (["--report", "missing/r.html"], "folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, word, files, tmp_path):
    result = morrowatt("size", *files, *arguments)
    assert result.exit_code != 0
    assert word in result.stderr
    assert not (tmp_path / "state" / "sizing").exists()
