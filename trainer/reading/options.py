"""What the owner can say about a file when the file itself does not."""

import datetime
from dataclasses import dataclass
from typing import Literal

Kind = Literal["power", "energy", "counter"]
"""Power, energy in each row's interval, or a running total of energy."""


@dataclass(frozen=True)
class ReadOptions:
    """Options for reading a file, named as on the command line. None leaves the choice to the reader."""

    columns: tuple[str, ...] = ()
    """The production column, by name or by number from 1. Several are added up."""
    time_column: str | None = None
    sheet: str | None = None
    unit: str | None = None
    kind: Kind | None = None
    timezone: str | None = None
    """The zone of times that carry no offset: an IANA name, `UTC` or `+01:00`. Otherwise the site's."""
    ignore_offsets: bool = False
    day_first: bool | None = None
    date: datetime.date | None = None
    """The day of a file that holds only times of day."""
    interval_end: bool | None = None
    decimal_comma: bool | None = None
    sun_check: bool = True
    keep_suspect: bool = False
    add_files: bool = False
    weather_timezone: str | None = None
    weather_ignore_offsets: bool = False
    weather_interval_end: bool | None = None
    limited: bool = True
    """Whether to look for the slots in which the inverter held the panels back."""
    load: bool = True
    """Whether to look for the home's load."""
    load_columns: tuple[str, ...] = ()
    """The column of the home's load, by name or by number from 1. Several are added up."""
    load_unit: str | None = None
    derive_load: bool = True
    """Whether load may be worked out from the flows. That needs the whole site's production."""
