"""`morrowatt backtest`: score methods on past days that they were not trained on."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.console import note
from edge.errors import UserError
from trainer.commands.forecast_options import days_option, other_forecasts_option, quantiles_option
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
@other_forecasts_option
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
@days_option
@quantiles_option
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
    others_path: Path | None = None,
    days: int = 2,
    percents: Sequence[int] = (),
) -> None:
    """Score methods on days that training never saw."""
    from edge.forecasting.swap import require_replaceable
    from edge.issued import weather_of
    from edge.providers.prices import read_prices
    from trainer.backtest.advice import AdviceReplay
    from trainer.backtest.diagnostics import diagnostic_tables
    from trainer.backtest.home import HomeReplay, home_forecasts
    from trainer.backtest.load_scores import LOAD_LEGEND, LoadScores
    from trainer.backtest.run import Plan, run_backtest
    from trainer.backtest.summary import summary
    from trainer.backtest.tables import LEGEND, describe, score_tables
    from trainer.evaluation.verdict import paragraphs
    from trainer.forecast_output import write_forecasts
    from trainer.gathering import gather
    from trainer.retrain.provenance import require_no_loss_of_weather, write_bundle

    config = load_config(config_path)
    for output in filter(None, (forecasts, report)):
        require_writable(output, [*history_paths, *filter(None, [weather_path, others_path, config_path])])
    if out:
        require_replaceable(out)
    inputs = gather(config, history_paths, weather_path, others_path, read_options)
    if out:
        require_no_loss_of_weather(config, out, methods[0], inputs.weather_failure)
    history, outside = inputs.history, inputs.outside or None
    plan = Plan(test_from.date() if test_from else None, issue_at, folds, days)
    tests = [run_backtest(config.site, history, outside, replace(options, method=m), plan) for m in methods]
    replay = tests[0].replay
    advice = AdviceReplay(config, replay, inputs.home, read_prices(config))
    home = HomeReplay.of(
        replay, inputs.home, advice.watch(home_forecasts(replay, inputs.home, inputs.outside))
    )
    load = LoadScores(home) if home else None

    tables = score_tables(tests, percents) + diagnostic_tables(tests)
    verdict = summary(tests, inputs.doubts, [*load.sentences(), *advice.sentences()] if load else ())
    texts = [
        describe(tests[0]),
        *(table.text() for table in [*tables, *(load.tables() if load else ()), *advice.tables()]),
        paragraphs(verdict.opening, verdict.points),
    ]
    click.echo("\n\n".join(texts))
    note("\n" + textwrap.fill(f"{LEGEND} {LOAD_LEGEND}" if load else LEGEND, 110))
    if forecasts:
        with forecasts.open("w", encoding="utf-8", newline="") as file:
            columns = advice.after(home.columns) if home else ()
            write_forecasts(file, replay.forecasts, config.site.zone, percents, columns)
    if report:
        from trainer.report.backtest import backtest_page

        from_provider = weather_path is None and bool(weather_of(outside))
        page = backtest_page(
            tests, tables, credit_open_meteo=from_provider, doubts=inputs.doubts, load=load, advice=advice
        )
        report.write_text(page, encoding="utf-8")
    if out:
        write_bundle(config, tests[0].bundle, inputs, out)
    for path in filter(None, (forecasts, report, out)):
        note(f"Wrote {path}")


def require_writable(output: Path, inputs: list[Path]) -> None:
    """Raise UserError if the output's folder is missing or it is an input. Call this before a long fit."""
    if not output.absolute().parent.is_dir():
        raise UserError(f"The folder of {output} does not exist", "Create it, or give another path.")
    if output.resolve() in {path.resolve() for path in inputs}:
        raise UserError(f"{output} is also an input, and would be overwritten", "Give another path.")
