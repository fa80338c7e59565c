"""Resident memory of the real `morrowatt run`, beside a bare import of its libraries. Linux only.

    python benchmarks/daemon_memory.py [FOLDER]

The daemon polls a simulated inverter on a pseudo-terminal, hears a second one on a topic, fetches three
weather models over HTTPS, publishes to a broker, serves its page, and swaps its bundle of twice 100 members
three times. It also records and forecasts the load, plans a battery and two appliances, keeps a link to a
stand-in for Home Assistant, and has its settings saved in the browser, which restarts it in place.
It runs from compiled bytecode, as an installed one does. Target: at most 85 MB, peaks included.
FOLDER keeps the trained site for the next run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import busy_site
from daemon_site import any_broker, memory_mb, visit_page

from edge.config import load_config
from edge.forecasting.swap import install_bundle
from edge.setup.password import PasswordFile
from edge.store.weather import FILE_NAME
from firmware_bridge.simulator import PtyServer, SimulatedInverter
from tests.support.brokers import Subscriber, free_port, wait_until
from tests.support.daemon import daemon_process
from tests.support.homeassistant import StandIn
from tests.support.hosting import PASSWORD, Client
from tests.support.sample import write_config

TARGET_MB = 85
PATIENCE_S = 300
QUIET_S = 10
"""With no request for so long, the back-fill is over."""
GARAGE_TOPIC = "tele/garage/power"
PEER = "import click, numpy, onnxruntime, paho.mqtt.client, serial, sqlite3; print(flush=True); input()"


class Case(NamedTuple):
    """One run of the daemon."""

    label: str
    archive: str
    """The folder that it starts from; empty for a site without weather."""
    runtime: str = "onnxruntime"


CASES = (
    Case("Weather, after months of live runs", "old"),
    Case("The same with runtime = numpy", "old", "numpy"),
    Case("Weather, first start with a back-fill", "new"),
    Case("No weather", ""),
)


def environment(folder: Path) -> dict[str, str]:
    """Return one that keeps bytecode in the folder, having filled that."""
    own = {"OPENBLAS_NUM_THREADS": "1", "ORT_DISABLE_TELEMETRY": "1", "PYTHONDONTWRITEBYTECODE": ""}
    own |= {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), "SSL_CERT_FILE": str(folder / "trusted.pem")}
    imports = "import compileall, edge.daemon.host, edge.homeassistant.link, encodings.idna, onnxruntime"
    imports += "; [compileall.compile_dir(each, quiet=1) for each in ('edge', 'firmware_bridge')]"
    subprocess.run(
        [sys.executable, "-c", imports], env=os.environ | own, cwd=Path(__file__).parents[1], check=True
    )
    return os.environ | own


def peer_mb(env: dict[str, str]) -> float:
    """Return the memory of a process that only imports the daemon's libraries."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PEER], env=env, **pipes) as process:
        process.stdout.readline()
        found = memory_mb(process.pid)
        process.communicate(b"\n")
    return found


def prepare(folder: Path) -> None:
    """Make the storage directories `new/state`, which has no weather yet, and `old/state`."""
    (folder / "new").mkdir(parents=True)
    with busy_site.open_meteo() as server:
        sections = server.section + busy_site.sources("/dev/null", GARAGE_TOPIC)
        config = load_config(write_config(folder / "new", sections))
        busy_site.train(config, busy_site.store_history(config), config.storage.model_directory)
    (config.storage.directory / FILE_NAME).unlink()
    shutil.copytree(folder / "new", folder / "old")
    busy_site.store_live_runs(load_config(folder / "old" / "morrowatt.toml"))


def daemon_mb(folder: Path, case: Case, env: dict[str, str]) -> tuple[float, ...]:
    """Return the daemon's memory at the end, the part of it that is not library code, and its peak."""
    home, page_port = folder / "run", free_port()
    shutil.rmtree(home, ignore_errors=True)
    shutil.copytree(folder / (case.archive or "new"), home)
    bundle = home / "state" / "model"
    files = {str(p.relative_to(bundle)): p.read_bytes() for p in bundle.rglob("*") if p.is_file()}
    with (
        any_broker(home) as broker,
        Subscriber(broker) as subscriber,
        StandIn() as home_assistant,
        PtyServer(SimulatedInverter(lambda: 1234.5)) as inverter,
        busy_site.open_meteo(folder / "trusted.pem") as server,
    ):
        sections = (
            broker.section()
            + (server.section if case.archive else "")
            + f'[forecast]\nruntime = "{case.runtime}"\n[web]\nlisten = "127.0.0.1:{page_port}"\n'
            + busy_site.HOME
            + home_assistant.section(home)
            + busy_site.sources(inverter.port, GARAGE_TOPIC)
            + busy_site.SIGNALS
        )

        def has_both_sources() -> bool:
            for topic, message in (busy_site.HOME_TOPICS | {GARAGE_TOPIC: 400}).items():
                subscriber.publish(topic, str(message))
            return any(message.json["power_w"] == 1634.5 for message in subscriber.on("morrowatt/+/power"))

        def has_scored_the_models() -> bool:
            scored = [len(message.json["rivals"]) for message in subscriber.on("+/+/scoreboard")]
            return 3 in scored and time.time() - server.weights[-1][0] > QUIET_S

        PasswordFile(home / "state").set_password(PASSWORD)
        with daemon_process(write_config(home, sections), env=env) as process:
            wait_until(has_both_sources, "both sources", PATIENCE_S)
            if case.archive:
                wait_until(lambda: server.weights, "the weather")
                wait_until(has_scored_the_models, "the scoreboard", PATIENCE_S)
            for _ in range(3):
                before = len(subscriber.on("+/+/forecast"))
                install_bundle(files, bundle)
                wait_until(lambda n=before: len(subscriber.on("+/+/forecast")) > n, "a swap", PATIENCE_S)
                for _ in range(20):
                    visit_page(page_port)
            owner = Client(None, f"http://127.0.0.1:{page_port}/")
            owner.token = owner.json("api/login", {"password": PASSWORD})["token"]
            for capacity_kwh in (11, 12):
                before = len(subscriber.on("+/+/plan"))
                assert not owner.save(battery={"capacity_kwh": capacity_kwh})
                wait_until(lambda n=before: len(subscriber.on("+/+/plan")) > n, "a plan", PATIENCE_S)
                visit_page(page_port)
            assert subscriber.on("+/+/surplus")
            forecast = subscriber.on("+/+/forecast")[-1].json
            assert (forecast["method"], forecast["weather"]) == ("mbb-sun", bool(case.archive))
            return tuple(memory_mb(process.pid, field) for field in ("VmRSS", "RssAnon", "VmHWM"))


def main(folder: Path) -> None:
    """Print the figures."""
    if not (folder / "old").exists():
        prepare(folder)
    env = environment(folder)
    peer = peer_mb(env)
    print(f"{'Importing the libraries':<42}{peer:5.1f} MB")
    for case in CASES:
        now, own, peak = daemon_mb(folder, case, env)
        verdict = "met" if peak <= TARGET_MB else "MISSED"
        figures = f"{now:5.1f} MB, {own:.1f} of it data, peak {peak:.1f} MB, {peak / peer:.2f} x the import"
        print(f"{case.label:<42}{figures} ({TARGET_MB} MB: {verdict})", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
