"""The shared options `--days`, `--quantiles`, `--model`, `--history` and `--other-forecasts`."""

from pathlib import Path

import click

from edge.times import MAX_DAYS

_PERCENTS = range(1, 100)


def _percents(_context: click.Context, _option: click.Parameter, text: str | None) -> list[int]:
    if text is None:
        return []
    if text.strip().lower() == "all":
        return list(_PERCENTS)
    known = {name: percent for percent in _PERCENTS for name in (str(percent), f"{percent:02}")}
    try:
        return sorted({known[part.strip()] for part in text.split(",")})
    except KeyError as error:
        raise click.BadParameter(
            f"{error} is not a whole percentage from 1 to 99. Give some, such as 5,50,95, or all."
        ) from None


days_option = click.option(
    "--days",
    type=click.IntRange(1, MAX_DAYS),
    default=2,
    metavar="N",
    help=f"How far each forecast reaches, up to {MAX_DAYS}. [default: 2]",
)
quantiles_option = click.option(
    "--quantiles",
    "percents",
    callback=_percents,
    metavar="5,50,95|all",
    help="Quantiles to add to P10 and P90, as columns p01_w to p99_w.",
)
model_option = click.option(
    "--model", type=click.Path(path_type=Path), metavar="DIR", help="[default: the live bundle]"
)
history_option = click.option(
    "--history",
    "history_paths",
    type=click.Path(path_type=Path),
    multiple=True,
    metavar="FILE",
    help="[default: the store]",
)
other_forecasts_option = click.option(
    "--other-forecasts",
    "others_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Other PV forecasts of this roof: issued,start,provider,power_w. [default: the archive]",
)
