"""Run the daemon's path with aarch64 wheels under qemu-user, and compare it with this machine's.

    python benchmarks/aarch64.py

Needs Debian 12 with qemu-user-static, and the `demo` extra. It downloads Debian's arm64 Python and
the aarch64 wheels into a temporary folder, and installs nothing on this machine.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
START = "2013-06-16T09:00:00-06:00"
HOURS = 3
DEPENDENCIES = ("click", "numpy", "onnxruntime", "paho-mqtt", "pyserial", "tzdata")
CORTEX_A72 = (
    "processor\t: {}\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\n"
    "CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n"
)


def run_daemon(folder: Path, broker_port: int) -> None:
    """Print the last forecast of a few hours: simulator, pty, store, onnxruntime and MQTT."""
    from edge.clock import SteppedClock
    from edge.config import Config
    from edge.config.inverter import InverterConfig
    from edge.config.outputs import MqttConfig
    from edge.config.storage import StorageConfig
    from edge.daemon.loop import Daemon
    from edge.daemon.outputs import Outputs
    from edge.times import HOUR_S, parse_time
    from firmware_bridge.simulator import PtyServer, SimulatedInverter
    from trainer.sample import SITE

    start_s = parse_time(START, SITE.zone)
    clock = SteppedClock(start_s)
    with PtyServer(SimulatedInverter(lambda: 1500 + clock.monotonic() / 20, timer=clock)) as server:
        inverter = InverterConfig(port=server.port, poll_seconds=300, timeout_seconds=10)
        config = Config(SITE, inverter, MqttConfig("127.0.0.1", broker_port), storage=StorageConfig(folder))
        outputs, sleep, delivered = Outputs(config, clock), clock.sleep, []
        clock.sleep = lambda seconds: (delivered.append(outputs.flush(60)), sleep(seconds))
        daemon = Daemon(config, clock, outputs=outputs)
        daemon.run(until_s=start_s + HOURS * HOUR_S + 60)
    result = {
        "machine": platform.machine(),
        "runtime": getattr(sys.modules.get("onnxruntime"), "__version__", "not loaded"),
        "method": daemon.snapshot.forecast.method,
        "measured_kwh": daemon.snapshot.measured_today_kwh,
        "delivered": all(delivered),
        "power_w": daemon.snapshot.forecast.power_w.tolist(),
    }
    print(json.dumps(result))


def fetch_arm64(folder: Path) -> tuple[Path, Path]:
    """Return a root with Debian's arm64 Python, and a folder of aarch64 packages."""
    root, packages, apt = folder / "root", folder / "packages", folder / "apt"
    for name in ("lists", "archives"):
        (apt / name / "partial").mkdir(parents=True)
    (apt / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures::": "arm64",
        "Dir::State::Lists": apt / "lists",
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
        "Debug::NoLocking": 1,
    }
    apt_get = ["apt-get", "-qq", "-y", *(f"-o{key}={value}" for key, value in settings.items())]
    subprocess.run([*apt_get, "update"], check=True)
    wanted = ["--download-only", "--no-install-recommends", "python3", "libstdc++6"]
    subprocess.run([*apt_get, "install", *wanted], check=True)
    for package in (apt / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "-x", package, root], check=True)
    # onnxruntime crashes on the host's x86 /proc/cpuinfo. qemu-user prefers a file under the root.
    (root / "proc").mkdir(exist_ok=True)
    (root / "proc/cpuinfo").write_text("".join(map(CORTEX_A72.format, range(os.cpu_count() or 1))))
    target = ["--platform=manylinux_2_28_aarch64", "--python-version=3.11", "--only-binary=:all:"]
    pinned = [f"{name}=={version(name)}" for name in DEPENDENCIES]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "-t", packages, *target, *pinned, CHECKOUT], check=True
    )
    return root, packages


def main() -> None:
    """Train here, run the daemon on both machines, and print how they differ."""
    from edge.store.history import Store
    from edge.times import DAY_S, parse_time
    from trainer.demo.broker import embedded_broker
    from trainer.reading import read_history
    from trainer.sample import HISTORY_FILE, SITE
    from trainer.training import TrainOptions, train_bundle

    start_s = parse_time(START, SITE.zone)
    past = read_history([HISTORY_FILE], SITE).series.between(start_s - 120 * DAY_S, start_s)
    bundle = train_bundle(SITE, past, None, TrainOptions(), validate=False)
    results = []
    with tempfile.TemporaryDirectory() as name, embedded_broker() as broker:
        folder = Path(name)
        folder.chmod(0o755)  # apt downloads as a user of its own
        root, packages = fetch_arm64(folder)
        emulated = ["qemu-aarch64-static", "-cpu", "cortex-a72", "-L", root, root / "usr/bin/python3"]
        for python, path in (([sys.executable], CHECKOUT), (emulated, packages)):
            state = folder / f"state{len(results)}"
            bundle.write(state / "model")
            with Store(state) as store:
                store.import_series(past)
            environment = os.environ | {"PYTHONPATH": str(path)}
            command = [*python, __file__, state, str(broker.port)]
            results.append(json.loads(subprocess.check_output(command, env=environment)))
    for result in results:
        print(
            "{machine}: onnxruntime {runtime}, {method}, measured {measured_kwh:.3f} kWh, "
            "all messages acknowledged: {delivered}".format(**result)
        )
    difference_w = max(abs(a - b) for a, b in zip(*(result["power_w"] for result in results), strict=True))
    print(f"Largest difference between the last forecasts: {difference_w:.4f} W")


if __name__ == "__main__":
    if sys.argv[1:]:
        run_daemon(Path(sys.argv[1]), int(sys.argv[2]))
    else:
        main()
