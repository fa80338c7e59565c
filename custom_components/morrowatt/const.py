"""Names shared by the integration's modules."""

DOMAIN = "morrowatt"
CONF_BASE_TOPIC = "base_topic"
