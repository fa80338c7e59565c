"""`morrowatt forecast`: print one forecast. It runs in the base install."""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.console import note
from trainer.commands.forecast_options import (
    days_option,
    history_option,
    model_option,
    other_forecasts_option,
    quantiles_option,
)
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import weather_option
from trainer.reading import ReadOptions


@click.command()
@config_option
@model_option
@history_option
@weather_option
@other_forecasts_option
@click.option(
    "--at", metavar="TIME", help="The issue time, ISO 8601; local without an offset. [default: now]"
)
@days_option
@click.option("--step", type=click.Choice(["15", "30", "60"]), default="30", help="In minutes. [default: 30]")
@quantiles_option
@click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True
)
@reading_options
def forecast(
    *,
    config_path: Path | None,
    model: Path | None,
    history_paths: tuple[Path, ...],
    weather_path: Path | None,
    at: str | None,
    form: str,
    read_options: ReadOptions,
    others_path: Path | None = None,
    days: int = 2,
    step: str = "30",
    percents: Sequence[int] = (),
) -> None:
    """Print the next 48 hours, or more days. In a home with load, add load and surplus."""
    from edge.history.findings import series_findings
    from trainer.forecast_output import (
        forecast_payload,
        forecast_table,
        home_columns,
        target_column,
        write_forecasts,
    )
    from trainer.gathering import file_forecasts, read_files
    from trainer.issuing import chosen_bundle, issue_forecasts, issue_time
    from trainer.planning import DAYS, plan_of

    config = load_config(config_path)
    site = config.site
    at_s = None if at is None else issue_time(at, site.zone, "--at")
    bundle = chosen_bundle(config, model)
    weather, others = file_forecasts(site, weather_path, others_path, read_options)
    history, home = read_files(site, history_paths, read_options)
    for finding in () if history is None else series_findings(site, history):
        note(str(finding))
    issue = partial(
        issue_forecasts,
        config,
        bundle,
        history=history,
        home=home,
        weather=weather,
        others=others,
        at_s=at_s,
    )
    result = issue(days=days, say=note)
    pv, *at_home = result.in_steps(site, 60 * int(step))
    if form == "json":
        payload = forecast_payload(pv, site.zone, percents)
        for name, each in zip(("load", "surplus"), at_home, strict=False):
            payload[name] = forecast_payload(each, site.zone, percents)
        click.echo(json.dumps(payload))
    elif form == "csv":
        columns = home_columns(*at_home) if at_home else {}
        if at_home and config.tariff.has_prices:
            plan_for = partial(plan_of, replace(config, appliances=()), charge_pct=None, is_live=at is None)
            plan = plan_for(result)
            # A target is judged on the day after the cheap hours, which a short forecast may not reach.
            if days < DAYS and plan.battery and (days == 1 or plan.target is None):
                plan = plan_for(issue(days=DAYS, say=lambda _: None))
            columns |= target_column(plan.charge_target_pct, len(pv.power_w))
        write_forecasts(sys.stdout, [pv], site.zone, percents, [columns])
    else:
        click.echo(forecast_table(pv, site, percents, at_home))
