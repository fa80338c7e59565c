"""Choose the source of measured power that the config asks for."""

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.sources.inverter import InverterSource
from edge.sources.reading import PowerSource, Reading
from edge.sources.topic import Subscribe, TopicSource


class NoSource:
    """For a site that forecasts from imported history alone."""

    def poll(self) -> Reading:
        return Reading(None, "none")

    def close(self) -> None:
        """There is nothing to release."""


def open_source(
    config: Config, clock: Clock, subscribe: Subscribe, *, source: SourceConfig | None = None
) -> PowerSource:
    """Return a port or a topic at once, whether or not the inverter or the broker is there yet.

    `source` is the site's first unless it is given.
    """
    source = source or config.all_sources[0]
    if source.port is not None:
        return InverterSource(config, clock, source=source)
    if source.topic is not None:
        listener = TopicSource(config, clock, source=source)
        subscribe(source.topic, listener.receive)
        return listener
    return NoSource()
