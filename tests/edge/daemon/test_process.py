"""The daemon as a process, in real time."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from edge.store.checkpoint import read_checkpoint
from firmware_bridge.simulator import PtyServer, SimulatedInverter
from tests.support.brokers import PATIENCE_S, Amqtt, Subscriber, free_port, wait_until
from tests.support.daemon import daemon_process
from tests.support.sample import morrowatt, write_config


def status(config):
    return json.loads(morrowatt("status", "--json", "--config", config).stdout)


def test_kills_lose_no_finished_slot_and_at_most_a_minute(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.support.kills", tmp_path, "80"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("80 kills")


def test_from_inverter_to_subscriber_with_a_new_model_and_a_clean_stop(tmp_path, bundle_directory):
    with (
        Amqtt(tmp_path) as broker,
        Subscriber(broker) as subscriber,
        PtyServer(SimulatedInverter(lambda: 1234.5)) as inverter,
    ):
        config = write_config(
            tmp_path, f'{broker.section()}[inverter]\nport = "{inverter.port}"\npoll_seconds = 2\n'
        )
        with daemon_process(config) as process:
            subscriber.wait_for("morrowatt/golden/power", lambda m: m.json["power_w"] == 1234.5)
            wait_until(lambda: status(config)["reading"]["power_w"] == 1234.5)
            wait_until(lambda: status(config)["broker"] == "connected")
            assert status(config)["pid"] == process.pid

            shutil.copytree(bundle_directory, tmp_path / "state" / "model")
            subscriber.wait_for("morrowatt/golden/forecast", lambda m: m.json["method"] == "mbb-sun")

            second = subprocess.run(
                [sys.executable, "-m", "edge", "run", "--config", config],
                capture_output=True,
                text=True,
                timeout=PATIENCE_S,
            )
            assert second.returncode == 1
            assert "already running" in second.stderr
            subscriber.settle()
            assert [m.payload for m in subscriber.on("morrowatt/golden/status")] == [b"online"]

            process.terminate()
            assert process.wait(PATIENCE_S) == 0
        subscriber.wait_for("morrowatt/golden/status", lambda m: m.payload == b"offline")
    assert read_checkpoint(tmp_path / "state").today_kwh > 0
    assert status(config)["running"] is False


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_systemd_hears_of_a_daemon_with_no_inverter_and_no_broker(tmp_path, stop):
    config = write_config(
        tmp_path,
        f'[mqtt]\nhost = "127.0.0.1"\nport = {free_port()}\n'
        f'[inverter]\nport = "{tmp_path}/absent"\npoll_seconds = 600\n',
    )
    name = f"morrowatt-test-{os.urandom(6).hex()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(PATIENCE_S)
        messages = iter(lambda: systemd.recv(4096).decode(), None)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "1000000"}
        with daemon_process(config, env=environment) as process:
            assert next(messages) == "READY=1"
            for _ in range(3):  # Far more often than it polls.
                assert "WATCHDOG=1" in messages
            process.send_signal(stop)
            assert "STOPPING=1" in messages
            assert process.wait(PATIENCE_S) == 0
    assert "Traceback" not in (tmp_path / "daemon.log").read_text()


def test_a_refused_password_is_reported_and_written_nowhere(tmp_path):
    with Amqtt(tmp_path, login=("owner", "right")) as broker:
        config = write_config(tmp_path, broker.section('username = "owner"\npassword = "hunter2-secret"'))
        with daemon_process(config):
            wait_until(lambda: "password" in (status(config)["broker"] or ""))
            shown = morrowatt("status", "--config", config).output
    written = [path.read_bytes() for path in (tmp_path / "daemon.log", *(tmp_path / "state").iterdir())]
    assert not any(b"hunter2" in content for content in (*written, shown.encode()))
