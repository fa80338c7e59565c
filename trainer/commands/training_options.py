"""The options of every command that fits a model."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from trainer.options import DEFAULT_METHOD, MAX_JOBS, MAX_MEMBERS, MAX_SEED, METHODS, TrainOptions

MAX_UNITS = 500
"""The most units that a hidden layer may have. Chosen."""


class _Layers(click.ParamType):  # type: ignore[type-arg]
    name = "N[,N]"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[int, ...]:
        layers = tuple(click.IntRange(1, MAX_UNITS)(n, param, ctx) for n in str(value).split(","))
        if len(layers) > 2:
            self.fail("give one or two layers, such as 15 or 120,60.", param, ctx)
        return layers


history_argument = click.argument(
    "history_paths", metavar="[HISTORY]...", nargs=-1, type=click.Path(path_type=Path)
)
weather_option = click.option(
    "--weather",
    "weather_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Weather forecasts: time,ghi_wm2 and more. [default: the provider under [weather], if any]",
)
method_option = click.option(
    "--method", type=click.Choice(METHODS), default=DEFAULT_METHOD, show_default=True
)

_OPTIONS = {
    "members": (click.IntRange(1, MAX_MEMBERS), "Networks in the ensemble. [default: 100; phann 10; fnn 1]"),
    "hidden": (_Layers(), "Hidden units, or two layers' as 120,60. [default: the method's]"),
    "lags": (click.IntRange(1, 336), "p of fnn and mbb-fnn. [default: by AIC]"),
    "seasonal_lags": (click.IntRange(0, 14), "P of fnn and mbb-fnn, in days. [default: 1]"),
    "lm": (click.Choice(["fast", "slow"]), "The Levenberg-Marquardt settings of phann."),
    "seed": (click.IntRange(0, MAX_SEED), "The same seed gives the same model. [default: 0]"),
    "jobs": (click.IntRange(1, MAX_JOBS), "Processes to train in. [default: one for each core]"),
}


def training_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the training options, and pass them to the command as one `options`, with any `--method`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **given: Any) -> Any:
        values = {name: given.pop(name, None) for name in (*_OPTIONS, "method")}
        options = TrainOptions(progress=True, **{name: v for name, v in values.items() if v is not None})
        return command(*arguments, options=options, **given)

    for name, (kind, text) in reversed(_OPTIONS.items()):
        metavar = "N" if isinstance(kind, click.IntRange) else None
        gathered = click.option(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)(
            gathered
        )
    return gathered
