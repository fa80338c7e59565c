"""Time `morrowatt import` on a year of 10-second readings, and on a tenth of it.

    python benchmarks/reading.py

Each import is a process of its own, start-up and the write to the store included. The peer, where
pandas is installed, is told the format and only parses and averages.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

YEAR_DAYS = 365
STEP_S = 10
CONFIG = """[site]
name = "roof"
latitude = -22.9
longitude = -43.1
timezone = "America/Sao_Paulo"
capacity_w = 3000
[storage]
directory = "state"
"""
LAYOUTS = {
    "plain": ("time,power_w", "%Y-%m-%d", "{day}T{clock}-03:00,{power_w:.1f}\n"),
    "logger": (
        "Data;Hora;Tensão (V);Corrente (A);Potência (W)",
        "%d/%m/%Y",
        "{day};{clock};221,4;{current_a:.2f};{power_w:.1f}\n",
    ),
}
PEERS = {
    "plain": "f = pd.read_csv(path); t = pd.to_datetime(f.time, format='ISO8601')",
    "logger": "f = pd.read_csv(path, sep=';', decimal=','); "
    "t = pd.to_datetime(f.Data + f.Hora, format='%d/%m/%Y%H:%M:%S')",
}


def write_history(path: Path, layout: str, days: int) -> int:
    """Write clear-sky power with noise, and return the number of rows."""
    import numpy as np

    from edge.config import Site
    from edge.sun import clear_sky_wm2, direction

    site = Site("roof", -22.9, -43.1, "America/Sao_Paulo", 3000)
    header, day_format, line = LAYOUTS[layout]
    seconds = np.arange(0, 86400, STEP_S)
    clocks = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds.tolist()]
    random = np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        for number in range(days):
            start = datetime(2021, 1, 1, tzinfo=site.zone) + timedelta(days=number)
            clear_w = 2.8 * clear_sky_wm2(direction(site, start.timestamp() + seconds)[2])
            day = start.strftime(day_format)
            rows = zip(clocks, (clear_w * random.uniform(0.5, 1, len(seconds))).tolist(), strict=True)
            text = "".join(line.format(day=day, clock=c, power_w=w, current_a=w / 221) for c, w in rows)
            file.write(text.replace(".", ",") if layout == "logger" else text)
    return days * len(seconds)


def measure(*arguments: object) -> tuple[float, float, float]:
    """Run Python, and return its wall seconds, processor seconds and peak resident megabytes."""
    started_s = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stderr=subprocess.PIPE, text=True
    ) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(said)
    return time.perf_counter() - started_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    """Print one line for each layout and size."""
    print("layout      rows  file MB  seconds  cpu s  peak MB  pandas s  pandas MB")
    for layout in LAYOUTS:
        seconds = []
        for days in (YEAR_DAYS // 10, YEAR_DAYS):
            with tempfile.TemporaryDirectory() as name:
                history, config = Path(name, "history.csv"), Path(name, "morrowatt.toml")
                rows = write_history(history, layout, days)
                config.write_text(CONFIG)
                wall_s, cpu_s, peak_mb = measure("-m", "edge", "import", history, "--config", config)
                line = f"{layout:6} {rows:9,} {history.stat().st_size / 1e6:8.0f}"
                line += f" {wall_s:8.1f} {cpu_s:6.1f} {peak_mb:8.0f}"
                if importlib.util.find_spec("pandas"):
                    script = f"import sys, pandas as pd; path = sys.argv[1]; {PEERS[layout]}; "
                    script += "f.iloc[:, -1].set_axis(t).resample('30min').mean()"
                    peer_s, _, peer_mb = measure("-c", script, history)
                    line += f" {peer_s:9.1f} {peer_mb:10.0f}"
            print(line, flush=True)
            seconds.append(wall_s)
        print(f"{layout}: ten times the rows take {seconds[1] / seconds[0]:.1f} times as long")
    print("Targets for the year: at most 20 s and 200 MB, and at most ten times the tenth's time.")


if __name__ == "__main__":
    main()
