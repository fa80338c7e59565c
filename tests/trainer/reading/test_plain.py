"""The project's own format, and the real files beside the checkout."""

import subprocess
import sys
import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config import Site
from edge.series import SlotSeries
from edge.times import KWH_PER_SLOT_W, day_span
from tests.support.exports import read, refusal, rows, slots, write
from tests.support.sample import at, write_history
from trainer.reading import read_weather
from trainer.sample import HISTORY_FILE, SITE


def assert_same(found, expected):
    assert found.start_s == expected.start_s
    np.testing.assert_allclose(found.values, expected.values, atol=0.006)


def test_the_sample_loses_nothing(golden):
    result = read(HISTORY_FILE)
    assert_same(result.series, golden)
    assert len(result.summary) == 5


@given(
    st.lists(st.integers(0, 340_000) | st.none(), min_size=1, max_size=40, unique=True), st.integers(0, 47)
)
def test_any_short_series_reads_back_exactly(tmp_path_factory, hundredths, slot):
    values = np.array([np.nan if value is None else value / 100 for value in [*hundredths, 150_001]])
    series = SlotSeries(at("2012-06-08") + slot * 1800, values)
    found = read(write_history(tmp_path_factory.mktemp("plain") / "history.csv", series)).series
    assert found.start_s == series.start_s
    np.testing.assert_array_equal(found.values, values)


@pytest.mark.parametrize(
    "future", [lambda w: w * 0, lambda w: w * 0 + 1700, lambda w: w * 3, lambda w: 3400 - w, np.flip]
)
@pytest.mark.parametrize("cut", [0, 310, 1000])
def test_altered_and_synthetic_series_are_read_as_they_are(tmp_path, future, cut):
    truth = slots(rows("2012-06-08", 25))
    series = replace(truth, values=np.concatenate([truth.values[:cut], future(truth.values[cut:])]))
    assert_same(read(write_history(tmp_path / "history.csv", series)).series, series)


def test_an_hour_fills_both_its_slots_and_a_gap_stays(tmp_path):
    content = "time,power_w\n" + "".join(
        f"2012-06-08T{hour}:00:00-06:00,{w}\n" for hour, w in ((10, 800), (11, ""), (12, 900), (14, 100))
    )
    expected = np.repeat([800, np.nan, 900, np.nan, 100], 2)
    assert_same(read(write(tmp_path, content)).series, SlotSeries(at("2012-06-08T10:00"), expected))


def test_a_slot_needs_more_than_half_its_readings(tmp_path):
    cells = zip(
        ("10:00", "10:10", "10:20", "10:30", "10:40", "10:50"), (100, "", 300, "", "", 500), strict=True
    )
    content = "time,power_w\n" + "".join(f"2012-06-08T{clock}:00-06:00,{w}\n" for clock, w in cells)
    assert_same(
        read(write(tmp_path, content)).series, SlotSeries(at("2012-06-08T10:00"), np.array([200, np.nan]))
    )


def test_the_options_load_without_numpy():
    script = "import sys, trainer.commands.import_history; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["aargau", "bangkok", "gefcom1", "hebei7", "porsgrunn", "sydney"])
def test_real_sites_are_read_whole(shared, name):
    folder = shared / "sites" / name
    site = Site(**tomllib.loads((folder / "site.toml").read_text())["site"])
    assert len(read(folder / "power.csv", site=site).summary) == 5
    if (folder / "weather.csv").exists():
        header = (folder / "weather.csv").read_text().partition("\n")[0]
        assert ["time", *read_weather(folder / "weather.csv", site)] == header.split(",")


DUTCH = Site("roof", 52.1, 5.2, "Europe/Amsterdam", 8000)


@pytest.mark.parametrize(
    ("name", "site", "day", "energy_kwh"),
    [
        (
            "growatt_shineserver_history.csv",
            Site("plant", 13.7, 100.5, "Asia/Bangkok", 125_000),
            "2025-04-04",
            738,
        ),
        ("enphase_custom_report_a.csv", DUTCH, "2023-06-15", 31.43),
        ("sma_tripower_5min.csv", DUTCH, "2025-07-01", 53.30),
        ("solaredge_api_energy.json", DUTCH, "2024-10-05", 28.15),
        ("sunpower_hourly.xlsx", replace(SITE, capacity_w=8000), "2023-03-05", 39.23),
    ],
)
def test_real_exports(shared, name, site, day, energy_kwh):
    series = read(shared / "exports" / name, site=site).series
    values = series.between(*day_span(date.fromisoformat(day), site.zone)).values
    assert values.sum() * KWH_PER_SLOT_W == pytest.approx(energy_kwh, rel=0.002)


@pytest.mark.parametrize("name", ["influxdb_chronograf.csv", "grafana_pv_meter.csv"])
def test_real_counters_put_nothing_in_the_night(shared, name):
    result = read(shared / "exports" / name, site=DUTCH)
    hours = result.series.starts_s // 3600 % 24
    assert "counter in kWh" in result.summary[0]
    assert np.all(result.series.values[(hours >= 19) | (hours < 5)] == 0)
    assert result.series.values.sum() * KWH_PER_SLOT_W == pytest.approx(628, rel=0.015)


def test_real_grid_meter_and_daily_totals(shared):
    summary = "".join(read(shared / "exports" / "home_assistant_history.csv", site=DUTCH).summary)
    assert "counter in kWh" in summary
    assert "grid meter" in summary
    assert "Daily totals" in refusal(shared / "exports" / "solarman_daily.xlsx", site=DUTCH)
