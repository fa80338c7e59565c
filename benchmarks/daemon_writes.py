"""What the daemon writes to its disk in a day, with every feature on. Linux only.

    python benchmarks/daemon_writes.py [FOLDER]

The real daemon runs `busy_site` on a stepped clock, polling two topics every 30 s, from this moment through
an hour to settle and then a day that counts. That day is as long as a northern summer's, whatever the date,
since daylight costs writes. The bytes are those that the kernel sends to the block device for this process,
without the file system's journal. FOLDER must be on a disk; by default it is under /var/tmp.
Target: at most 4 MB.
"""

import logging
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import busy_site
import numpy as np

from edge.config import load_config
from edge.daemon.recording.recorder import Recorder
from edge.daemon.store_buffer import StoreBuffer
from edge.planning.adviser import Adviser
from edge.providers.archive import RunArchive
from edge.providers.cache import RunCache
from edge.providers.service import ProviderService
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, slot_start
from tests.support.daemon import Rig
from tests.support.sample import write_config
from tests.support.weather import OpenMeteo, made_up_weather
from trainer.sample import SITE

TARGET_MB = 4
POLL_S = 30
SETTLING_S = HOUR_S
PARTS = {
    "checkpoint": (Recorder, "save"),
    "history": (StoreBuffer, "sync"),
    "weather": (RunCache, "store"),
    "back-fill": (RunArchive, "add_past"),
    "plan": (Adviser, "plan"),
}


def written_mb(task: str = "self") -> float:
    """Return the megabytes that this process, or with "thread-self" this thread, has written to disks."""
    counters = dict(line.split(": ") for line in Path(f"/proc/{task}/io").read_text().splitlines())
    return int(counters["write_bytes"]) / 1e6


def counting(method: Callable[..., Any], part: str, by_part: Counter[str]) -> Callable[..., Any]:
    """Return the method, made to add what it writes to a part's count."""

    def counted(*arguments: Any, **keywords: Any) -> Any:
        before = written_mb("thread-self")
        result = method(*arguments, **keywords)
        by_part[part] += written_mb("thread-self") - before
        return result

    return counted


def main(folder: Path) -> None:
    """Print the figures."""
    logging.disable(logging.WARNING)
    sys.dont_write_bytecode = True  # An installed daemon has its bytecode already.
    by_part: Counter[str] = Counter()
    for part, (owner, name) in PARTS.items():
        setattr(owner, name, counting(getattr(owner, name), part, by_part))
    rig, chance = Rig(folder / "state", slot_start(time.time())), np.random.default_rng(0)
    is_northern_summer = 4 <= time.gmtime().tm_mon <= 9
    site = SITE if is_northern_summer else replace(SITE, latitude=-SITE.latitude, timezone="Etc/GMT+7")
    with closing(OpenMeteo(made_up_weather(busy_site.history_and_future()), rig.clock)) as server:
        sources = busy_site.sources("roof", "garage").replace("port =", "topic =")
        sources = sources.replace("poll_seconds = 1", f"poll_seconds = {POLL_S}") + busy_site.SIGNALS
        rig.config = load_config(write_config(folder, server.section + busy_site.HOME + sources, site))
        busy_site.store_history(rig.config)
        server.limits, weather = {}, ProviderService(rig.config, rig.clock)
        counts_from_s, marks = rig.true_s + SETTLING_S, []

        def each_turn() -> None:
            weather.wait()
            rig.snapshots.clear()
            sun = max(np.sin(np.radians(elevation_deg(site, rig.true_s))), 0)
            for name, share in busy_site.SHARES.items():
                rig.send(name, round(share * SITE.capacity_w * sun * chance.uniform(0.5, 0.9)))
            for topic, message in busy_site.HOME_TOPICS.items():
                rig.send(topic, message + chance.integers(30) if topic.startswith("meter") else message)
            if not marks and rig.true_s >= counts_from_s:
                marks.append(written_mb())
                by_part.clear()

        rig.each_turn = each_turn
        rig.set_clock_from_network()
        rig.run_configured(SETTLING_S + DAY_S, weather=weather)
    total = written_mb() - marks[0]
    for part, mb in (by_part | Counter({"all else": total - sum(by_part.values())})).items():
        print(f"{part:<12}{mb:5.2f} MB")
    print(f"{'a day':<12}{total:5.2f} MB ({TARGET_MB} MB: {'met' if total <= TARGET_MB else 'MISSED'})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else "/var/tmp") as scratch:
        main(Path(scratch))
