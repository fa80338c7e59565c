"""What 9b1f357 stored reads as that release read it. `write_fixtures_9b1f357.py` made the files."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from edge.config import Config
from edge.config.site import WeatherConfig
from edge.config.storage import StorageConfig
from edge.history.view import read_view
from edge.providers.archive import RunArchive, read_outside
from edge.store.checkpoint import read_checkpoint
from edge.store.forecasts import read_forecasts
from edge.store.history import Store
from edge.store.imports import last_import, past_imports, undo_import
from edge.times import HOUR_S
from tests.edge.forecasting.test_formats import sampled_forecasts, sampled_week
from tests.support.daemon import NOON, Rig, files_in
from tests.support.sample import at
from trainer.sample import SITE

EDGE = Path(__file__).parents[1] / "edge"


def fixture_of(package, tmp_path):
    folder = shutil.copytree(EDGE / package / "formats" / "2-9b1f357", tmp_path / "state")
    return folder, json.loads((folder / "expected.json").read_text())


def as_json(value):
    return json.loads(json.dumps(value))


def plain(values):
    return [None if np.isnan(value) else float(value) for value in values]


def rows_of(store):
    return as_json({name: rows.tolist() for name, rows in store.records().items()})


def two_sources(folder, start_s=NOON):
    return Rig(folder, start_s).with_sources(roof={"share": 2 / 3}, garage={"share": 1 / 3})


@pytest.mark.parametrize("is_upgraded", [False, True])
def test_the_history_reads_and_can_be_taken_back_as_then(tmp_path, is_upgraded):
    folder, expected = fixture_of("store", tmp_path)
    config, before = two_sources(folder).config, files_in(folder)
    with Store.of(config) as store:
        if is_upgraded:
            store.upgrade()
        assert rows_of(store) == expected["records"]
        view = read_view(config)
        assert [view.start_s, plain(view.measured_w)] == expected["view"]
        assert expected["forecasts"] == [
            [d.start_s, d.issued_s, d.method, list(d.energy), *map(plain, (d.power_w, d.p10_w, d.p90_w))]
            for d in read_forecasts(folder, 0, 2**32)
        ]
        assert is_upgraded or files_in(folder) == before

        store.mark_wrong_time([at("2012-06-17T15:00")])
        with store.changing() as tables:
            assert as_json(past_imports(tables)) == expected["imports"]
            for _ in range(2):
                undo_import(tables, last_import(tables))
        assert rows_of(store) == expected["records_after_taking_back"]


def test_the_checkpoint_reads_whole_and_the_daemon_finishes_its_slot(tmp_path):
    folder, expected = fixture_of("store", tmp_path)
    saved, then = as_json(asdict(read_checkpoint(folder))), expected["checkpoint"]
    for now, old in zip([saved, *saved["others"]], [then, *then["others"]], strict=True):
        assert all(now[key] == old[key] for key in old.keys() - {"others"})

    rig = two_sources(folder, NOON + 1200).run(HOUR_S)

    roof = Store.of(rig.config).records(NOON, NOON + 1)["roof"]
    assert 985.9 < roof["power_w"][0] < 1000
    assert roof["covered_s"][0] == 1500
    assert rig.last.measured_today_kwh > then["today_kwh"]


@pytest.mark.parametrize("is_upgraded", [False, True])
def test_the_weather_reads_as_then(tmp_path, is_upgraded):
    folder, expected = fixture_of("providers", tmp_path)
    config = Config(SITE, weather=WeatherConfig("open-meteo"), storage=StorageConfig(folder))
    archive = RunArchive(config)
    if is_upgraded:
        archive.upgrade()
    assert expected["runs"] == [
        [r.provider, r.issued_s, {n: [c.start_s, plain(c.values[::6])] for n, c in r.columns.items()}]
        for r in read_outside(config, 0, 2**32).runs
    ]
    assert as_json(archive.weather_entries(0, 2**32)) == expected["entries"]
    assert archive.spent(at("2012-06-24T10:00"), 2 * HOUR_S) == 12.5


def test_a_bundle_with_outside_forecasts_forecasts_as_then(tmp_path):
    folder, expected = fixture_of("forecasting", tmp_path)
    for name in ("expected", "published"):
        forecasts = sampled_forecasts(folder / "mbb-sun", check_band=name == "published")
        np.testing.assert_allclose(forecasts, expected[name], atol=1)
    np.testing.assert_allclose(sampled_week(folder / "mbb-sun"), expected["week"], atol=1)
