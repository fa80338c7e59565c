"""A simulated inverter wired to the real source, on a clock that costs no time."""

import dataclasses

from edge.clock import SteppedClock
from edge.config import Config
from edge.config.inverter import InverterConfig
from edge.sources.inverter import InverterSource
from firmware_bridge.simulator import DirectLink, PtyServer, SimulatedInverter, TcpServer
from tests.support.sample import at
from trainer.sample import SITE

NOON_S = at("2012-06-21T12:00")
MIDNIGHT_S = at("2012-06-21T00:00")
SERVERS = {
    "pty": PtyServer,
    "tcp": TcpServer,
    "rtu+tcp": lambda inverter: TcpServer(inverter, transparent=True),
}


class Rig:
    """Set `power_w`, or spoil `inverter`, then `poll`. `settings` are keys of `[inverter]`."""

    def __init__(
        self,
        kind="legacy",
        *,
        start_s=NOON_S,
        battery=False,
        site=SITE,
        capacity_w=None,
        home=None,
        **settings,
    ):
        self.power_w = 1500.0
        self.clock = SteppedClock(start_s)
        self.inverter = SimulatedInverter(
            lambda: self.power_w, family=kind, battery=battery, timer=self.clock, home=home
        )
        self.link = DirectLink(self.inverter)
        self._site = dataclasses.replace(site, capacity_w=capacity_w or site.capacity_w)
        self._settings = settings
        self.connect("/dev/ttyTEST", self.link)

    def connect(self, port, transport=None):
        config = Config(self._site, InverterConfig(port=port, **self._settings))
        self.source = InverterSource(config, self.clock, transport)

    def poll(self):
        self.clock.sleep(10 - self.clock.monotonic() % 10)
        return self.source.poll()

    def powers(self, polls):
        return [self.poll().power_w for _ in range(polls)]

    @property
    def requests(self):
        return [request for _, request in self.inverter.requests]
