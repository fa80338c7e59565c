"""The one reader of history and weather files. Importing it does not load numpy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from trainer.reading.options import ReadOptions

if TYPE_CHECKING:
    from edge.config import Site
    from edge.home import HomeHistory
    from edge.series import Bools, SlotSeries, Weather

__all__ = ["ReadOptions", "ReadResult", "read_history", "read_weather"]

_DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class ReadResult:
    """A production history in mean watts, with lines that tell the owner how its files were read."""

    series: "SlotSeries"
    summary: list[str]
    limited: "Bools | None" = None
    """For each slot, whether the roof could have given more. None if no file tells."""
    home: "HomeHistory | None" = None
    """The home's load and other flows, if the files show the load. With load alone, `series` is empty."""


def read_history(paths: Iterable[Path], site: "Site", options: ReadOptions = _DEFAULTS) -> ReadResult:
    """Read history files into one series of mean watts. Raises HistoryError."""
    from trainer.reading.history import read_result

    return read_result([Path(path) for path in paths], site, options)


def read_weather(
    path: Path, site: "Site", options: ReadOptions = _DEFAULTS, note: Callable[[str], None] | None = None
) -> "Weather":
    """Read a file of weather forecasts, telling `note` what was understood. Raises HistoryError."""
    from trainer.reading.weather import read_weather_file

    weather, summary = read_weather_file(Path(path), site, options)
    if note:
        note("\n".join(summary))
    return weather
