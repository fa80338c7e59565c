"""The owner's commands on the home's load."""

import json

import pytest

from edge.config import load_config
from edge.store.history import Store
from edge.times import iso
from tests.support.flows import household
from tests.support.histories import write_sources
from tests.support.sample import morrowatt, write_config
from trainer.sample import SITE

PV, HOME = household(days=6)
DAY = "--from", "2012-06-03", "--to", "2012-06-04"


def write(path, **columns):
    rows = zip(PV.starts_s.tolist(), *(values.tolist() for values in columns.values()), strict=True)
    lines = (",".join([iso(start_s, SITE.zone), *map(str, cells)]) for start_s, *cells in rows)
    path.write_text("\n".join([",".join(["time", *columns]), *lines, ""]))
    return path


def runner(config_path):
    def run(*arguments, code=0):
        result = morrowatt("--config", config_path, *arguments)
        assert result.exit_code == code, result.stderr
        return result

    return run


def known(run, *options):
    return [float(w) for line in run("export", *options).stdout.split()[1:] if (w := line.split(",")[1])]


@pytest.fixture
def run(tmp_path):
    run = runner(write_config(tmp_path))
    said = run("import", write(tmp_path / "home.csv", power_w=PV.values, load_w=HOME.load_w.values)).stderr
    assert "load_w" in said
    assert "Load stored in" in said
    return run


def test_load_is_exported_shown_and_taken_back_with_its_import(run):
    assert run("export", "--load").stdout.startswith("time,load_w\n2012-06-01T00:00:00-06:00,318.0\n")
    assert known(run, "--load") == HOME.load_w.values.tolist()
    (month,) = json.loads(run("history", "--json").stdout)["load"]["months"]
    assert month == {"month": "2012-06", "kwh": pytest.approx(HOME.load_w.values.sum() / 2000), "days": 6}
    run("history", "undo")
    assert "load_topic" in run("export", "--load").stderr


@pytest.mark.parametrize(
    ("flags", "slots"), [((), (240, 240)), (("--load",), (288, 240)), (("--solar",), (240, 288))]
)
def test_ignore_and_restore_choose_between_sun_and_load(run, flags, slots):
    said = run("history", "ignore", *DAY, *flags).stdout
    assert (len(known(run)), len(known(run, "--load"))) == slots
    assert ("Load that is left out" in run("history").stdout) == (slots[1] < 288)
    run(*said.split("`")[1].split()[1:])
    assert (len(known(run)), len(known(run, "--load"))) == (288, 288)


def test_another_load_needs_insisting_and_can_be_undone(run, tmp_path):
    other = write(tmp_path / "other.csv", load_w=2 * HOME.load_w.values)
    assert "--replace" in run("import", other, code=1).stderr
    run("import", other, "--replace")
    assert known(run, "--load")[0] == 636
    run("history", "undo")
    assert known(run, "--load")[0] == 318


def test_a_full_export_restores_every_row_of_the_home(run, tmp_path):
    run("history", "ignore", *DAY, "--load")
    (tmp_path / "full.csv").write_text(run("export", "--full").stdout)
    (folder := tmp_path / "new").mkdir()
    runner(write_config(folder))("import", tmp_path / "full.csv")
    old, new = (Store.of(load_config(each / "morrowatt.toml")) for each in (tmp_path, folder))
    assert new.home_records()["load_w"].tolist() == old.home_records()["load_w"].tolist()
    assert new.records()[""].tolist() == old.records()[""].tolist()


def test_load_alone_needs_no_source_and_one_roofs_flows_give_none(tmp_path):
    run = runner(write_sources(tmp_path, "roof", "shed"))
    flows = write(tmp_path / "flows.csv", power_w=PV.values / 2, grid_w=HOME.load_w.values - PV.values)
    run("import", flows, "--source", "roof")
    assert known(run, "--load") == []
    run("import", write(tmp_path / "load.csv", load_w=HOME.load_w.values))
    assert len(known(run, "--load")) == 288
