"""Names shared by the integration's modules."""

DOMAIN = "morrowatt"
CONF_BASE_TOPIC = "base_topic"
DAY_TOPICS = ("today", "tomorrow", "day_3", "day_4", "day_5", "day_6", "day_7")
