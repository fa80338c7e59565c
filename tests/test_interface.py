import csv
import runpy
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest

import morrowatt
from edge.series import SlotSeries
from tests.support import sample
from tests.support.sample import at, golden, write_config, write_history

ROOT = Path(__file__).parents[1]
SPRING = golden().between(at("2012-02-01"), at("2012-03-09"))


@pytest.fixture
def files(tmp_path):
    return write_config(tmp_path), write_history(tmp_path / "power.csv", SPRING)


@pytest.fixture
def config(files):
    return morrowatt.load_config(str(files[0]))


@pytest.fixture
def history(config, files):
    return morrowatt.read_history(config, str(files[1]))


def python(program, *arguments):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True, env={}, cwd=ROOT).stdout


def test_the_example_prints_a_week_and_stores_nothing(files, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["week_ahead.py", *map(str, files)])
    runpy.run_path(str(ROOT / "examples" / "week_ahead.py"))
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "Trained mbb-sun (10 networks) on 2012-02-01 to 2012-03-08."
    assert [line[:10] for line in lines[-7:]] == [f"2012-03-{day:02}" for day in range(9, 16)]
    assert all(8 < float(line.split()[1]) < 25 for line in lines[-7:])
    assert not (tmp_path / "state").exists()


def test_it_gives_the_commands_figures_from_a_model_in_memory_saved_or_live(config, history, files):
    model = morrowatt.train(config, history, members=2)
    asked = {"at": "2012-03-08T10:40", "days": 3, "step_minutes": 15}
    ours = morrowatt.forecast(config, history, model, **asked)
    assert morrowatt.forecast(config, history, **asked).method == "site-estimate"
    model.save(config.storage.model_directory)
    np.testing.assert_array_equal(morrowatt.forecast(config, history, **asked).power_w, ours.power_w)
    assert morrowatt.load_model(config).scores == model.scores != {}

    flags = ["--at", asked["at"], "--days", 3, "--step", 15, "--quantiles", 50, "--format", "csv"]
    printed = sample.morrowatt("forecast", "--config", files[0], "--history", files[1], *flags).stdout
    rows = list(csv.DictReader(printed.splitlines()))
    assert [row["start"] for row in rows] == [start.isoformat() for start in ours.starts]
    for name, watts in {"power_w": ours.power_w, **{f"p{p}_w": ours.quantile_w(p) for p in (10, 50)}}.items():
        np.testing.assert_allclose([float(row[name]) for row in rows], watts, atol=0.06)
    assert [(day.date.day, day.is_whole) for day in ours.days] == [(8, 0), (9, 1), (10, 1), (11, 0)]
    assert sum(day.kwh for day in ours.days) == pytest.approx(ours.power_w.sum() / 4000)
    assert [day.is_usual for day in ours.days] == [False, False, True, True]


def test_a_history_is_the_same_from_a_file_and_from_the_store(config, history, files):
    assert sample.morrowatt("import", files[1], "--config", files[0]).exit_code == 0
    for read in (history, morrowatt.read_history(config)):
        np.testing.assert_allclose(read.power_w, SPRING.values, atol=0.06)
        assert [start.timestamp() for start in read.starts] == SPRING.starts_s.tolist()
        assert (read.end.date(), read.doubts, read.estimated.any()) == (date(2012, 3, 9), (), False)


def test_a_doubtful_history_gives_no_score_and_marks_the_forecast(config, tmp_path, caplog):
    summer = golden().between(at("2012-06-01"), at("2012-08-20"))
    is_off = (summer.starts_s >= at("2012-06-20")) & (summer.starts_s < at("2012-07-18"))
    path = write_history(tmp_path / "off.csv", SlotSeries(summer.start_s, np.where(is_off, 0, summer.values)))
    history = morrowatt.read_history(config, path)
    assert history.doubts[0] in caplog.text
    model = morrowatt.train(config, history, method="mean30")
    assert not model.scores
    assert history.doubts[0] in morrowatt.forecast(config, history, model, at=history.end).notes


def test_a_time_with_no_offset_is_the_sites_and_an_old_history_is_noted(config, history):
    second_half_past_one = datetime(2012, 11, 4, 1, 30, fold=1)  # noqa: DTZ001
    forecast = morrowatt.forecast(config, history, at=second_half_past_one)
    assert forecast.issued.astimezone(UTC) == datetime(2012, 11, 4, 8, 30, tzinfo=UTC)
    assert any("The history ends at 2012-03-09" in note for note in forecast.notes)


def test_saving_over_the_live_model_keeps_the_owners(config, bundle_directory, history):
    live = config.storage.model_directory
    morrowatt.load_model(config, bundle_directory).save(live)
    morrowatt.train(config, history, method="mean30").save(live.with_name("other"))
    for _ in range(2):
        morrowatt.load_model(config, live.with_name("other")).save(live)
    assert morrowatt.load_model(config).method == "mean30"
    kept = live.with_name("model.kept").glob("*/")
    assert "mbb-sun" in {morrowatt.load_model(config, folder).method for folder in kept}


@pytest.mark.parametrize(
    ("call", "name", "value"),
    [
        *(("forecast", "days", days) for days in (0, 15, 2.5, "7")),
        ("forecast", "step_minutes", 900),
        ("forecast", "at", "noon"),
        ("train", "method", "mbb-son"),
        ("train", "members", 0),
        ("train", "seed", -1),
        ("train", "jobs", -1),
    ],
)
def test_a_bad_argument_is_named(config, call, name, value):
    with pytest.raises(morrowatt.UserError, match=f"^{name} .*{value}"):
        getattr(morrowatt, call)(config, **{name: value})


def test_another_roofs_model_and_a_quantile_as_a_fraction_are_refused(config, bundle_directory):
    model = morrowatt.load_model(config, bundle_directory)
    with pytest.raises(morrowatt.UserError, match="another site"):
        morrowatt.forecast(replace(config, site=replace(config.site, latitude=45)), model=model)
    with pytest.raises(morrowatt.UserError, match="Give 90 for P90"):
        morrowatt.forecast(config).quantile_w(0.9)


def test_it_is_light_to_import_and_the_base_install_lacks_only_training(files, bundle_directory):
    program = """
import os, sys
extras = "sklearn scipy pandas statsmodels skl2onnx onnx matplotlib tqdm threadpoolctl openpyxl xlrd"
sys.modules.update(dict.fromkeys(extras.split()))
from morrowatt import *
print("numpy" in sys.modules, "OPENBLAS_NUM_THREADS" in os.environ)
config = load_config(sys.argv[1])
history = read_history(config, sys.argv[2])
print(forecast(config, history, load_model(config, sys.argv[3]), at=history.end).power_w.max() > 1000)
try:
    train(config, history)
except UserError as error:
    print(error)
"""
    light, forecasts, refusal = python(program, *files, bundle_directory).splitlines()
    assert (light, forecasts) == ("False False", "True")
    assert 'pip install ".[train]"' in refusal
