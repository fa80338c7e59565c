"""Take a site off the broker."""

from edge.config import Config
from edge.publish._trial import PATIENCE_S as PATIENCE_S
from edge.publish._trial import clear
from edge.publish.names import Names
from edge.publish.payloads.feed import ALL_TOPICS


def remove(config: Config, *, with_payloads: bool) -> list[str]:
    """Clear the retained discovery message, and the site's topics if asked. Return what was cleared."""
    names = Names.of(config)
    topics = [names.discovery_topic]
    if with_payloads:
        topics += [names.topic(leaf) for leaf in (*ALL_TOPICS, "status")]
    clear(config.mqtt, topics)
    return topics
