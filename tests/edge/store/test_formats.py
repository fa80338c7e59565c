"""Files of every released format, as that release wrote them. They are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from edge.store.checkpoint import Checkpoint, Progress, read_checkpoint
from edge.store.forecasts import read_forecasts
from edge.store.history import Store
from edge.store.imports import last_import, undo_import
from edge.store.schema import SCHEMA, SUMMED, Flag, Slot
from edge.times import DAY_S, HOUR_S
from tests.support.daemon import NOON, Rig, files_in

FORMATS = Path(__file__).with_name("formats")
NAN = float("nan")


@pytest.fixture
def format_1(tmp_path):
    return shutil.copytree(FORMATS / "1", tmp_path / "state")


def test_every_format_has_a_fixture():
    formats = {int(folder.name.partition("-")[0]) for folder in FORMATS.iterdir()}
    assert formats == set(range(1, len(SCHEMA.versions) + 1))


def test_format_1_opens_whole(format_1):
    with Store(format_1) as store:
        assert store.series().start_s == NOON
        np.testing.assert_array_equal(store.series().values, [100.5, NAN, 200, 201, 202])
        np.testing.assert_array_equal(store.series(for_training=True).values, [100.5, NAN, 200])
        assert store.newest_measured_s() == NOON + 2 * HOUR_S
    (day,) = read_forecasts(format_1, NOON - DAY_S, NOON)
    assert (day.start_s, day.issued_s, day.method, day.uses_weather) == (
        NOON - 43200,
        NOON - 43197,
        "mbb-sun",
        True,
    )
    assert day.energy == (12.5, 8, 16.25)
    np.testing.assert_array_equal([day.p10_w, day.power_w, day.p90_w], np.outer([1, 2, 3], np.arange(48)))
    assert read_checkpoint(format_1) == Checkpoint(
        Progress(NOON + 12600, 600_000, 1200, 2, NOON + 13790),
        "2012-06-20",
        1.5,
        (Slot(NOON + 10800, 300, 1800),),
        {"pid": 7},
    )
    assert files_in(format_1) == files_in(FORMATS / "1")


def test_the_daemon_carries_on_from_format_1(format_1):
    rig = Rig(format_1, NOON + 4 * HOUR_S).run(1800)
    np.testing.assert_array_equal(rig.stored(), [100.5, NAN, 200, 201, 202, NAN, 300, 500, 1000])
    assert rig.last.past_forecast.p10_w.values[-1] == 31


def test_format_2_opens_whole(tmp_path):
    directory = shutil.copytree(FORMATS / "2", tmp_path / "state")
    with Store(directory, sources=["garage", "roof"]) as store:
        records = store.records()
        assert records["garage"][["power_w", "flags", "covered_s"]].tolist() == [
            (10, 0, 1800),
            (11, 2, 1700),
            (12, 8, 1800),
        ]
        assert records["roof"]["power_w"][:5].tolist() == [150, 160, 200, 201, 202]
        assert len(read_forecasts(directory, NOON - DAY_S, NOON)) == 1
        assert files_in(directory) == files_in(FORMATS / "2")
        with store.changing() as tables:
            assert undo_import(tables, last_import(tables)).past.label == "roof.csv"
        assert store.records()["roof"]["power_w"][:2].tolist() == [100.5, 200]


def test_format_3_opens_whole(tmp_path):
    directory = shutil.copytree(FORMATS / "3", tmp_path / "state")
    with Store(directory, sources=["garage", "roof"]) as store:
        home = store.home_records()
        assert {name: rows["power_w"].tolist() for name, rows in home.items()} == {
            "load_w": [410, 500, 600, 700.25],
            "car_w": [0, 0, 11000],
            "away": [0, 1, 1],
            "grid_w": [-50, 20, 30],
            "battery_w": [300, -100, 0],
            "battery_pct": [55, 54.5, 56],
        }
        assert home["load_w"]["flags"].tolist() == [0, Flag.IGNORED, 0, SUMMED]
        assert store.records()["roof"]["power_w"][:5].tolist() == [150, 160, 200, 201, 202]
        assert files_in(directory) == files_in(FORMATS / "3")
        with store.changing() as tables:
            assert tables.remembered("sensors") == "sensor.house"
            assert undo_import(tables, last_import(tables)).past.label == "meter.csv"
        assert store.home_records()["load_w"]["power_w"][0] == 400
