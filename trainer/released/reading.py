"""Calls on the file readers that only programs written for earlier releases make."""

from pathlib import Path

from edge.config import Site
from edge.series import SlotSeries
from trainer.reading.history import read_result
from trainer.reading.options import ReadOptions


def read_files(paths: list[Path], site: Site, options: ReadOptions) -> tuple[SlotSeries, list[str]]:
    """Return the files as one series, and lines that say how they were understood."""
    result = read_result(paths, site, options)
    return result.series, result.summary
