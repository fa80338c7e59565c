"""Choose the source of measured power that the config asks for."""

from edge.clock import Clock
from edge.config import Config
from edge.sources.inverter import InverterSource
from edge.sources.reading import PowerSource, Reading
from edge.sources.topic import Subscribe, TopicSource


class NoSource:
    """For a site that forecasts from imported history alone."""

    def poll(self) -> Reading:
        return Reading(None, "none")

    def close(self) -> None:
        """There is nothing to release."""


def open_source(config: Config, clock: Clock, subscribe: Subscribe) -> PowerSource:
    """Return the source at once, whether or not the inverter or the broker is there yet."""
    if config.inverter.port is not None:
        return InverterSource(config, clock)
    if config.inverter.topic is not None:
        source = TopicSource(config, clock)
        subscribe(config.inverter.topic, source.receive)
        return source
    return NoSource()
