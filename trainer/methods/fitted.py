"""What fitting a method gives, whichever method it is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from edge.config import Site
from edge.issued import IssuedForecasts
from edge.series import History
from trainer.evaluation.calibration import HeldOutErrors
from trainer.networks.network import Network
from trainer.options import TrainOptions


@dataclass(frozen=True, eq=False)
class Fitted:
    """An ensemble before it is exported."""

    networks: Sequence[Network] = ()
    inputs: Sequence[str] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    """Goes into the manifest as JSON, for the method's predictor."""
    recursive: bool = False
    out_of_bag: HeldOutErrors | None = None
    """If None, the bands are calibrated on a backtest of the last days instead."""


@dataclass(frozen=True)
class Method:
    """A way to fit. `fit` is given weather only if the model is to use it."""

    fit: Callable[[Site, History, IssuedForecasts | None, TrainOptions], Fitted]
    default_members: int
    min_days: int
    """The fewest days of measured daylight that it can be fitted on."""
    can_use_weather: bool = False
    needs_weather: bool = False
