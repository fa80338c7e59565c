"""Read a folder that holds a home: site.toml, home.csv, test-from.txt and perhaps weather.csv."""

import csv
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np

from edge.config import Site, load_config
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.series import SlotSeries
from edge.times import SLOT_S, day_span


@dataclass(frozen=True, eq=False)
class Home:
    """A home's data up to its first test day, so that no choice can be made on the test."""

    site: Site
    pv_w: SlotSeries
    history: HomeHistory
    issued: IssuedForecasts


def homes_before_tests(folder: Path) -> list[Home]:
    """Return the home in each subfolder."""
    return [_home(path.parent) for path in sorted(folder.glob("*/home.csv"))]


def _home(folder: Path) -> Home:
    site = load_config(folder / "site.toml").site
    end_s = day_span(date.fromisoformat((folder / "test-from.txt").read_text().strip()), site.zone)[0]
    columns = _columns(folder / "home.csv", end_s)
    weather = _columns(folder / "weather.csv", end_s) if (folder / "weather.csv").exists() else None
    return Home(site, columns["power_w"], HomeHistory.of(columns["load_w"]), IssuedForecasts.of(weather))


def _columns(path: Path, end_s: int) -> dict[str, SlotSeries]:
    """Read evenly spaced rows of a half hour or an hour."""
    with path.open() as file:
        names, *rows = csv.reader(file)
    first_s, second_s = (int(datetime.fromisoformat(row[0]).timestamp()) for row in rows[:2])
    values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    slots = values.repeat((second_s - first_s) // SLOT_S, axis=0)[: (end_s - first_s) // SLOT_S]
    return {name: SlotSeries(first_s, column) for name, column in zip(names[1:], slots.T, strict=True)}
