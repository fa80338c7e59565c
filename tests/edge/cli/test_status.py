import json
import shutil
import subprocess
import sys

import pytest

from edge.daemon.status.gather import gather
from edge.daemon.status.text import as_text
from edge.times import HOUR_S, SLOT_S
from tests.support.daemon import NOON, Rig, files_in
from tests.support.sample import morrowatt, write_config


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path)


@pytest.fixture
def rig(tmp_path, bundle_directory):
    shutil.copytree(bundle_directory, tmp_path / "state" / "model")
    return Rig(tmp_path / "state", roof=lambda _: 1234.5)


def seen_while_running(rig, now_s):
    seen = []
    rig.after(SLOT_S + 300, lambda: seen.append(as_text(gather(rig.config, now_s), now_s)))
    rig.run(HOUR_S)
    return {label: text.strip() for label, text in (line.split(":", 1) for line in seen[0].splitlines())}


def test_before_the_first_run(tmp_path, config):
    result = morrowatt("status", "--config", config)
    assert result.exit_code == 0
    assert "not running" in result.stdout
    assert not (tmp_path / "state").exists()


def test_a_running_daemon(rig):
    lines = seen_while_running(rig, NOON + SLOT_S + 20)
    assert lines["Daemon"].startswith("running (pid")
    assert lines["Last reading"] == "1234.5 W at 2012-06-20 12:30, 20 s ago"
    assert lines["Broker"] == "connected"
    assert lines["Model"].startswith("mbb-sun, trained")
    assert "% of capacity" in lines["Model score"]


def test_a_daemon_that_hangs_is_not_shown_as_well(rig):
    assert "last reported" in seen_while_running(rig, NOON + 5 * HOUR_S)["Daemon"]


def test_unknown_power_is_not_shown_as_the_last_value(rig):
    rig.roof = lambda time_s: 1234.5 if time_s == NOON else None
    lines = seen_while_running(rig, NOON + SLOT_S)
    assert lines["Last reading"] == "power is unknown; last known 2012-06-20 12:00, 30 minutes ago"
    assert lines["Inverter"] == "unreachable. No reply."


def test_a_stopped_daemon_has_no_broker_and_its_files_stay_as_they_are(rig, config):
    before = files_in(rig.run(HOUR_S).directory)
    facts = json.loads(morrowatt("status", "--json", "--config", config).stdout)
    assert (facts["running"], facts["pid"], facts["broker"]) == (False, None, None)
    assert facts["reading"]["time"] == "2012-06-20T12:55:00-06:00"
    assert facts["history"]["measured_slots"] == 2
    assert 0 <= facts["model"]["age_days"] < 1
    assert files_in(rig.directory) == before


def test_damaged_files_are_listed_as_problems(rig, config):
    for name in ("history.sqlite3", "checkpoint.json", "model/manifest.json"):
        (rig.directory / name).write_bytes(b"junk" * 999)
    result = morrowatt("status", "--config", config)
    assert (result.exit_code, result.stdout.count("Problem:")) == (0, 2)


def test_it_loads_no_numerical_library(rig, config):
    rig.run(600)
    command = [sys.executable, "-X", "importtime", "-m", "edge", "status", "--config", config]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "1234.5 W" in done.stdout
    assert "numpy" not in done.stderr
    assert "onnxruntime" not in done.stderr
