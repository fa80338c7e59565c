"""The options of every command that reads history or weather files."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import click

from trainer.reading import ReadOptions

_OPTIONS = (
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME",
        help="The production column or entity, by name or number. Repeat it to add several up.",
    ),
    click.option("--time-column", metavar="NAME", help="The column of times, by name or number."),
    click.option("--sheet", metavar="NAME", help="The one sheet of a workbook to read."),
    click.option("--unit", metavar="UNIT", help="The values' unit: W, kW, MW, Wh, kWh, MWh, Ws or J."),
    click.option(
        "--kind",
        type=click.Choice(["power", "energy", "counter"], case_sensitive=False),
        help="Whether values are power, energy per interval or a running total.",
    ),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="The zone of times without an offset: Europe/Berlin, UTC, +01:00. [default: the site's]",
    ),
    click.option("--ignore-offsets", is_flag=True, help="The file's offsets are wrong: use --timezone."),
    click.option("--day-first/--month-first", default=None, help="How to read a date like 01/02/2024."),
    click.option(
        "--date",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="YYYY-MM-DD",
        callback=lambda _context, _option, moment: moment and moment.date(),
        help="The day of a file that holds only times of day.",
    ),
    click.option(
        "--interval-end/--interval-start", default=None, help="Which end of its interval a time marks."
    ),
    click.option("--decimal-comma/--decimal-point", default=None, help="How to read a number like 1,234."),
    click.option(
        "--sun-check/--no-sun-check",
        default=True,
        help="Whether to refuse a file whose times disagree with the sun.",
    ),
    click.option("--keep-suspect", is_flag=True, help="Keep stuck values and spikes."),
    click.option("--add-files", is_flag=True, help="The files are separate inverters: add them up."),
    click.option(
        "--limited/--no-limited",
        default=True,
        help="Whether to mark throttled slots, by a `limited` column or by battery and export columns.",
    ),
    click.option("--load/--no-load", default=True, help="Whether to read the home's load too."),
    click.option(
        "--load-column",
        "load_columns",
        multiple=True,
        metavar="NAME",
        help="The column of all that the home uses. Repeat it to add several up.",
    ),
    click.option("--load-unit", metavar="UNIT", help="--unit, for the load's column alone."),
    click.option(
        "--derive-load/--no-derive-load",
        default=True,
        help="Whether to work out the load from production, grid and battery, if no column holds it.",
    ),
    click.option("--weather-timezone", metavar="ZONE", help="--timezone, for the weather file alone."),
    click.option("--weather-ignore-offsets", is_flag=True, help="--ignore-offsets, for the weather file."),
    click.option(
        "--weather-interval-end/--weather-interval-start",
        default=None,
        help="Which end of its interval a time marks in the weather file.",
    ),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and pass them to the command as one `read_options`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **given: Any) -> Any:
        fields = {field.name: given.pop(field.name) for field in dataclasses.fields(ReadOptions)}
        return command(*arguments, read_options=ReadOptions(**fields), **given)

    for option in reversed(_OPTIONS):
        gathered = option(gathered)
    return gathered
