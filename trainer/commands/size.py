"""`morrowatt size`: compare network and ensemble sizes."""

import sys
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.console import note
from edge.errors import UserError
from trainer.commands.backtest import require_writable
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import MAX_UNITS, history_argument, weather_option
from trainer.options import DEFAULT_METHOD, MAX_MEMBERS, TrainOptions
from trainer.reading import ReadOptions

MAX_LAYOUTS = 1000
MAX_NETWORKS = 5000
"""The most layouts, and the most networks in the repeated ensembles, that one sweep may ask for. Chosen."""
_SMALL_SWEEP = [2, 5, 10, 15, 20, 30]
NEURONS = {
    "mbb-sun": _SMALL_SWEEP,
    "mbb-fnn": _SMALL_SWEEP,
    "fnn": _SMALL_SWEEP,
    "phann": [5, 10, 20, 40, 80, 120, 160],
}
"""The first-layer sizes that each method tries by default."""


class _Numbers(click.ParamType):  # type: ignore[type-arg]
    """An option's value that lists whole numbers and ranges, such as `5,10,20:160:20`."""

    name = "LIST"

    def __init__(self, largest: int) -> None:
        self._number = click.IntRange(1, largest)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[int]:
        numbers: set[int] = set()
        for part in str(value).split(","):
            first, *rest = (self._number(text, param, ctx) for text in part.split(":"))
            if len(rest) > 2 or (rest and rest[0] < first):
                self.fail(f"{part} is not FIRST:LAST or FIRST:LAST:STEP, such as 20:160:20.", param, ctx)
            numbers.update(range(first, rest[0] + 1, *rest[1:]) if rest else [first])
        return sorted(numbers)


@click.command(context_settings={"show_default": True})
@history_argument
@config_option
@weather_option
@click.option("--method", type=click.Choice(list(NEURONS)), default=DEFAULT_METHOD)
@click.option(
    "--neurons",
    type=_Numbers(MAX_UNITS),
    help="First-layer sizes, as 5,10,20 or 20:160:20. [default: 2 to 30; phann 5 to 160]",
)
@click.option("--layers", type=_Numbers(2), default="1", help="Hidden layers: 1, 2 or 1,2.")
@click.option("--second-layer", type=_Numbers(100), default="25,50,75", help="In % of the first layer.")
@click.option("--trials", type=click.IntRange(2, MAX_MEMBERS), default=10, help="Networks for each layout.")
@click.option("--members", type=_Numbers(MAX_MEMBERS), default="1,2,5,10,20", help="Ensemble sizes.")
@click.option("--repeats", type=click.IntRange(2, 100), default=5, help="Ensembles of the largest size.")
@click.option(
    "--lm", type=click.Choice(["fast", "slow", "both"]), help="phann's Levenberg-Marquardt settings."
)
@click.option(
    "--test-from",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="[default: the last 20 % of days; phann a random 15 %]",
)
@click.option(
    "--report", type=click.Path(path_type=Path, dir_okay=False), metavar="HTML", help="Write plots."
)
@click.option(
    "--checkpoints",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Where finished steps are kept. [default: sizing/ in the storage directory]",
)
@click.option("--lags", type=click.IntRange(1, 336), help="p of fnn and mbb-fnn. [default: by AIC]")
@click.option("--seasonal-lags", type=click.IntRange(0, 14), help="P of fnn and mbb-fnn. [default: 1]")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0)
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes. [default: one for each core]")
@reading_options
def size(
    *,
    history_paths: tuple[Path, ...],
    config_path: Path | None,
    weather_path: Path | None,
    method: str,
    neurons: list[int] | None,
    layers: list[int],
    second_layer: list[int],
    trials: int,
    members: list[int],
    repeats: int,
    lm: str | None,
    test_from: datetime | None,
    report: Path | None,
    checkpoints: Path | None,
    read_options: ReadOptions,
    **fixed: Any,
) -> None:
    """Find the smallest network and ensemble that do as well as the best.

    After an interruption, the same command resumes the sweep.
    """
    from trainer.evaluation.verdict import NO_CLAIM, paragraphs
    from trainer.gathering import gather
    from trainer.sizing import tables
    from trainer.sizing.bench import Bench
    from trainer.sizing.sweep import Layout, SweepPlan, run_sweep

    options = TrainOptions(method, progress=sys.stderr.isatty(), **fixed)
    shares: list[int | None] = [None] if 1 in layers else []
    if 2 in layers:
        shares += second_layer
    layouts = [
        Layout(count, share, schedule)
        for schedule in _schedules(method, lm)
        for share in shares
        for count in neurons or NEURONS[method]
    ]
    # Small first layers can round to the same second layer.
    layouts = list({str(layout): layout for layout in layouts}.values())
    if len(layouts) > MAX_LAYOUTS or repeats * max(members) > MAX_NETWORKS:
        raise UserError(
            f"This sweep is too large: the limits are {MAX_LAYOUTS:,} layouts, and {MAX_NETWORKS:,} for "
            "--repeats times the largest of --members",
            "Take larger steps, or fewer repeats.",
        )
    config = load_config(config_path)
    if report:
        require_writable(report, [*history_paths, *filter(None, [weather_path, config_path])])
    inputs = gather(config, history_paths, weather_path, None, read_options)
    if inputs.doubts:
        note(paragraphs(NO_CLAIM, inputs.doubts))
    history, weather = inputs.history, inputs.outside or None
    bench = Bench.of(config.site, history, weather, options, test_from.date() if test_from else None)
    plan, directory = SweepPlan(layouts, trials, members, repeats), config.storage.directory / "sizing"
    try:
        sizing = run_sweep(bench, plan, options, checkpoints or directory, note)
    except KeyboardInterrupt:
        note("\nThe finished steps are kept: run the same command to resume.")
        raise

    scores = (tables.layout_table(sizing), tables.mse_table(sizing), tables.ensemble_table(sizing))
    note(f"\n{textwrap.fill(tables.LEGEND, 110)}\n")
    click.echo("\n\n".join([sizing.description, *(t.text() for t in scores), tables.recommendation(sizing)]))
    if report:
        from trainer.report.sizing import sizing_page

        report.write_text(sizing_page(config.site.name, sizing), encoding="utf-8")
        note(f"Wrote {report}")


def _schedules(method: str, lm: str | None) -> list[str | None]:
    if lm and method != "phann":
        raise UserError(f"--lm is for phann, not for {method}", "Leave it out, or add --method phann.")
    return ["fast", "slow"] if lm == "both" else [lm]
