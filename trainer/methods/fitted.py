"""The interface that every forecasting method's training shares: `Method`, and its result `Fitted`."""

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
    """A fitted ensemble, before it is exported to ONNX."""

    networks: Sequence[Network] = ()
    inputs: Sequence[str] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    """Goes into the manifest as JSON, for the method's predictor."""
    recursive: bool = False
    out_of_bag: HeldOutErrors | None = None
    """Errors on days that members did not train on, for the bands. If None, a backtest supplies them."""


PreparedFit = Callable[[History, TrainOptions], Fitted]
"""Fits to the history that it was prepared with, or to any first part of it."""


@dataclass(frozen=True)
class Method:
    """A forecasting method's training function and needs. `fit` gets weather only if the model uses it."""

    fit: Callable[[Site, History, IssuedForecasts | None, TrainOptions], Fitted]
    default_members: int
    min_days: int
    """The fewest days of measured daylight that it can be fitted on."""
    can_use_weather: bool = False
    needs_weather: bool = False
    prepare: Callable[[Site, History, IssuedForecasts | None, TrainOptions], PreparedFit] | None = None
    """Does the work that all fits to one history share, if there is any."""

    def prepared(
        self, site: Site, history: History, weather: IssuedForecasts | None, options: TrainOptions
    ) -> PreparedFit:
        """Return a function that fits to this history or to a first part of it."""
        if self.prepare:
            return self.prepare(site, history, weather, options)
        return lambda part, own_options: self.fit(site, part, weather, own_options)
