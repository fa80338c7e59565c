import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from edge.series import SlotSeries
from edge.times import iso
from tests.support.sample import at, golden, morrowatt, write_config, write_history
from trainer.sample import SITE

HISTORY = golden().between(at("2012-07-01"), at("2012-08-20"))
SMALL = ["--members", 2, "--hidden", 3, "--lags", 3, "--jobs", 1]


def backtest(folder, history, *options, site=SITE):
    folder.mkdir(exist_ok=True)
    path = history if not isinstance(history, SlotSeries) else write_history(folder / "power.csv", history)
    return morrowatt("backtest", path, "--config", write_config(folder, site=site), *SMALL, *options)


def forecasts(folder, step, values, *options):
    """Backtest a file with a row for every `step` slots, and return the forecasts' rows."""
    folder.mkdir()
    rows = zip(HISTORY.starts_s[::step], values.reshape(-1, step).mean(axis=1), strict=True)
    (folder / "power.csv").write_text("time,power_w\n" + "".join(f"{iso(t)},{w:.1f}\n" for t, w in rows))
    arguments = [
        "--test-from",
        "2012-08-14",
        "--issue-at",
        "00:00,11:30,12:00",
        "--forecasts",
        folder / "f.csv",
    ]
    assert backtest(folder, folder / "power.csv", *arguments, *options).exit_code == 0
    with (folder / "f.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("method", "step"), [("mbb-sun", 1), ("mbb-sun", 2), ("mbb-fnn", 2), ("yesterday", 2)]
)
def test_altering_the_future_changes_no_earlier_forecast(tmp_path, method, step):
    """The change starts within an hourly value, and a gap before it invites filling from the future."""
    change_s = at("2012-08-16T11:30")
    values = np.where(
        (HISTORY.starts_s < change_s - 1800) & (HISTORY.starts_s >= change_s - 9000), np.nan, HISTORY.values
    )
    altered = values * np.where(HISTORY.starts_s >= change_s, 0.3, 1)
    one, other = (
        forecasts(tmp_path / str(i), step, v, "--method", method) for i, v in enumerate((values, altered))
    )
    earlier = sum(at(row["issued"]) <= change_s for row in one)
    assert (earlier, len(one)) == (8 * 96, 18 * 96)
    assert one[:earlier] == other[:earlier]
    assert one[earlier:] != other[earlier:]


def test_several_methods_share_one_table_and_one_self_contained_page(tmp_path):
    site = replace(SITE, name="<script>alert(1)</script>")
    methods = ["--method", "mbb-sun,mean30", "--method", "yesterday"]
    result = backtest(tmp_path, HISTORY, *methods, "--folds", 2, "--report", tmp_path / "r.html", site=site)
    assert "10 forecasts from 2012-08-10" in result.stdout
    assert re.search(r"^yesterday .* \+0\.0 +-\d", result.stdout, re.MULTILINE)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') >= 3
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|<link|https?://", page)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--test-from", "2030-01-01"], "outside the history"),
        (["--test-from", "2012-07-04"], "too short"),
        (["--issue-at", "25:00"], "--issue-at"),
        (["--method", "mbb-son"], "mbb-sun"),
        (["--forecasts", "power.csv"], "would be overwritten"),
        (["--report", "nowhere/r.html"], "does not exist"),
    ],
)
def test_a_mistake_is_named(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    result = backtest(tmp_path, HISTORY, *options)
    assert result.exit_code != 0
    assert words in result.stderr


def test_a_few_days_give_no_verdict(tmp_path):
    text = " ".join(
        backtest(tmp_path, HISTORY, "--test-from", "2012-08-18", "--method", "mean30").stdout.split()
    )
    assert "With only 2 test days there is no verdict" in text
    assert "over 2 days measured whole" in text
