"""`WeatherService`: the provider service as earlier releases built it, dropping stale weather by default."""

from edge.clock import Clock
from edge.config import Config
from edge.issued import IssuedForecasts, others_of
from edge.providers.service import STALE_S, ProviderService


class WeatherService(ProviderService):
    """Gives no forecast once all that it has is weather over 12 hours old, unless `keep_stale` is set."""

    def __init__(self, config: Config, clock: Clock, *, keep_stale: bool = False) -> None:
        super().__init__(config, clock)
        self._keeps_stale = keep_stale

    def _usable(self) -> IssuedForecasts | None:
        issued = super()._usable()
        return issued if self._keeps_stale or self._age_s() < STALE_S or others_of(issued) else None
