"""What `soak.py` and `daemon_memory.py` share: the sample site with every feature on, all on loopback."""

import json
import shutil
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np

from edge.series import SlotSeries, Weather
from edge.store.history import Store
from edge.sun import slot_sun
from edge.times import DAY_S, HOUR_S, SLOTS_PER_DAY
from tests.support.brokers import Amqtt, Broker, Mosquitto
from tests.support.sample import at, golden, write_config
from trainer.sample import SITE
from trainer.training import TrainOptions, train_bundle

MEMBERS = 100
TRAINED_UNTIL_S = at("2012-07-01")


def made_up_weather() -> Weather:
    """Return clear-sky irradiance, dimmed on the sample's dull days. It is for load, not for accuracy."""
    series = golden()
    days = np.nan_to_num(series.values[: len(series) // SLOTS_PER_DAY * SLOTS_PER_DAY]).reshape(
        -1, SLOTS_PER_DAY
    )
    brightness = np.repeat(0.3 + 0.7 * days.sum(axis=1) / days.sum(axis=1).max(), SLOTS_PER_DAY)
    ghi_wm2 = slot_sun(SITE, series.start_s, days.size).clear_wm2 * brightness
    return {"ghi_wm2": SlotSeries(series.start_s, ghi_wm2)}


def train(directory: Path, *, with_weather: bool) -> Path:
    """Write a bundle of 100 members; with weather it holds a second 100 for when there is none."""
    history = golden().between(TRAINED_UNTIL_S - 365 * DAY_S, TRAINED_UNTIL_S)
    weather = made_up_weather() if with_weather else None
    train_bundle(SITE, history, weather, TrainOptions(members=MEMBERS)).write(directory)
    return directory


def any_broker(folder: Path) -> Broker:
    """Return Mosquitto where it is installed."""
    has_mosquitto = shutil.which("mosquitto") or Path("/usr/sbin/mosquitto").exists()
    return (Mosquitto if has_mosquitto else Amqtt)(folder)


def write_site(folder: Path, bundle: Path, history: SlotSeries, sections: str) -> Path:
    """Fill `folder/state`, and return the config."""
    Store(folder / "state").import_series(history)
    shutil.copytree(bundle, folder / "state" / "model")
    appliance = '[[appliances]]\nname = "Dishwasher"\npower_w = 1200\nduration_minutes = 120\n'
    return write_config(folder, f"{sections}\n{appliance}")


@contextmanager
def weather_server(now_s: Callable[[], float | None] = time.time) -> Iterator[str]:
    """Yield the `[weather]` section for a stand-in for Open-Meteo. It fails while `now_s` is None."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if (time_s := now_s()) is None:
                self.send_error(503)
                return
            start_s = int(time_s // DAY_S * DAY_S)
            hours = slot_sun(SITE, start_s - HOUR_S, 5 * SLOTS_PER_DAY).clear_wm2.reshape(-1, 2).mean(axis=1)
            times_s = list(range(start_s, start_s + 5 * DAY_S, HOUR_S))
            self.send_response(200)
            self.end_headers()
            table = {"time": times_s, "shortwave_radiation": (0.8 * hours).round().tolist()}
            self.wfile.write(json.dumps({"hourly": table}).encode())

        def log_message(self, *_: object) -> None:
            """Keep the figures readable."""

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f'[weather]\nprovider = "open-meteo"\nurl = "http://127.0.0.1:{server.server_port}"\n'
        finally:
            server.shutdown()


def visit_page(port: int) -> None:
    """Load the status page and its data."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for path in ("", "page.js", "overview.json", "forecast.json"):
        with opener.open(f"http://127.0.0.1:{port}/{path}", timeout=60) as reply:
            reply.read()


def memory_mb(pid: int, field: str = "VmRSS") -> float:
    """Return a process's resident memory in millions of bytes; `VmHWM` is its peak."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6
