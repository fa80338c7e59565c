"""The `[forecast]` section: how far the daemon looks ahead, and what runs its networks."""

from dataclasses import dataclass
from typing import Literal

from edge.config.schema import require_range
from edge.times import MAX_DAYS


@dataclass(frozen=True)
class ForecastConfig:
    """Optional."""

    days: int = 7
    runtime: Literal["onnxruntime", "numpy"] = "onnxruntime"
    """numpy gives the same forecasts in less memory."""

    def __post_init__(self) -> None:
        require_range("[forecast] days", self.days, 2, MAX_DAYS)
