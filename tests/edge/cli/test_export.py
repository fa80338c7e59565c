import numpy as np
import pytest

from edge.series import SlotSeries
from edge.store.history import Store
from tests.support.daemon import files_in
from tests.support.sample import at, morrowatt, write_config


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path)


def test_gaps_are_empty_and_the_repeated_hour_has_its_offset(tmp_path, config):
    Store(tmp_path / "state").import_series(
        SlotSeries(at("2012-11-04T01:00"), np.array([0, np.nan, 12.345678]))
    )
    assert morrowatt("export", "--config", config).stdout.splitlines() == [
        "time,power_w",
        "2012-11-04T01:00:00-06:00,0.0",
        "2012-11-04T01:30:00-06:00,",
        "2012-11-04T01:00:00-07:00,12.35",
    ]


def test_it_round_trips_with_import(tmp_path, config, golden):
    Store(tmp_path / "state").import_series(golden.between(at("2012-10-01"), at("2013-01-01")))
    exported = morrowatt("export", "--config", config).stdout
    assert ",\n" in exported
    (tmp_path / "copy").mkdir()
    (tmp_path / "export.csv").write_text(exported)
    before = files_in(tmp_path / "state")
    for target in (config, write_config(tmp_path / "copy")):
        assert morrowatt("import", tmp_path / "export.csv", "--config", target).exit_code == 0
        assert morrowatt("export", "--config", target).stdout == exported
    assert files_in(tmp_path / "state") == before


def test_a_span_can_be_chosen(tmp_path, config, golden):
    Store(tmp_path / "state").import_series(golden.between(at("2012-06-01"), at("2012-06-09")))
    lines = morrowatt(
        "export", "--config", config, "--from", "2012-06-03", "--to", "2012-06-04"
    ).stdout.split()
    assert (len(lines), lines[1][:16], lines[-1][:16]) == (49, "2012-06-03T00:00", "2012-06-03T23:30")


@pytest.mark.parametrize("text", ["soon", "9999-12-31", "0001-01-01"])
def test_a_bad_date_is_refused(config, text):
    result = morrowatt("export", "--config", config, "--to", text)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "--to" in result.stderr


def test_an_empty_store_gives_the_header_and_a_note(tmp_path, config):
    result = morrowatt("export", "--config", config)
    assert (result.exit_code, result.stdout) == (0, "time,power_w\n")
    assert "no history" in result.stderr
    assert not (tmp_path / "state").exists()


def test_a_damaged_store_is_named_and_left_alone(tmp_path, config):
    (tmp_path / "state").mkdir()
    Store(tmp_path / "state").path.write_bytes(b"junk" * 999)
    result = morrowatt("export", "--config", config)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "damaged" in result.stderr
    assert list(files_in(tmp_path / "state").values()) == [b"junk" * 999]
