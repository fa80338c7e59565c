"""The interfaces of the daemon's outputs and weather, which a caller may replace with its own."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from edge.issued import AnyForecasts
from edge.publish.snapshot import Snapshot
from edge.series import SlotSeries


class Publisher(Protocol):
    """Takes each snapshot and gives access to MQTT topics. Ours is `edge.daemon.outputs.Outputs`."""

    @property
    def broker_state(self) -> str: ...

    def start(self) -> None: ...

    def update(self, snapshot: Snapshot) -> None: ...

    def subscribe(self, topic: str, callback: Callable[[bytes, bool], None]) -> None: ...

    def flush(self, timeout_s: float) -> object: ...

    def close(self) -> None: ...


class WeatherFeed(Protocol):
    """Supplies outside forecasts. Ours is `edge.providers.service.ProviderService`."""

    @property
    def problem(self) -> str: ...

    def current(self) -> AnyForecasts: ...

    def close(self) -> None: ...


@runtime_checkable
class _ReportsProblems(Protocol):
    @property
    def problems(self) -> tuple[str, ...]: ...


@runtime_checkable
class _TakesOtherForecasts(Protocol):
    def add_other(self, provider: str, issued_s: int, power: SlotSeries) -> None: ...


def problems_of(outputs: Publisher) -> Callable[[], tuple[str, ...]]:
    """Return a function that lists a publisher's present problems. A publisher need not report any."""
    return (lambda: outputs.problems) if isinstance(outputs, _ReportsProblems) else tuple


def other_forecasts_sink(weather: WeatherFeed) -> Callable[[str, int, SlotSeries], None]:
    """Return the function that hands another provider's PV forecast to a feed. A feed need not take any."""
    return weather.add_other if isinstance(weather, _TakesOtherForecasts) else lambda *_: None
