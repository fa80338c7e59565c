"""`morrowatt plan`: print tonight's charge target, the battery's outlook and when to run each appliance."""

import json
import textwrap
from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.console import note
from trainer.commands.forecast_options import history_option, model_option, other_forecasts_option
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import weather_option
from trainer.reading import ReadOptions


@click.command()
@config_option
@click.option(
    "--at", metavar="TIME", help="Plan as of this time, ISO 8601; local without an offset. [default: now]"
)
@click.option(
    "--battery-pct", type=float, metavar="N", help="The battery's charge. [default: the last reading]"
)
@click.option("--json", "as_json", is_flag=True, help="Print the payload of the plan topic.")
@model_option
@history_option
@weather_option
@other_forecasts_option
@reading_options
def plan(
    *,
    config_path: Path | None,
    at: str | None,
    battery_pct: float | None,
    as_json: bool,
    model: Path | None,
    history_paths: tuple[Path, ...],
    weather_path: Path | None,
    others_path: Path | None,
    read_options: ReadOptions,
) -> None:
    """Say how far to charge the battery, and when to run what."""
    from edge.publish.payloads.plan import plan_payload
    from trainer.gathering import file_forecasts, read_files
    from trainer.issuing import chosen_bundle, issue_forecasts, issue_time
    from trainer.planning import DAYS, plan_of, require_charge

    require_charge("--battery-pct", battery_pct)
    config = load_config(config_path)
    at_s = None if at is None else issue_time(at, config.site.zone, "--at")
    weather, others = file_forecasts(config.site, weather_path, others_path, read_options)
    history, home = read_files(config.site, history_paths, read_options)
    issue = issue_forecasts(
        config,
        chosen_bundle(config, model),
        history=history,
        home=home,
        weather=weather,
        others=others,
        at_s=at_s,
        days=DAYS,
        say=note,
    )
    payload = plan_payload(config, plan_of(config, issue, battery_pct, is_live=at is None))
    if as_json:
        click.echo(json.dumps(payload))
        return
    lines = [
        *payload["advice"],
        *(appliance["advice"] for appliance in payload["appliances"]),
        *payload["notes"],
    ]
    nothing = "There is nothing to plan. Add [battery], [tariff] or [[appliances]] to the config."
    click.echo("\n".join(textwrap.fill(line, 110, subsequent_indent="  ") for line in lines or [nothing]))
