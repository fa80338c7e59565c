"""--days, --step, --quantiles and --other-forecasts, in each command that takes them."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import edge.web
from edge.series import SlotSeries
from edge.times import DAY_S, iso
from tests.support.sample import at, golden, morrowatt, write_config, write_history
from trainer.report.page import PALETTE

HISTORY = golden().between(at("2012-07-01"), at("2012-08-02"))
SMALL = ("--members", 2, "--hidden", 3, "--jobs", 1)
TEST_DAYS = ("--test-from", "2012-07-28")


def write_others(path, shift_days=0, **providers):
    """Write synthetic forecasts of each day, issued the evening before. A provider maps the truth to its."""
    rows = [
        f"{iso(day_s - 21600 + shift)},{iso(start_s + shift)},{name},{power_w:.0f}"
        for shift in [shift_days * DAY_S]
        for name, distort in providers.items()
        for day_s in range(HISTORY.start_s, HISTORY.end_s, DAY_S)
        for day in [HISTORY.between(day_s, day_s + DAY_S)]
        for start_s, power_w in zip(day.starts_s, distort(np.nan_to_num(day.values)), strict=True)
    ]
    path.write_text("\n".join(["issued,start,provider,power_w", *rows]))
    return path


@pytest.fixture
def run(tmp_path):
    config, history = write_config(tmp_path), write_history(tmp_path / "power.csv", HISTORY)

    def run(command, *options):
        given = ("--at", "2012-07-30T10:40", "--history", history) if command == "forecast" else (history,)
        return morrowatt(command, *given, "--config", config, *options)

    return run


def columns(text):
    rows = list(csv.DictReader(text.splitlines()))
    return {
        name: np.array([(float if name.endswith("_w") else at)(row[name]) for row in rows])
        for name in rows[0]
    }


@pytest.mark.parametrize(("days", "step"), [(1, 15), (2, 30), (14, 60)])
def test_days_and_step_set_the_rows(run, days, step):
    table = columns(run("forecast", "--days", days, "--step", step, "--format", "csv").stdout)
    assert list(table) == ["issued", "start", "power_w", "p10_w", "p90_w"]
    first_s = at("2012-07-30T10:00" if step == 60 else "2012-07-30T10:30")
    assert table["start"].tolist() == list(range(first_s, first_s + days * DAY_S, 60 * step))


def test_more_days_and_other_steps_keep_the_first_days_energy(run):
    plain, week, quarters, hours = (
        columns(run("forecast", *options, "--format", "csv").stdout)["power_w"]
        for options in ([], ["--days", 7], ["--step", 15], ["--step", 60])
    )
    np.testing.assert_array_equal(week[:96], plain)
    np.testing.assert_allclose(quarters.reshape(-1, 2).mean(axis=1), plain, atol=0.11)
    np.testing.assert_allclose(hours[1:], plain[1:-1].reshape(-1, 2).mean(axis=1), atol=0.11)
    assert quarters[0] < quarters[1]


@pytest.mark.parametrize("step", [15, 30, 60])
def test_all_quantiles_never_cross(run, bundle_directory, step):
    options = ("--model", bundle_directory, "--days", 4, "--step", step, "--quantiles", "all")
    table = columns(run("forecast", *options, "--format", "csv").stdout)
    watts = np.array([table[f"p{percent:02}_w"] for percent in range(1, 100)])
    assert len(table) == 3 + 99
    assert np.diff(watts, axis=0).min() >= 0
    assert 0 == watts.min() < watts[49].max() < watts.max() <= 3400


def test_each_format_has_the_quantiles_and_the_table_marks_the_usual(run):
    asked = ("--quantiles", "95, 05,10", "--days", 3)
    table = columns(run("forecast", *asked, "--format", "csv").stdout)
    slots = json.loads(run("forecast", *asked, "--format", "json").stdout)["slots"]
    assert list(table)[2:] == list(slots[0])[1:] == ["power_w", "p10_w", "p90_w", "p05_w", "p95_w"]
    assert [slot["p95_w"] for slot in slots] == table["p95_w"].tolist()
    text = run("forecast", *asked).stdout
    assert re.search(r"P90 W +P5 W +P95 W", text)
    assert ["season's usual" in line for line in text.splitlines() if "kWh" in line] == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("commands", "flag", "values", "words"),
    [
        ("forecast backtest", "--days", ["0", "15", "2.5", "week"], "--days"),
        ("forecast backtest", "--quantiles", ["", "0", "100", "0.5", "5,,9", "5,all", "-5"], "5,50,95"),
        ("forecast", "--step", ["0", "20", "15m"], "'15', '30', '60'"),
        ("forecast backtest train", "--other-forecasts", ["absent.csv"], "absent.csv"),
        ("forecast backtest train", "--other-forecasts", ["power.csv"], "issued,start,provider,power_w"),
    ],
)
def test_a_bad_value_is_named_and_nothing_is_made(run, tmp_path, monkeypatch, commands, flag, values, words):
    monkeypatch.chdir(tmp_path)
    for result in (run(command, flag, value) for command in commands.split() for value in values):
        assert (result.exit_code != 0, result.stdout) == (True, "")
        assert words in result.stderr
    assert not (tmp_path / "state" / "model").exists()


def test_other_forecasts_help_with_no_training(run, tmp_path):
    path = write_others(tmp_path / "o.csv", seer=lambda watts: watts)
    truth_w = HISTORY.between(at("2012-07-30T10:30"), at("2012-07-31")).values
    blind, helped = (run("forecast", *more, "--format", "csv") for more in ([], ["--other-forecasts", path]))
    blind_w, helped_w = (np.std(columns(r.stdout)["power_w"][:27] - truth_w) for r in (blind, helped))
    assert helped_w < 0.7 * blind_w
    assert "not used" not in helped.stderr


def test_a_file_that_is_given_in_vain_is_told(run, tmp_path):
    old = ("--other-forecasts", write_others(tmp_path / "old.csv", -365, seer=lambda watts: watts))
    assert "none that was issued by 2012-07-30T10:40" in run("forecast", *old).stderr
    assert "by seer cover 0 days" in run("train", *old, "--method", "mean30").stderr
    fitting = ("--other-forecasts", write_others(tmp_path / "o.csv", seer=lambda watts: watts))
    assert "this mean30 model takes none" in run("forecast", *fitting).stderr


def test_train_learns_from_them_and_says_so(run, tmp_path):
    path = write_others(tmp_path / "o.csv", seer=lambda watts: watts)
    assert ", with other forecasts." in run("train", "--other-forecasts", path, *SMALL).stdout


def test_a_backtest_writes_its_days_and_quantiles_and_admits_a_better_provider(run, tmp_path):
    path = write_others(tmp_path / "o.csv", **{"<b>seer": lambda watts: watts, "half": lambda w: w / 2})
    outputs = ("--forecasts", tmp_path / "f.csv", "--report", tmp_path / "r.html")
    asked = ("--days", 7, "--quantiles", "5,50", "--other-forecasts", path)
    text = run("backtest", *TEST_DAYS, *asked, *outputs, *SMALL).stdout
    table = columns((tmp_path / "f.csv").read_text())
    assert np.unique(table["issued"], return_counts=True)[1].tolist() == [7 * 48] * 5

    truth_w = HISTORY.values[np.minimum((table["start"] - HISTORY.start_s) // 1800, len(HISTORY) - 1)]
    is_high = (table["start"] - table["issued"] < DAY_S) & (table["power_w"] > 300)
    below = re.search(r"P5 +P50\nmbb-sun +day 1 +\S+ +(\S+)", text)[1]
    assert float(below) == pytest.approx(100 * (truth_w < table["p50_w"])[is_high].mean(), abs=8)
    assert re.findall(r"^day (\d) +[\d,]+ +[\d.]+ +[\d,]+ ", text, re.MULTILINE) == list("12345")
    seer, half = (re.search(rf"{name} +PV forecast +5 +(\S+) +(\S+)", text) for name in ("seer", "half"))
    assert float(seer[1]) < 0.1 < float(seer[2]) == float(half[2]) < float(half[1])

    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search(r'</h1>\n<div class="verdict"><p>Over 5 test days.*but &lt;b&gt;seer was better', page)
    assert (page.count("Scoreboard a day ahead"), page.count("<b>")) == (1, 0)
    assert page.index("Scoreboard") < page.index("<img")


def test_the_report_has_the_status_pages_colours():
    light = (Path(edge.web.__file__).parent / "static" / "style.css").read_text().partition("}")[0]
    assert PALETTE.items() <= dict(re.findall(r"--([\w-]+): (#\w+);", light)).items()


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_forecast_tells_what_looks_wrong_in_its_history(tmp_path, is_stored):
    config = ("--config", write_config(tmp_path))
    path = write_history(tmp_path / "power.csv", SlotSeries(HISTORY.start_s, 1.8 * HISTORY.values))
    if is_stored:
        morrowatt("import", path, *config)
    said = morrowatt("forecast", *config, "--at", "2012-08-02", *["--history", path] * (not is_stored)).stderr
    assert "no forecast goes above the capacity" in said
