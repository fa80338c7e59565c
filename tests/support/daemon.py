"""The real daemon and store on a stepped clock, with a scripted roof and recorded snapshots."""

import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

from edge.clock import SteppedClock
from edge.config import Config
from edge.config.inverter import InverterConfig
from edge.config.storage import StorageConfig
from edge.daemon.loop import Daemon
from edge.sources.reading import Reading
from edge.store.history import Store
from edge.store.schema import FILE_NAME
from edge.times import SLOT_S
from tests.support.brokers import PATIENCE_S
from tests.support.sample import at, golden
from trainer.sample import SITE

NOON = at("2012-06-20T12:00")


def sample_roof(time_s):
    series = golden()
    return float(series.values[int(time_s - series.start_s) // SLOT_S])


class Rig:
    """`roof(true time)` returns watts, None or a Reading. True time ignores the clock's jumps."""

    def __init__(self, directory, start_s=NOON, roof=lambda _: 1000.0, *, poll_s=300, site=SITE):
        self.directory = directory
        self.config = Config(site, InverterConfig(poll_seconds=poll_s), storage=StorageConfig(directory))
        self.store = Store(directory)
        self.clock = SteppedClock(start_s)
        self.roof = roof
        self.snapshots = []
        self.sync = None
        self.weather = None
        self._start_s = start_s
        self._events = []
        self._daemon = None

    @property
    def true_s(self):
        return self._start_s + self.clock.monotonic()

    @property
    def last(self):
        return self.snapshots[-1]

    @property
    def forecasts(self):
        return list(dict.fromkeys(snapshot.forecast for snapshot in self.snapshots))

    def after(self, seconds, action):
        """Do something just before the first poll that is this long from now."""
        self._events.append((self.true_s + seconds, action))

    def set_clock_from_network(self):
        self.clock.jump(self.true_s - self.clock.time())
        self.sync = (self.sync or 0) + 1

    def run(self, seconds, **parts):
        """Start a daemon, and stop it cleanly after its last poll within this time."""
        self._end_s = self.true_s + seconds
        parts = {"source": self, "outputs": self, "weather": self} | parts
        self._daemon = Daemon(self.config, self.clock, last_sync=lambda: self.sync, **parts)
        self._daemon.run()
        self.clock.sleep(self._end_s - self.true_s)
        return self

    def with_config(self, **sections):
        self.config = replace(self.config, **sections)
        return self

    def stored(self, **options):
        return self.store.series(**options).values.tolist()

    def rows(self, query):
        with closing(sqlite3.connect(self.directory / FILE_NAME)) as connection:
            return connection.execute(query).fetchall()

    # The source, the outputs and the weather.

    broker_state = "connected"
    problem = ""

    def poll(self):
        for event in [event for event in self._events if event[0] <= self.true_s]:
            self._events.remove(event)
            event[1]()
        if self.true_s + self.config.inverter.poll_seconds >= self._end_s:
            self._daemon.stop()
        value = self.roof(self.true_s)
        if isinstance(value, Reading):
            return value
        return Reading(None, "unreachable", "No reply.") if value is None else Reading(value, "producing")

    def update(self, snapshot):
        self.snapshots.append(snapshot)

    def current(self):
        return self.weather

    def start(self):
        pass

    def flush(self, timeout_s):
        pass

    def close(self):
        pass


@contextmanager
def daemon_process(config_path, **options):
    """`morrowatt run` in real time, logging to `daemon.log` beside the config."""
    with config_path.with_name("daemon.log").open("ab") as log:
        command = [sys.executable, "-m", "edge", "run", "--config", config_path]
        process = subprocess.Popen(command, stdout=log, stderr=log, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait(PATIENCE_S)


def files_in(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.is_file()}
