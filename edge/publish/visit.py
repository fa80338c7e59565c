"""Short connections to the broker, for the commands that set a site up, check it or remove it."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from edge.config import Config
from edge.config.outputs import MqttConfig
from edge.errors import UserError
from edge.publish.broker.connection import CONNECTED, CONNECTING, Connection
from edge.publish.names import Names
from edge.publish.payloads.feed import ALL_TOPICS
from edge.publish.payloads.home import HOME_TOPICS

PATIENCE_S = 10.0
"""How long a command waits for the broker to answer."""


@contextmanager
def visiting(mqtt: MqttConfig) -> Iterator[Connection]:
    """Yield an open connection. Raises UserError with cause and remedy if the broker cannot be reached."""
    # An id of its own, so that a running daemon keeps its connection.
    with closing(Connection(mqtt, f"morrowattvisit{os.urandom(4).hex()}", quiet=True)) as connection:
        connection.start()
        _wait_for_broker(connection)
        yield connection


def _wait_for_broker(connection: Connection) -> None:
    if connection.flush(PATIENCE_S):
        failure = connection.denial
    elif (failure := connection.state) in (CONNECTED, CONNECTING):
        failure = "The broker did not answer. Check [mqtt] host, port and tls, then try again."
    if failure:
        cause, _, remedy = failure.partition(". ")
        raise UserError(cause, remedy)


def clear(mqtt: MqttConfig, topics: Iterable[str]) -> None:
    """Delete what is retained on these topics. Raises UserError if the broker is absent or denies it."""
    with visiting(mqtt) as connection:
        for topic in topics:
            connection.watch(topic)
            connection.publish(topic, b"")
        _wait_for_broker(connection)


def try_broker(mqtt: MqttConfig, base_topic: str | None = None) -> None:
    """Log in and, given a base topic, publish an empty message under it. Raises UserError."""
    clear(mqtt, [f"{base_topic}/check"] if base_topic else [])


def remove(config: Config, *, with_payloads: bool) -> list[str]:
    """Clear the retained discovery message, and the site's topics if asked. Return what was cleared."""
    names = Names.of(config)
    topics = [names.discovery_topic]
    if with_payloads:
        topics += [names.topic(leaf) for leaf in (*ALL_TOPICS, *HOME_TOPICS, "status")]
    clear(config.mqtt, topics)
    return topics
