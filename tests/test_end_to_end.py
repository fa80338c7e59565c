"""A simulated inverter on a pseudo-terminal, the real daemon, a real broker and a subscriber."""

import json
import shutil
import subprocess
import sys

import pytest

from edge.clock import SteppedClock
from edge.config import load_config
from edge.daemon.loop import Daemon
from edge.daemon.outputs import Outputs
from edge.store.history import Store, read_history
from edge.times import SLOT_S, iso
from firmware_bridge.simulator import Fault, PtyServer, SimulatedInverter
from tests.support.brokers import BROKERS, PATIENCE_S, Subscriber
from tests.support.sample import at, morrowatt, write_config
from trainer.playback import power_at
from trainer.sample import SITE

BASE = "morrowatt/golden"
START_S, END_S = at("2012-01-10T10:00"), at("2012-01-10T13:00")
either_broker = pytest.mark.parametrize("kind", BROKERS)


def configure(folder, server, broker, poll_seconds):
    inverter = f'[inverter]\nport = "{server.port}"\npoll_seconds = {poll_seconds}\ntimeout_seconds = 10\n'
    return write_config(folder, inverter + broker.section())


@either_broker
def test_a_real_morning_with_faults_reaches_the_store_and_the_subscriber(
    kind, tmp_path, golden, bundle_directory
):
    clock = SteppedClock(START_S)
    inverter = SimulatedInverter(lambda: power_at(golden, clock.time()), timer=clock)
    for fault in (Fault.BAD_CRC, Fault.SPIKE, Fault.OVERLONG, Fault.ALL_ZERO, Fault.EXCEPTION, Fault.GARBAGE):
        inverter.inject(Fault.SPLIT, 7)
        inverter.inject(fault, 3)
    with kind(tmp_path) as broker, Subscriber(broker) as subscriber, PtyServer(inverter) as server:
        path = configure(tmp_path, server, broker, 120)
        config = load_config(path)
        shutil.copytree(bundle_directory, config.storage.model_directory)
        with Store(config.storage.directory) as store:
            store.import_series(golden.between(at("2011-09-01"), START_S))
        outputs = Outputs(config, clock)
        sleep = clock.sleep  # the network runs in real time, so the clock waits for it
        clock.sleep = lambda seconds: (outputs.flush(PATIENCE_S), sleep(seconds))
        Daemon(config, clock, outputs=outputs).run(until_s=END_S + 60)
        subscriber.wait_for(f"{BASE}/status", lambda message: message.payload == b"offline")
        forecasts = [message.json for message in subscriber.on(f"{BASE}/forecast")]
        powers = [message.json for message in subscriber.on(f"{BASE}/power")]

    truth = golden.between(START_S, END_S).values
    assert read_history(config.storage.directory).between(START_S, END_S).values == pytest.approx(
        truth, abs=0.1
    )
    known = [power for power in powers if power["power_w"] is not None]
    assert known
    for power in known:
        assert power["power_w"] == pytest.approx(power_at(golden, at(power["time"])), abs=0.1)
    slots = {iso(start_s, SITE.zone) for start_s in range(START_S, END_S + 1, SLOT_S)}
    assert {forecast["slots"][0]["start"] for forecast in forecasts} == slots
    assert {forecast["method"] for forecast in forecasts} == {"mbb-sun"}
    # The daemon and the command share one path from history to forecast.
    printed = morrowatt("forecast", "--config", path, "--at", forecasts[-1]["issued"], "--format", "json")
    assert json.loads(printed.stdout)["slots"] == forecasts[-1]["slots"]


@either_broker
def test_the_command_publishes_power_in_real_time_and_says_goodbye(kind, tmp_path):
    inverter = SimulatedInverter(lambda: 1234.5)
    with kind(tmp_path) as broker, Subscriber(broker) as subscriber, PtyServer(inverter) as server:
        command = [sys.executable, "-m", "edge", "run", "--config", configure(tmp_path, server, broker, 1)]
        with subprocess.Popen(command) as daemon:
            try:
                subscriber.wait_for(f"{BASE}/power", lambda message: message.json["power_w"] == 1234.5)
                assert len(subscriber.wait_for(f"{BASE}/forecast").json["slots"]) == 96
                subscriber.wait_for(f"{BASE}/status", lambda message: message.payload == b"online")
            finally:
                daemon.terminate()
            assert daemon.wait(PATIENCE_S) == 0
        subscriber.wait_for(f"{BASE}/status", lambda message: message.payload == b"offline")
