"""Take a site off the broker."""

from edge.config import Config
from edge.errors import UserError
from edge.publish.broker.connection import CONNECTED, CONNECTING, Connection
from edge.publish.names import Names, digest
from edge.publish.payloads.feed import TOPICS

PATIENCE_S = 15


def remove(config: Config, *, with_payloads: bool) -> list[str]:
    """Clear the retained discovery message, and the site's topics if asked. Return what was cleared."""
    names = Names.of(config)
    topics = [names.discovery_topic]
    if with_payloads:
        topics += [names.topic(leaf) for leaf in (*TOPICS, "status")]
    # An id of its own, so that a running daemon keeps its connection.
    connection = Connection(config.mqtt, f"morrowattrm{digest(names.base_topic, 12)}")
    for topic in topics:
        connection.publish(topic, b"")
    connection.start()
    try:
        if not connection.flush(PATIENCE_S):
            if connection.state in (CONNECTED, CONNECTING):
                raise UserError(
                    "The broker did not answer", "Check [mqtt] host, port and tls, then try again."
                )
            raise UserError("The device was not removed", connection.state)
    finally:
        connection.close()
    return topics
