"""What load, surplus and the plan add to the daemon's memory and to the time of an issue. Linux only.

    python benchmarks/home_cost.py

The daemon runs for a day on a stepped clock, in a process of its own for each case, with a week of forecast
temperature. It builds every payload and its page. The load is synthetic. The peer is the same daemon with no
load, battery, tariff or appliance. Targets: at most 5 MB and 100 ms more, with one year of history or twenty.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from edge.clock import SteppedClock
from edge.config import load_config
from edge.daemon.loop import Daemon
from edge.daemon.outputs import Outputs
from edge.publish.snapshot import Snapshot
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.sun import slot_sun
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

START_S = 1_340_215_200
"""Noon of a June day at the sample's site."""
PLAIN = "[mqtt]\nenabled = false\n[inverter]\npoll_seconds = 300\n"
PLANNING = """
[battery]
capacity_kwh = 8
[tariff]
price = 0.30
feed_in = 0.05
[[tariff.periods]]
from = "00:00"
to = "06:00"
price = 0.10
[[appliances]]
name = "dishwasher"
power_w = 1200
duration_minutes = 120
[[appliances]]
name = "car"
power_w = 3700
duration_minutes = 240
can_pause = true
finish_by = "07:00"
"""


class Surroundings:
    """Stands in for the inverter and for the weather service."""

    problem = ""

    def __init__(self, clock: SteppedClock, sun_w: SlotSeries, has_load: bool) -> None:
        self._clock, self._sun_w, self._has_load = clock, sun_w, has_load
        slots = np.arange(len(sun_w))
        temp_c = SlotSeries(sun_w.start_s, 18 + 6 * np.sin(slots / 7.64) + 5 * np.sin(slots / 61))
        self._weather = {"ghi_wm2": SlotSeries(sun_w.start_s, sun_w.values / 3), "temp_c": temp_c}

    def poll(self) -> Reading:
        now_s = self._clock.time()
        power_w = float(self._sun_w.values[int(now_s - self._sun_w.start_s) // SLOT_S])
        flows = {"load_w": 400.0 + now_s % 7700 / 20, "battery_pct": 50.0} if self._has_load else {}
        return Reading(power_w, "producing" if power_w else "asleep", **flows)

    def current(self) -> dict[str, SlotSeries]:
        return self._weather

    def close(self) -> None:
        """Nothing is open."""


def measure(config_path: Path) -> dict[str, float]:
    """Run the daemon in this process, and return its memory and the CPU time of each half hour."""
    config, clock = load_config(config_path), SteppedClock(START_S)
    first_s = START_S - 92 * DAY_S
    sun_w = SlotSeries(first_s, 2.5 * slot_sun(config.site, first_s, 102 * SLOTS_PER_DAY).clear_wm2)
    world, marks = Surroundings(clock, sun_w, bool(config.appliances)), {}

    class Timed(Outputs):
        def update(self, snapshot: Snapshot) -> None:
            super().update(snapshot)
            assert (snapshot.home is not None) == bool(config.appliances)
            marks[snapshot.time_s // SLOT_S] = time.process_time()

    outputs = Timed(config, clock)
    Daemon(config, clock, source=world, outputs=outputs, weather=world).run(START_S + DAY_S)
    for path in ("/", "/overview.json"):
        outputs.site.respond(path)
    times_ms = sorted(1000 * (later - earlier) for earlier, later in itertools.pairwise(marks.values()))
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    now_mb, peak_mb = (int(status[field].split()[0]) * 1024 / 1e6 for field in ("VmRSS", "VmHWM"))
    return {
        "MB": now_mb,
        "peak MB": peak_mb,
        "median ms": times_ms[len(times_ms) // 2],
        "longest ms": times_ms[-1],
    }


def prepare(folder: Path, years: int, *, has_load: bool) -> Path:
    """Fill a store, and return its config. What this imports must not weigh on the measured process."""
    from edge.home import HomeHistory
    from edge.store.history import Store
    from edge.store.imports import Batch, home_batches, store_site_import
    from tests.support.loads import household
    from tests.support.sample import golden, write_config

    folder.mkdir()
    path = write_config(folder, PLAIN + (PLANNING if has_load else ""))
    year_w = golden().between(START_S - 365 * DAY_S, START_S).values
    pv_w = SlotSeries(START_S - 365 * years * DAY_S, np.tile(year_w, years))
    home = HomeHistory.of(household(START_S, 365 * years) if has_load else None)
    with Store.of(load_config(path)).changing() as tables:
        store_site_import(
            tables, [Batch.of("", pv_w, None)], home_batches(home), replace="imported", label=""
        )
    return path


def main() -> None:
    """Print each case, and what the home adds."""
    with tempfile.TemporaryDirectory() as scratch:
        own = {"PYTHONPYCACHEPREFIX": scratch, "PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}
        environment = os.environ | own
        subprocess.run([sys.executable, __file__, "compile"], env=environment, check=True)
        for years in (1, 20):
            plain, home = (
                json.loads(subprocess.check_output([sys.executable, __file__, path], env=environment))
                for has_load in (False, True)
                for path in [prepare(Path(scratch, f"{years}-{has_load}"), years, has_load=has_load)]
            )
            print(f"History of {years} year{'s' if years > 1 else ''}:")
            for name, without in plain.items():
                added = f"{home[name] - without:+7.1f} ({home[name] / without:.2f} x)"
                print(f"  {name:12}{without:7.1f} without load,{home[name]:7.1f} with it: {added}")


if __name__ == "__main__":
    if not sys.argv[1:]:
        main()
    elif sys.argv[1] != "compile":  # Importing alone leaves the bytecode that an installed daemon has.
        print(json.dumps(measure(Path(sys.argv[1]))))
