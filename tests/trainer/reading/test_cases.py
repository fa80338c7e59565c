"""Layouts that owners really get, with invented values. Each folder states its right result."""

import json
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from edge.config import Site, load_config
from edge.times import KWH_PER_SLOT_W, day_span
from tests.support.exports import read, refusal

CASES = Path(__file__).with_name("cases")


def utc_s(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.mark.parametrize("name", sorted(folder.name for folder in CASES.iterdir() if folder.is_dir()))
def test_case(name):
    expected = json.loads((CASES / name / "expected.json").read_text())
    site = load_config(CASES / name / "site.toml").site
    if expected.get("refused"):
        assert "no solar production" in refusal(CASES / name / expected["file"], site=site)
        return
    result = read(CASES / name / expected["file"], site=site)
    assert result.limited is None
    day = result.series.between(*day_span(date.fromisoformat(expected["day"]), site.zone))
    assert np.nansum(day.values) * KWH_PER_SLOT_W == pytest.approx(expected["kwh"], rel=0.01)
    assert day.starts_s[np.nanargmax(day.values)] == utc_s(expected["peak_slot_utc"])
    assert "warning" not in "".join(result.summary)
    if "gaps_from_utc" in expected:
        assert result.series.trimmed().end_s == utc_s(expected["gaps_from_utc"])


BANGKOK = Site("roof", 13.7, 100.5, "Asia/Bangkok", 150_000)
CALIFORNIA = Site("roof", 37.5, -122, "America/Los_Angeles", 8000)
HOLLAND = Site("roof", 52, 5, "Europe/Amsterdam", 8000)


@pytest.mark.parametrize(
    ("name", "site", "day", "kwh"),
    [
        ("growatt_shineserver_history.csv", BANGKOK, "2025-04-04", 738),
        ("enphase_custom_report_a.csv", HOLLAND, "2023-06-15", 31.43),
        ("sma_tripower_5min.csv", HOLLAND, "2025-07-01", 53.30),
        ("solaredge_api_energy.json", HOLLAND, "2024-10-05", 28.15),
        ("sunpower_hourly.xlsx", CALIFORNIA, "2023-03-05", 39.23),
    ],
)
def test_an_owners_file(shared, name, site, day, kwh):
    result = read(shared / "exports" / name, site=site)
    slots = result.series.between(*day_span(date.fromisoformat(day), site.zone))
    assert np.nansum(slots.values) * KWH_PER_SLOT_W == pytest.approx(kwh, rel=0.005)
    assert "warning" not in "".join(result.summary)


@pytest.mark.parametrize(
    "name", ["home_assistant_history.csv", "influxdb_chronograf.csv", "grafana_pv_meter.csv"]
)
def test_an_owners_counter(shared, name):
    result = read(shared / "exports" / name, site=HOLLAND)
    assert "an energy counter in kWh" in result.summary[0]
    assert np.nanmax(result.series.values) < 1.3 * HOLLAND.capacity_w
