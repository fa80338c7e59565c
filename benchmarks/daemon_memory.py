"""Resident memory of the real `morrowatt run`, beside a bare import of its libraries. Linux only.

    python benchmarks/daemon_memory.py

The daemon polls a simulated inverter on a pseudo-terminal, publishes to a broker, serves its page, and
swaps its 100-member bundle three times. Target: at most 80 MB.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from time import time

from daemon_site import TRAINED_UNTIL_S, any_broker, memory_mb, train, visit_page, weather_server, write_site

from edge.forecasting.swap import install_bundle
from edge.series import SlotSeries
from edge.times import DAY_S, slot_start
from firmware_bridge.simulator import PtyServer, SimulatedInverter
from tests.support.brokers import Subscriber, free_port, wait_until
from tests.support.daemon import daemon_process
from tests.support.sample import golden

TARGET_MB = 80
PEER = "import click, numpy, onnxruntime, paho.mqtt.client, serial, sqlite3; print(flush=True); input()"


def peer_mb() -> float:
    """Return the memory of a process that only imports the daemon's libraries."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "ORT_DISABLE_TELEMETRY": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PEER], env=environment, **pipes) as process:
        process.stdout.readline()
        found = memory_mb(process.pid)
        process.communicate(b"\n")
    return found


def daemon_mb(folder: Path, *, with_weather: bool) -> tuple[float, float]:
    """Return the daemon's memory at the end, and its peak."""
    bundle = train(folder / "bundle", with_weather=with_weather)
    files = {str(p.relative_to(bundle)): p.read_bytes() for p in bundle.rglob("*") if p.is_file()}
    year = golden().between(TRAINED_UNTIL_S - 365 * DAY_S, TRAINED_UNTIL_S)
    history = SlotSeries(
        slot_start(time() // DAY_S * DAY_S) - 365 * DAY_S + year.start_s % DAY_S, year.values[:-48]
    )
    page_port = free_port()
    with (
        any_broker(folder) as broker,
        Subscriber(broker) as subscriber,
        PtyServer(SimulatedInverter(lambda: 1234.5)) as inverter,
        weather_server() if with_weather else nullcontext("") as weather,
    ):
        sections = f'{broker.section()}{weather}[web]\nlisten = "127.0.0.1:{page_port}"\n'
        config = write_site(
            folder, bundle, history, f'{sections}[inverter]\nport = "{inverter.port}"\npoll_seconds = 1'
        )
        with daemon_process(config) as process:
            subscriber.wait_for("+/+/power", lambda m: m.json["power_w"] == 1234.5)
            subscriber.wait_for(
                "+/+/forecast", lambda m: (m.json["method"], m.json["weather"]) == ("mbb-sun", with_weather)
            )
            for _ in range(3):
                before = len(subscriber.on("+/+/forecast"))
                install_bundle(files, folder / "state" / "model")
                wait_until(lambda before=before: len(subscriber.on("+/+/forecast")) > before)
                for _ in range(20):
                    visit_page(page_port)
            return memory_mb(process.pid), memory_mb(process.pid, "VmHWM")


def main() -> None:
    """Print the figures."""
    peer = peer_mb()
    print(f"{'Importing the libraries':<42}{peer:5.1f} MB")
    for label, with_weather in (
        ("100 members, MQTT, page", False),
        ("the same with weather, 2 x 100 members", True),
    ):
        with tempfile.TemporaryDirectory() as folder:
            now, peak = daemon_mb(Path(folder), with_weather=with_weather)
        verdict = "met" if peak <= TARGET_MB else "MISSED"
        figures = f"{now:5.1f} MB, peak {peak:.1f} MB, {peak / peer:.2f} x the import"
        print(f"{label:<42}{figures} ({TARGET_MB} MB: {verdict})")


if __name__ == "__main__":
    main()
