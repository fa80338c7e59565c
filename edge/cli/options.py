"""The options and arguments that several subcommands share."""

from datetime import tzinfo
from pathlib import Path

import click

from edge.errors import UserError
from edge.store.schema import LAST_S
from edge.times import parse_time, slot_start

WAIT_S = 15
"""How long `doctor` and `probe` listen to a topic by default, in seconds (chosen)."""

wait_option = click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0, 3600),
    metavar="SECONDS",
    help=f"How long to listen to a topic. [default: {WAIT_S}]",
)

FROM_HELP = "The first slot: an ISO date or time, local unless it has an offset."
TO_HELP = "Stop before this date or time."


def _or_inherited(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    """Make `morrowatt --config FILE run` the same as `morrowatt run --config FILE`."""
    return path or (context.parent.params.get("config_path") if context.parent else None)


config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=_or_inherited,
    help="Configuration; otherwise $MORROWATT_CONFIG, ./morrowatt.toml, "
    "~/.config/morrowatt/config.toml or /etc/morrowatt/config.toml.",
)


def slot_edge_s(option: str, text: str, zone: tzinfo) -> int:
    """Return the time of `--from` or `--to`, widened to the whole slot that it touches."""
    try:
        time_s = parse_time(text, zone)
    except (ValueError, OverflowError):
        time_s = -1
    if not 0 <= time_s <= LAST_S:
        raise UserError(
            f'{option} "{text}" is not a date from 1970 to 2199',
            "Write it like 2026-06-21 or 2026-06-21T12:00.",
        )
    return slot_start(time_s) if option == "--from" else -slot_start(-time_s)
