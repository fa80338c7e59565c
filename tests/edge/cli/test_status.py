import dataclasses
import json
import shutil
import subprocess
import sys

import pytest

from edge.daemon.status.gather import gather
from edge.daemon.status.live import status_of
from edge.daemon.status.text import as_text
from edge.scoring.results import RivalScore
from edge.sources.reading import Reading
from edge.store.checkpoint import MAX_UNSAVED_SLOTS, Checkpoint, Progress, write_checkpoint
from edge.store.lock import DaemonLock
from edge.store.schema import Slot
from edge.times import HOUR_S, SLOT_S
from tests.support.daemon import NOON, Rig, files_in
from tests.support.sample import morrowatt, write_config
from tests.support.snapshots import OUTSCORED, held_back, make_snapshot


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


def test_a_new_cause_and_a_busy_port_show_at_the_next_poll(tmp_path):
    def roof(time_s):
        return Reading(None, "unreachable", "No message yet." if time_s < NOON + 20 else "No such field.")

    rig, seen = Rig(tmp_path, roof=roof, poll_s=10), []
    rig.problems = ("The status page cannot listen.",)
    rig.after(30, lambda: seen.append(as_text(gather(rig.config, NOON + 30), NOON + 30)))
    rig.run(60)
    assert "unreachable. No such field." in seen[0]
    assert "Problem:      The status page cannot listen." in seen[0]


def test_each_source_has_a_line_and_a_shared_slot_counts_once(tmp_path):
    rig, seen = Rig(tmp_path).with_sources(house={"topic": "house"}, garage={"topic": "garage"}), []

    def each_turn():
        rig.send("house", 900)
        if rig.true_s < NOON + SLOT_S:
            rig.send("garage", 300)
        seen.append(gather(rig.config, rig.true_s))

    rig.each_turn = each_turn
    rig.run_configured(HOUR_S - 60)
    text = as_text(seen[-1], rig.true_s)
    assert "house: producing, 900 W of 1700 W" in text
    assert "garage: unreachable, last known 2012-06-20 12:25" in text
    assert seen[-1]["history"]["slots"] == 1


def test_a_full_scoreboard_fits_beside_a_day_of_unsaved_slots(tmp_path):
    rivals = tuple(RivalScore(f"forecast_number_{n}", n < 6, 30, 12.5 + n, 13.5) for n in range(14))
    record = dataclasses.replace(OUTSCORED, scoreboard=rivals)
    snapshot = held_back(make_snapshot(track_record=record, problems=("The disk is full. " * 10,)), 500)
    config = Rig(tmp_path).config
    unsaved = tuple(Slot(NOON + n * SLOT_S, 1234.5, SLOT_S) for n in range(MAX_UNSAVED_SLOTS))
    status = status_of(snapshot, config.site, "connected")
    write_checkpoint(tmp_path, Checkpoint(Progress(NOON), "2026-06-01", 1.0, unsaved, status))
    lock = DaemonLock(tmp_path)
    lock.acquire()
    facts = gather(config, snapshot.time_s)
    lock.release()
    assert facts["track_record"]["scoreboard"] == [dataclasses.asdict(rival) for rival in rivals]
    text = as_text(facts, snapshot.time_s)
    assert f"Scoreboard:   {record.scoreboard_verdict}" in text
    assert "forecast_number_0 (weather model): error 12.5 %, ours 13.5 %, over 30 days" in text
    assert f"about {snapshot.unused_today_kwh:.1f} kWh went unused" in text
    assert snapshot.problems[0] in text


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
