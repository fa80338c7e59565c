"""The page's tasks, called in this process."""

import gzip
import io
import json
import shutil
import sys
import time

import numpy as np
import pytest

from edge.config import load_config
from edge.config.layers import Layers
from edge.setup.form import drafted, values_of
from edge.store.history import read_history
from firmware_bridge.simulator import PtyServer, SimulatedInverter
from tests.support.homeassistant import TOKEN, StandIn, sample_until
from tests.support.hosting import OFFLINE
from tests.support.sample import at, golden, write_config, write_history
from trainer.tasks.__main__ import main


@pytest.fixture
def task(tmp_path, monkeypatch, capsysbinary):
    def run(name, *, files=(), draft=None, open_ports=(), config=None, **arguments):
        order = {"task": name, "config": str(config or run.config), "arguments": arguments}
        order |= {"files": list(map(str, files)), "open_ports": open_ports}
        if draft:
            layers = Layers.read(run.config)
            order["overlay"] = vars(drafted(layers, values_of(layers.tables) | draft).overlay)
        monkeypatch.setattr(sys, "stdin", io.StringIO(json.dumps(order)))
        capsysbinary.readouterr()
        main()
        output = capsysbinary.readouterr().out
        return output if name == "backup" else json.loads(output)

    run.config = write_config(tmp_path, OFFLINE)
    return run


@pytest.fixture
def export(tmp_path):
    """A fortnight of June whose second to seventh days are zeros."""
    series = golden().between(at("2012-06-01"), at("2012-06-15"))
    values = series.values.copy()
    values[48 : 7 * 48] = 0
    return write_history(tmp_path / "export.csv", type(series)(series.start_s, values))


def test_an_import_is_pictured_before_it_is_stored_and_its_finding_can_be_mended(task, export, tmp_path):
    preview = task("preview", files=[export])
    [picture] = preview["pictures"]
    assert (picture["first"], len(picture["kwh"]), picture["kwh"][1:7]) == ("2012-06-01", 14, [0] * 6)
    assert picture["kwh"][0] == pytest.approx(sum(picture["watts"][0]) / 2000, abs=0.02)
    assert any("6 days of zeros" in line for line in preview["remarks"])
    assert not (tmp_path / "state").exists()

    task("import", files=[export])
    [finding] = [each for check in task("doctor")["checks"] for each in check["findings"] if "start" in each]
    assert finding["actions"][0]["action"] == "ignore"
    line = finding["text"].split("`")[1].removeprefix("morrowatt ")
    assert "288 slots are set aside" in task("command", line=line)["text"]
    [picture] = task("history")["pictures"]
    assert (picture["kwh"][1], picture["aside_kwh"][1], picture["marks"][1]) == (None, 0, "x" * 48)


def test_a_backup_restores_the_history_elsewhere_and_can_be_undone(task, export, tmp_path):
    task("import", files=[export])
    (backup := tmp_path / "backup.csv.gz").write_bytes(task("backup"))
    assert gzip.decompress(backup.read_bytes()).startswith(b"time,power_w,limited")
    (tmp_path / "new").mkdir()
    new = write_config(tmp_path / "new", OFFLINE)
    task("import", files=[backup], config=new)
    np.testing.assert_array_equal(*(read_history(f / "state").values for f in (tmp_path, tmp_path / "new")))
    assert "gaps again" in task("command", line="history undo", config=new)["text"]


def test_going_back_to_the_previous_model(task, bundle_directory, tmp_path):
    shutil.copytree(bundle_directory, load_config(task.config).storage.directory / "model.previous")
    [model] = task("doctor")["models"]
    assert model["role"] == "previous"
    assert "live model is now" in task("command", line=f"restore-model {model['name']}")["text"]


@pytest.mark.parametrize(
    "line",
    [
        "import {file}",
        "import -- {file}",
        "import --home-assistant --config={file}",
        "history --config {file} undo",
        "history undo --config {file}",
        "train --out {file}",
        "train {file}",
        "export",
        "init --force",
        "'",
        "",
    ],
)
def test_a_command_from_the_browser_can_name_no_file(task, export, line):
    assert "cannot run that command" in task("command", line=line.format(file=export))["error"]


def test_an_imports_options_can_name_no_file_either(task, export):
    assert "cannot run that command" in task("preview", line=str(export))["error"]


def test_a_source_is_tried_before_it_is_saved_but_not_on_the_daemons_own_line(task):
    with PtyServer(SimulatedInverter(lambda: 777.0)) as inverter:
        task.config = write_config(task.config.parent, f'{OFFLINE}[inverter]\nport = "{inverter.port}"')
        tried = task("try", source=0)
        assert tried["good"]
        assert "777" in " ".join(tried["lines"])
        assert task("try", source=0, open_ports=[inverter.port])["good"] is None


def test_home_assistant_fills_in_the_form_and_its_sensor_is_tried(task):
    with StandIn() as hass:
        hass.add_solar("sensor.roof_energy", sample_until(time.time(), 7), stat_rate="sensor.roof_power")
        hass.set("sensor.roof_power", 0)
        draft = {"homeassistant": {"url": hass.url, "token": TOKEN}}
        found = task("survey", draft=draft)
        assert found["values"]["site"]["timezone"] == "America/Denver"
        assert found["sensors"] == ["sensor.roof_energy"]
        tried = task("try", source=0, draft=draft | {"sources": found["values"]["sources"]})
        assert tried["lines"][0] == "sensor.roof_power reads 0 W now."
        wrong = task("survey", draft={"homeassistant": {"url": hass.url, "token": "not-the-token"}})
        assert "token" in wrong["error"]
        assert "not-the-token" not in wrong["error"]
