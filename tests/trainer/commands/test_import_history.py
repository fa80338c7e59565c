import numpy as np
import pytest

from edge.store.history import Store, read_history
from edge.store.schema import Slot
from tests.support.exports import comma, rows, slots, text, write
from tests.support.sample import morrowatt, write_config


@pytest.fixture
def run(tmp_path):
    config = write_config(tmp_path)
    return lambda *arguments: morrowatt(*arguments, "--config", config)


@pytest.fixture
def export(tmp_path):
    return write(tmp_path, text("Data;Geração (kW)", lambda r: f"{r.t:%d/%m/%Y %R};{comma(r.w / 1e3, 4)}"))


def test_a_dry_run_says_what_was_understood_and_stores_nothing(tmp_path, run, export):
    result = run("import", export, "--dry-run")
    assert result.exit_code == 0
    energy_kwh = sum(row.wh for row in rows()) / 8000
    for fact in (
        "Geração (kW)",
        "power in kW",
        "15 min",
        "America/Denver",
        "2012-06-08",
        "Gaps: 0",
        f"{energy_kwh:.2f} kWh a day",
    ):
        assert fact in result.stderr
    assert not (tmp_path / "state").exists()


def test_an_import_can_be_repeated_and_its_export_read_back(tmp_path, run, export):
    assert "384 slots added" in run("import", export).stderr
    assert "0 slots added, 0 replaced, 384 unchanged" in run("import", export).stderr
    np.testing.assert_allclose(read_history(tmp_path / "state").values, slots(rows()).values)
    exported = run("export").stdout
    (tmp_path / "other").mkdir()
    other = write_config(tmp_path / "other")
    morrowatt("import", write(tmp_path, exported), "--config", other)
    assert morrowatt("export", "--config", other).stdout == exported


def test_one_bad_file_stores_nothing(tmp_path, run, export):
    result = run("import", export, write(tmp_path, "nothing here", "bad.csv"))
    assert result.exit_code == 1
    assert "bad.csv" in result.stderr
    assert not (tmp_path / "state").exists()


def test_measured_slots_stay_unless_asked(tmp_path, run, export):
    noon_s = slots(rows()).start_s + 12 * 3600
    Store(tmp_path / "state").add_measured([Slot(noon_s, 77.0, 1800, 0)])
    assert "--overwrite-measured" in run("import", export).stderr
    assert read_history(tmp_path / "state").values[24] == 77
    assert "1 replaced" in run("import", export, "--overwrite-measured").stderr
    assert read_history(tmp_path / "state").values[24] == pytest.approx(slots(rows()).values[24])


def test_options_reach_the_reader(tmp_path, run):
    day = rows("2012-06-08", 1)
    path = write(
        tmp_path, text("when,a,b", lambda r: f"{r.end.hour:02}:{r.end.minute:02},5,{r.wh}", day[:-1])
    )
    options = [
        "--column",
        "b",
        "--unit",
        "Wh",
        "--date",
        "2012-06-08",
        "--timezone",
        "-06:00",
        "--interval-end",
    ]
    assert run("import", path, *options).exit_code == 0
    np.testing.assert_allclose(read_history(tmp_path / "state").values, slots(day).values[:-1])
