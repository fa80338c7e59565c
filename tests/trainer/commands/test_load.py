"""Load and surplus in `forecast`, `backtest`, the Python interface and the daemon, which must all agree."""

import csv
import io
import json
import re

import numpy as np
import pytest

import morrowatt as interface
from edge.series import SlotSeries
from edge.times import iso
from tests.support.daemon import Rig
from tests.support.loads import household
from tests.support.sample import at, golden, morrowatt, write_config, write_history

PV = golden().between(at("2012-07-10"), at("2012-07-28"))
LOAD = household(PV.end_s, 18)
AT = "2012-07-26T00:00"
COLUMNS = ["issued", "start", "power_w", "p10_w", "p90_w", "load_w", "load_p10_w", "load_p90_w", "surplus_w"]


def write_table(path, **columns):
    cells = ([("" if np.isnan(value) else f"{value:.1f}") for value in c.values] for c in columns.values())
    rows = map(",".join, zip(map(iso, PV.starts_s), *cells, strict=True))
    path.write_text("\n".join([",".join(["time", *columns]), *rows]))
    return path


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path)


@pytest.fixture
def home_csv(tmp_path):
    return write_table(tmp_path / "home.csv", power_w=PV, load_w=LOAD)


def forecast(config, *options):
    result = morrowatt("forecast", "--config", config, "--at", AT, *options)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def column(text, name):
    return np.array([float(row[name] or "nan") for row in csv.DictReader(io.StringIO(text))])


def test_every_way_in_gives_the_same_load(tmp_path, config, home_csv):
    from_file = forecast(config, "--history", home_csv, "--format", "csv")
    assert from_file.split()[0].split(",") == COLUMNS
    load_w = pytest.approx(column(from_file, "load_w"), abs=0.06)

    assert morrowatt("import", home_csv, "--config", config).exit_code == 0
    printed = json.loads(forecast(config, "--format", "json"))
    assert [slot["power_w"] for slot in printed["load"]["slots"]] == load_w
    assert [slot["power_w"] for slot in printed["surplus"]["slots"]] == pytest.approx(
        column(from_file, "surplus_w"), abs=0.2
    )

    loaded = interface.load_config(config)
    history = interface.read_history(loaded)
    result = interface.forecast(loaded, history, at=AT)
    assert history.load_w == pytest.approx(LOAD.values, abs=0.06)
    assert result.load.power_w == load_w
    assert result.likely_days.load_w.mean(axis=0) == pytest.approx(result.load.power_w, rel=0.005)
    assert 0 < result.surplus.days[0].p10_kwh < result.surplus.days[0].kwh < result.days[0].kwh

    published = Rig(tmp_path / "state", at(AT)).run(1).last
    assert published.home.load.power_w[:96] == load_w
    assert len(published.home.load.power_w) == len(published.forecast.power_w)
    assert len(published.past_load.record.days) == 15


def test_steps_keep_the_energy_of_a_load_above_the_roofs_capacity(tmp_path, config):
    large = write_table(tmp_path / "large.csv", power_w=PV, load_w=SlotSeries(LOAD.start_s, 5 * LOAD.values))
    quarters, hours = (
        column(forecast(config, "--history", large, "--format", "csv", "--step", step), "load_w")
        for step in (15, 60)
    )
    assert hours.max() > 5000
    assert quarters.reshape(-1, 4).mean(axis=1) == pytest.approx(hours, abs=0.2)
    assert re.search(
        r"load: [\d.]+ kWh.*\n  surplus: .*\n.*load W +surplus W", forecast(config, "--history", large)
    )


def test_temperature_alone_serves_load_and_is_refused_without_it(tmp_path, config, home_csv):
    weather = write_table(tmp_path / "temp.csv", temp_c=SlotSeries(PV.start_s, np.linspace(15, 35, len(PV))))
    printed = json.loads(forecast(config, "--history", home_csv, "--weather", weather, "--format", "json"))
    assert (printed["weather"], printed["load"]["weather"]) == (False, True)
    power = write_history(tmp_path / "power.csv", PV)
    refused = morrowatt("backtest", power, "--config", config, "--weather", weather)
    assert (refused.exit_code, "global irradiance" in refused.stderr) == (1, True)
    assert forecast(config, "--history", power, "--format", "csv").split()[0].split(",") == COLUMNS[:5]


def test_a_backtest_scores_load_from_the_day_on_which_it_begins(tmp_path, config):
    late = SlotSeries(LOAD.start_s, np.where(LOAD.starts_s >= at("2012-07-21"), LOAD.values, np.nan))
    history = write_table(tmp_path / "late.csv", power_w=PV, load_w=late)
    outputs = ("--forecasts", tmp_path / "f.csv", "--report", tmp_path / "r.html")
    result = morrowatt(
        "backtest",
        history,
        "--config",
        config,
        "--method",
        "yesterday",
        "--test-from",
        "2012-07-20",
        *outputs,
    )
    assert result.exit_code == 0, result.stderr
    slots, ours, yesterday = re.search(r"day ahead +(\d+) +([\d.]+) +([\d.]+)", result.stdout).groups()
    scored_w = late.values[-6 * 48 :]
    expected = 100 * np.sqrt(np.mean((scored_w - late.values[-7 * 48 : -48]) ** 2)) / scored_w.mean()
    assert (int(slots), float(yesterday)) == (6 * 48, pytest.approx(expected, abs=0.06))
    load_w = column((tmp_path / "f.csv").read_text(), "load_w").reshape(8, 96)
    assert np.isnan(load_w[:2]).all()
    error = 100 * np.sqrt(np.mean((load_w[2:, :48].ravel() - scored_w) ** 2)) / scored_w.mean()
    assert float(ours) == pytest.approx(error, abs=0.06)
    assert "Load and surplus" in (tmp_path / "r.html").read_text()
