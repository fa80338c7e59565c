"""The `[forecast]` section, and `[[other_forecasts]]`: PV forecasts that others publish for this roof."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote

from edge.config.outputs import MAX_TOPIC_CHARACTERS, MqttConfig
from edge.config.schema import require_range
from edge.config.site import Site, WeatherConfig
from edge.errors import ConfigError
from edge.times import MAX_DAYS

MAX_OTHER_FORECASTS = 8
MAX_NAME_CHARACTERS = 40

_OUR_NAME = "morrowatt"
_OUR_FORECASTS = r"forecast\w*|today|tomorrow|day_\d+|week|evcc\w*|emhass\w*"


@dataclass(frozen=True)
class ForecastConfig:
    """The `[forecast]` section: how many days are forecast, and which library runs the model."""

    days: int = 7
    runtime: Literal["onnxruntime", "numpy"] = "onnxruntime"
    """numpy gives the same forecasts in less memory."""

    def __post_init__(self) -> None:
        require_range("[forecast] days", self.days, 2, MAX_DAYS)


@dataclass(frozen=True)
class OtherForecast:
    """One of `[[other_forecasts]]`: a topic with a payload like our `forecast`, `today` or `evcc`."""

    name: str
    topic: str
    more_topics: tuple[str, ...] = ()
    """For a provider that sends each day on a topic of its own."""

    def __post_init__(self) -> None:
        if not self.name.strip() or len(self.name) > MAX_NAME_CHARACTERS or not self.name.isprintable():
            raise ConfigError(
                "[[other_forecasts]] name is empty, too long or not printable",
                f'Give 1 to {MAX_NAME_CHARACTERS} characters, such as "solcast".',
            )
        for topic in self.topics:
            if (
                not 0 < len(topic) <= MAX_TOPIC_CHARACTERS
                or set(topic) & set("#+")
                or not topic.isprintable()
            ):
                raise ConfigError(
                    f"{self.section} has {topic[:60]!r}, which is not one topic",
                    "Give the whole topic, without # or +. List further ones under more_topics.",
                )

    @property
    def topics(self) -> tuple[str, ...]:
        return self.topic, *self.more_topics

    @property
    def section(self) -> str:
        """How messages name this entry."""
        return f'[[other_forecasts]] "{self.name}"'


def plain_base_topic(site: Site, mqtt: MqttConfig) -> str:
    """Return what the site's own topics begin with, with no character escaped."""
    return unquote(mqtt.base_topic).rstrip("/") if mqtt.base_topic else f"{_OUR_NAME}/{site.name}"


def check_other_forecasts(
    others: Sequence[OtherForecast], site: Site, mqtt: MqttConfig, weather: WeatherConfig
) -> None:
    """Refuse entries that clash with each other, or with the rest of the config."""
    if len(others) > MAX_OTHER_FORECASTS:
        raise ConfigError(
            f"There are {len(others)} [[other_forecasts]]", f"Keep {MAX_OTHER_FORECASTS} at most."
        )
    if others and not mqtt.enabled:
        raise ConfigError("[[other_forecasts]] cannot be read with [mqtt] enabled = false", "Turn MQTT on.")
    base = plain_base_topic(site, mqtt)
    names, topics = {_OUR_NAME, *weather.model_names}, set()
    for other in others:
        if (name := other.name.strip().casefold()) in names:
            raise ConfigError(
                f"{other.section} has the name of another forecast, a weather model or morrowatt itself",
                "Give it its own. For one provider's several topics, use more_topics = [...] in one entry.",
            )
        names.add(name)
        for topic in other.topics:
            if re.fullmatch(f"{re.escape(base)}/({_OUR_FORECASTS})", unquote(topic)):
                raise ConfigError(
                    f"{other.section} reads {topic}, which is this site's own forecast",
                    "Name the topic that the other provider publishes to.",
                )
            if topic in topics:
                raise ConfigError(f"[[other_forecasts]] has the topic {topic} twice", "Keep one of them.")
            topics.add(topic)
