"""`morrowatt export`: the stored history as CSV."""

import math
import sys
from datetime import tzinfo
from pathlib import Path

import click

from edge.cli.options import config_option, note
from edge.errors import UserError
from edge.store.schema import LAST_S
from edge.times import iso, parse_time


@click.command()
@config_option
@click.option(
    "--from",
    "first",
    metavar="TIME",
    help="The first slot: an ISO date or time, local unless it has an offset.",
)
@click.option("--to", "stop", metavar="TIME", help="Stop before this date or time.")
def export(config_path: Path | None, first: str | None, stop: str | None) -> None:
    """Print the stored history as time,power_w for each 30-minute slot. Gaps are empty."""
    from edge.config import load_config
    from edge.store.history import read_history

    config = load_config(config_path)
    zone = config.site.zone
    start_s, end_s = _time_s("--from", first, zone), _time_s("--to", stop, zone)
    series = read_history(config.storage.directory, start_s, end_s).trimmed()
    sys.stdout.write("time,power_w\n")
    for slot_s, power_w in zip(series.starts_s.tolist(), series.values.tolist(), strict=True):
        sys.stdout.write(f"{iso(slot_s, zone)},{'' if math.isnan(power_w) else round(power_w, 2)}\n")
    sys.stdout.flush()
    if not len(series):
        span = " for that span" if first or stop else ""
        note(f"{config.storage.directory} holds no history{span}. `morrowatt run` and `import` add to it.")


def _time_s(option: str, text: str | None, zone: tzinfo) -> int | None:
    if text is None:
        return None
    try:
        time_s = parse_time(text, zone)
    except (ValueError, OverflowError):
        time_s = -1
    if not 0 <= time_s <= LAST_S:
        raise UserError(
            f'{option} "{text}" is not a date from 1970 to 2199',
            "Write it like 2026-06-21 or 2026-06-21T12:00.",
        )
    return time_s
