"""The sample roof, moved in time and longitude so that it is late morning there now."""

import contextlib
import dataclasses
import subprocess
import sys
import time
from datetime import UTC, datetime

import numpy as np

from edge.clock import SteppedClock
from edge.config import load_config
from edge.daemon.loop import Daemon
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.store.history import Store
from edge.times import DAY_S, HOUR_S, SLOT_S, slot_start
from tests.support.sample import golden, write_config
from trainer.sample import SITE
from trainer.training import TrainOptions, train_bundle

SAMPLE_OFFSET_H = -7
SAMPLE_YEAR = 2012
LIVE_DAYS = 5


def moved_roof(name, days=120):
    """The site, and its history up to now."""
    now = datetime.now(UTC)
    offset_h = (11 - now.hour + 12) % 24 - 12
    longitude = (SITE.longitude + 15 * (offset_h - SAMPLE_OFFSET_H) + 180) % 360 - 180
    site = dataclasses.replace(
        SITE, name=name, longitude=round(longitude, 4), timezone=f"Etc/GMT{-offset_h:+d}"
    )
    shift_s = (
        int((now - now.replace(year=SAMPLE_YEAR)).total_seconds()) - (offset_h - SAMPLE_OFFSET_H) * HOUR_S
    )
    end_s = slot_start(now.timestamp()) + SLOT_S
    return site, SlotSeries(golden().start_s + shift_s, golden().values).between(end_s - days * DAY_S, end_s)


@dataclasses.dataclass
class Replay:
    history: SlotSeries
    clock: SteppedClock

    def poll(self):
        watts = float(self.history.values[int(self.clock.time() - self.history.start_s) // SLOT_S])
        return Reading(None, "unreachable") if np.isnan(watts) else Reading(max(watts, 0), "producing")

    def close(self):
        pass


def live_through_last_days(folder, site, history):
    """Train, then run the daemon on a fast clock up to now, so that it has a track record."""
    config = load_config(
        write_config(folder, "[mqtt]\nenabled = false\n[inverter]\npoll_seconds = 300", site)
    )
    clock = SteppedClock(history.end_s - LIVE_DAYS * DAY_S)
    earlier = history.between(history.start_s, int(clock.time()))
    with Store(config.storage.directory) as store:
        store.import_series(earlier)
    train_bundle(site, earlier, None, TrainOptions(members=4, jobs=1)).write(config.storage.model_directory)
    Daemon(config, clock, source=Replay(history, clock)).run(time.time())


class DaemonProcess(contextlib.AbstractContextManager):
    """`morrowatt run` on the real clock."""

    def __init__(self, folder, site):
        self._folder, self._site = folder, site
        self._process = None

    def start(self, sections):
        self.config_path = write_config(self._folder, sections, self._site)
        self._process = subprocess.Popen([sys.executable, "-m", "edge", "run", "--config", self.config_path])
        return self

    def kill(self):
        self._process.kill()
        self._process.wait()

    def __exit__(self, *_):
        self.kill()
