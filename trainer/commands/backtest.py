"""`morrowatt backtest`."""

import textwrap
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import click

from edge.cli.options import config_option, note
from edge.config import load_config
from edge.errors import UserError
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import history_argument, training_options, weather_option
from trainer.options import DEFAULT_METHOD, METHODS, TrainOptions
from trainer.reading import ReadOptions

_FILE = click.Path(path_type=Path, dir_okay=False)


def _methods(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> list[str]:
    names = (name.strip() for value in values for name in value.split(","))
    return list(dict.fromkeys(click.Choice(METHODS).convert(name, option, context) for name in names))


def _times_of_day(context: click.Context, option: click.Parameter, value: str) -> list[time]:
    clock_time = click.DateTime(["%H:%M"])
    return sorted({clock_time.convert(part.strip(), option, context).time() for part in value.split(",")})


@click.command()
@history_argument
@config_option
@weather_option
@click.option(
    "--method",
    "methods",
    multiple=True,
    default=[DEFAULT_METHOD],
    callback=_methods,
    metavar="M[,M...]",
    help=f"One or more of {', '.join(METHODS)}. [default: {DEFAULT_METHOD}]",
)
@training_options
@click.option(
    "--test-from", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="[default: the last 20 % of days]"
)
@click.option(
    "--issue-at", default="00:00", callback=_times_of_day, metavar="HH:MM,...", help="Local. [default: 00:00]"
)
@click.option(
    "--folds",
    type=click.IntRange(1, 100),
    default=1,
    metavar="N",
    help="Fit anew N times over the test days.",
)
@click.option("--forecasts", type=_FILE, metavar="CSV", help="Write the first method's forecasts.")
@click.option("--report", type=_FILE, metavar="HTML", help="Write one self-contained page.")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Keep the first method's bundle.")
@reading_options
def backtest(
    *,
    history_paths: tuple[Path, ...],
    config_path: Path | None,
    weather_path: Path | None,
    methods: list[str],
    options: TrainOptions,
    test_from: datetime | None,
    issue_at: list[time],
    folds: int,
    forecasts: Path | None,
    report: Path | None,
    out: Path | None,
    read_options: ReadOptions,
) -> None:
    """Score methods on days that training never saw."""
    from edge.forecasting.swap import require_replaceable
    from trainer.evaluation.backtest import Plan, run_backtest
    from trainer.evaluation.diagnostics import diagnostic_tables
    from trainer.evaluation.tables import LEGEND, describe, score_tables
    from trainer.forecast_output import write_forecasts
    from trainer.inputs import load_training_data

    config = load_config(config_path)
    for output in filter(None, (forecasts, report)):
        require_writable(output, [*history_paths, *filter(None, [weather_path, config_path])])
    if out:
        require_replaceable(out)
    history, weather = load_training_data(config, history_paths, weather_path, read_options)
    plan = Plan(test_from.date() if test_from else None, issue_at, folds)
    tests = [run_backtest(config.site, history, weather, replace(options, method=m), plan) for m in methods]

    tables = score_tables(tests) + diagnostic_tables(tests)
    click.echo("\n\n".join([describe(tests[0]), *(table.text() for table in tables)]))
    note("\n" + textwrap.fill(LEGEND, 110))
    if forecasts:
        with forecasts.open("w", encoding="utf-8", newline="") as file:
            write_forecasts(file, tests[0].replay.forecasts, config.site.zone)
    if report:
        from trainer.report.backtest import backtest_page

        from_provider = weather is not None and weather_path is None
        report.write_text(backtest_page(tests, tables, credit_open_meteo=from_provider), encoding="utf-8")
    if out:
        tests[0].bundle.write(out)
    for path in filter(None, (forecasts, report, out)):
        note(f"Wrote {path}")


def require_writable(output: Path, inputs: list[Path]) -> None:
    """Refuse before the long fit, not after it."""
    if not output.absolute().parent.is_dir():
        raise UserError(f"The folder of {output} does not exist", "Create it, or give another path.")
    if output.resolve() in {path.resolve() for path in inputs}:
        raise UserError(f"{output} is also an input, and would be overwritten", "Give another path.")
