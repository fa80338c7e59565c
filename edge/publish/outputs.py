"""Everything that leaves the daemon: MQTT topics, discovery and the status page."""

import logging

from edge.clock import Clock
from edge.config import Config
from edge.errors import ConfigError
from edge.publish.broker.connection import Callback, Connection
from edge.publish.discovery import announce
from edge.publish.names import Names, digest
from edge.publish.payloads.feed import Feed
from edge.publish.snapshot import Snapshot
from edge.web.server import Server
from edge.web.site import StatusSite

log = logging.getLogger(__name__)

TURNED_OFF = "turned off"


class Outputs:
    """Takes the daemon's snapshots. The network is served by threads of its own."""

    def __init__(self, config: Config, clock: Clock) -> None:
        """Raise ConfigError for a password or certificate that cannot be read, or clashing appliances."""
        self.names = Names.of(config)
        self._feed = Feed(config, clock)
        self._failed = False
        self._connection = None
        if config.mqtt.enabled:
            # With a steady client id the broker ends a half-dead session now; otherwise its will comes later.
            client_id = f"morrowatt{digest(self.names.base_topic, 14)}"
            self._connection = Connection(config.mqtt, client_id, self.names.topic("status"))
            if config.homeassistant.discovery:
                announce(config, self.names, self._connection)
        self._site = StatusSite(config, lambda: self.broker_state)
        address = config.web.address()
        self._server = Server(address, self._site.respond) if address else None

    def start(self) -> None:
        """Begin to connect and to serve. An absent broker or a taken port is logged and tried again."""
        if self._connection:
            self._connection.start()
        if self._server:
            self._server.start()

    def update(self, snapshot: Snapshot) -> None:
        """Publish what has changed. Never blocks or raises."""
        try:
            changed = self._feed.update(snapshot)
        except Exception:
            if not self._failed:
                log.exception("The payloads could not be built; measuring goes on.")
            self._failed = True
            return
        self._failed = False
        self._site.show(snapshot, self._feed.payloads)
        if self._connection:
            for leaf, payload in changed.items():
                self._connection.publish(self.names.topic(leaf), payload, keep=leaf == "forecast")

    def subscribe(self, topic: str, callback: Callback) -> None:
        """Call `callback(payload, retained)` from the network thread for each message on a topic."""
        if not self._connection:
            raise ConfigError(f"{topic} cannot be read with [mqtt] enabled = false", "Turn MQTT on.")
        self._connection.subscribe(topic, callback)

    @property
    def broker_state(self) -> str:
        """`connected`, `connecting`, `turned off`, or a failure's cause and remedy."""
        return self._connection.state if self._connection else TURNED_OFF

    @property
    def page_url(self) -> str | None:
        """Where the status page is being served; None if it is not."""
        return self._server.url if self._server else None

    def flush(self, timeout_s: float) -> bool:
        """Wait until the broker has everything. False on a time-out, and at once while it is down."""
        return self._connection.flush(timeout_s) if self._connection else True

    def close(self) -> None:
        """Publish `offline` and stop the threads."""
        if self._server:
            self._server.close()
        if self._connection:
            self._connection.close()
