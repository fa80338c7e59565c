"""Publish the daemon's snapshots as MQTT messages."""

import logging

from edge.clock import Clock
from edge.config import Config
from edge.errors import ConfigError
from edge.publish.broker.connection import Callback, Connection
from edge.publish.discovery import BATTERY, HOME, Announcer, announce
from edge.publish.names import Names, digest
from edge.publish.payloads.feed import DAY_TOPICS, PayloadFeed
from edge.publish.snapshot import Snapshot

log = logging.getLogger(__name__)

TURNED_OFF = "turned off"
_NOT_BUILT = "The payloads could not be built, so the published ones grow old. The log has the cause."


class MqttPublisher:
    """Builds every payload, and sends it unless MQTT is turned off. The network has a thread of its own."""

    def __init__(self, config: Config, clock: Clock) -> None:
        """Raise ConfigError for a password or certificate that cannot be read, or clashing appliances."""
        self.names = Names.of(config)
        self._feed = PayloadFeed(config, clock)
        self._failed = False
        self._connection = None
        self._announcer: Announcer | None = None
        if config.mqtt.enabled:
            # With a steady client id the broker ends a half-dead session now; otherwise its will comes later.
            client_id = f"morrowatt{digest(self.names.base_topic, 14)}"
            self._connection = Connection(config.mqtt, client_id, self.names.topic("status"))
            self._connection.watch(self.names.topic("power"))  # an access list may change at any time
            for leaf in DAY_TOPICS[config.forecast.days :]:
                _clear_if_retained(self._connection, self.names.topic(leaf))
            self._connection.subscribe(self.names.topic("load"), self._feed.home.on_earlier_load)
            if config.homeassistant.discovery:
                self._announcer = announce(config, self.names, self._connection)

    def start(self) -> None:
        """Begin to connect. An absent broker is logged and tried again."""
        if self._connection:
            self._connection.start()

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
        if self._announcer and snapshot.home:
            self._announcer.add(HOME)
        if self._announcer and snapshot.plan and snapshot.plan.battery:
            self._announcer.add(BATTERY)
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
    def problems(self) -> tuple[str, ...]:
        """What is wrong beside `broker_state`, with the remedy. Each is logged already."""
        problems = self._connection.problems if self._connection else ()
        return (_NOT_BUILT, *problems) if self._failed else problems

    def flush(self, timeout_s: float) -> bool:
        """Wait until the broker has everything. False on a time-out, and at once while it is down."""
        return self._connection.flush(timeout_s) if self._connection else True

    def close(self) -> None:
        """Publish `offline` and stop the thread."""
        if self._connection:
            self._connection.close()


def _clear_if_retained(connection: Connection, topic: str) -> None:
    """Clear a day's topic that is left from a longer `[forecast] days`, so that it cannot pass for fresh."""

    def on_message(payload: bytes, retained: bool) -> None:
        if payload and retained:
            connection.publish(topic, b"")

    connection.subscribe(topic, on_message)
