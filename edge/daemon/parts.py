"""What the loop needs of the parts that face the network, so that others can stand in for them."""

from collections.abc import Callable
from typing import Protocol

from edge.publish.snapshot import Snapshot
from edge.series import Weather


class Publisher(Protocol):
    """See `edge.daemon.outputs.Outputs`."""

    @property
    def broker_state(self) -> str: ...

    def start(self) -> None: ...

    def update(self, snapshot: Snapshot) -> None: ...

    def subscribe(self, topic: str, callback: Callable[[bytes, bool], None]) -> None: ...

    def flush(self, timeout_s: float) -> object: ...

    def close(self) -> None: ...


class WeatherFeed(Protocol):
    """See `edge.providers.service.WeatherService`."""

    @property
    def problem(self) -> str: ...

    def current(self) -> Weather | None: ...

    def close(self) -> None: ...
