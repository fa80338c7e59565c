"""The `[inverter]` section: where measured power comes from."""

from dataclasses import dataclass

from edge.config.schema import require_range


@dataclass(frozen=True)
class InverterConfig:
    """With neither `port` nor `topic`, the daemon forecasts from stored history alone."""

    port: str | None = None
    family: str = "auto"
    poll_seconds: float = 10
    topic: str | None = None

    def __post_init__(self) -> None:
        require_range("[inverter] poll_seconds", self.poll_seconds, 1, 600)
