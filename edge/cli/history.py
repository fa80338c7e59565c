"""`morrowatt history`: see what is stored, and mend it in ways that can be taken back."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edge.cli.options import FROM_HELP, TO_HELP, config_option, slot_edge_s
from edge.errors import UserError

if TYPE_CHECKING:
    from edge.config import Config
    from edge.history.edits import Part


@click.group(invoke_without_command=True)
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.pass_context
def history(context: click.Context, config_path: Path | None, as_json: bool) -> None:
    """Show the energy by month, the gaps, what is set aside and what looks wrong.

    The commands below mend the history. They delete nothing, and a running daemon follows at once.
    """
    if context.invoked_subcommand is not None:
        return
    from edge.cli.history_text import as_text
    from edge.config import load_config
    from edge.history.overview import overview
    from edge.providers.past_weather import past_weather

    config, now_s = load_config(config_path), time.time()
    facts = overview(config, now_s, past_weather(config, now_s))
    click.echo(json.dumps(facts, indent=2) if as_json else as_text(facts))


def _span_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        click.option("--load", "part", flag_value="load", help="The home's load alone."),
        click.option("--solar", "part", flag_value="solar", help="Solar power alone."),
        click.option("--source", metavar="NAME", help="This source alone. [default: all, and the load]"),
        click.option("--to", "stop", required=True, metavar="TIME", help=TO_HELP),
        click.option("--from", "first", required=True, metavar="TIME", help=FROM_HELP),
        config_option,
    ):
        command = option(command)
    return command


@history.command()
@_span_options
@click.option("--impossible", is_flag=True, help="Only the slots with more than the sun can give.")
def ignore(
    config_path: Path | None,
    first: str,
    stop: str,
    source: str | None,
    part: "Part | None" = None,
    impossible: bool = False,
) -> None:
    """Set the stored slots of a span aside: they read as gaps."""
    from edge.config import load_config
    from edge.history import edits

    config = load_config(config_path)
    if impossible and part == "load":
        raise click.UsageError("--impossible applies to solar power. Impossible loads are left out anyway.")
    span_s = _span_s(config, first, stop)
    if impossible:
        click.echo(edits.ignore_impossible(config, *span_s, source))
    else:
        click.echo(edits.ignore(config, *span_s, source, part or "all"))


@history.command()
@_span_options
@click.option(
    "--also",
    type=click.Choice(["fault", "limited"]),
    multiple=True,
    help="Also clear this mark, where the source set it wrongly.",
)
def restore(
    config_path: Path | None,
    first: str,
    stop: str,
    source: str | None,
    also: tuple[str, ...],
    part: "Part | None" = None,
) -> None:
    """Bring back slots that were set aside.

    That is those that you ignored, and those that the daemon did not believe.
    """
    from edge.config import load_config
    from edge.history import edits

    config = load_config(config_path)
    click.echo(edits.restore(config, *_span_s(config, first, stop), source, also, part or "all"))


@history.command()
@config_option
def undo(config_path: Path | None) -> None:
    """Take back the last import. Run it again for the one before."""
    from edge.config import load_config
    from edge.history import edits

    click.echo(edits.undo(load_config(config_path)))


@history.command()
@click.argument("old")
@click.argument("new")
@config_option
def rename(config_path: Path | None, old: str, new: str) -> None:
    """Give OLD's history to NEW, its name in the config now."""
    from edge.config import load_config
    from edge.history import edits

    click.echo(edits.rename(load_config(config_path), old, new))


@history.command()
@click.argument("old")
@click.argument("new")
@config_option
@click.option("--from", "first", default="1970-01-02", metavar="TIME", help=FROM_HELP)
@click.option("--to", "stop", required=True, metavar="TIME", help=TO_HELP)
def move(config_path: Path | None, old: str, new: str, first: str, stop: str) -> None:
    """Move a span of OLD's history to NEW.

    History from before [[sources]] goes to the first source. Use this if it belongs to another.
    """
    from edge.config import load_config
    from edge.history import edits

    config = load_config(config_path)
    click.echo(edits.move(config, old, new, *_span_s(config, first, stop)))


def _span_s(config: "Config", first: str, stop: str) -> tuple[int, int]:
    """Return the times of `--from` and `--to`."""
    zone = config.site.zone
    start_s, end_s = slot_edge_s("--from", first, zone), slot_edge_s("--to", stop, zone)
    if start_s >= end_s:
        raise UserError(
            f"--to {stop} is not after --from {first}",
            "The span stops before --to: for one day, give the next.",
        )
    return start_s, end_s
