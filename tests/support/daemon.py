"""The real daemon and store on a stepped clock, with a scripted roof and recorded snapshots."""

import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

from edge.clock import SteppedClock
from edge.config import Config
from edge.config.inverter import InverterConfig, SourceConfig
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
        self.each_turn = lambda: None
        self._start_s = start_s
        self._poll_s = poll_s
        self._listeners = {}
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

    def with_sources(self, **keys):
        """Split the site into `[[sources]]`: for each name its keys, with `share` for its capacity."""
        poll_s, site_w = self._poll_s, self.config.site.capacity_w
        sources = []
        for name, own in keys.items():
            own = {"poll_seconds": poll_s, "share": 1 / len(keys)} | own
            sources.append(SourceConfig(name=name, capacity_w=site_w * own.pop("share"), **own))
        return self.with_config(inverter=InverterConfig(), sources=tuple(sources))

    def by_source(self, column="power_w"):
        """Return each source's rows, hidden ones included."""
        return {name: rows[column].tolist() for name, rows in Store.of(self.config).records().items()}

    def run_configured(self, seconds, **parts):
        """Run on the config's own sources. `each_turn` is called after every snapshot."""
        parts = {"outputs": self, "weather": self} | parts
        Daemon(self.config, self.clock, last_sync=lambda: self.sync, **parts).run(self.clock.time() + seconds)
        return self

    def send(self, topic, payload, retained=False):
        for callback in self._listeners.get(topic, ()):
            callback(str(payload).encode(), retained)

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
        if self.true_s + self.config.all_sources[0].poll_seconds >= self._end_s:
            self._daemon.stop()
        value = self.roof(self.true_s)
        if isinstance(value, Reading):
            return value
        return Reading(None, "unreachable", "No reply.") if value is None else Reading(value, "producing")

    def update(self, snapshot):
        self.snapshots.append(snapshot)
        self.each_turn()

    def subscribe(self, topic, callback):
        self._listeners.setdefault(topic, []).append(callback)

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
