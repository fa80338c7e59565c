"""Read the weather that format 1 of the database holds, as runs.

Those rows name no location. They are assigned to the location that the site has when the file is first
written in a later format, unless their irradiance does not follow that location's sun. That is still a guess,
so they are used only on days for which the archive has no weather with a stated location.
"""

import sqlite3
from bisect import bisect_right
from collections.abc import Callable, Iterator

import numpy as np

from edge.config import Site
from edge.issued import IRRADIANCE, Run
from edge.providers.open_meteo.previous_runs import BEFORE_MIDNIGHT_S, PreviousDays
from edge.providers.retention import nights
from edge.providers.spreading import spread_by_sun
from edge.series import WEATHER_COLUMNS, SlotSeries
from edge.store.columns import as_stored
from edge.store.weather_runs import Place, format_1_rows, format_1_table
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S, slot_start

PROVIDER = "best_match"
"""Open-Meteo's own choice of model, which is what format 1 holds."""
_DARK_DEG = -12.0
"""With the sun below this elevation in the middle of a slot, it is down for the whole hour around it."""
_MOST_IN_THE_DARK = 0.005
"""A row with more than this share of its irradiance in the dark belongs to another location. Chosen."""


def bind(connection: sqlite3.Connection, place: Place) -> None:
    """Assign format 1's rows to this location, unless they have one already."""
    connection.execute("INSERT OR IGNORE INTO forecasts_place VALUES (1, ?, ?)", place)


def format_1_runs(
    connection: sqlite3.Connection, site: Site, start_s: int, end_s: int, placed_s: list[int]
) -> Iterator[Run]:
    """Yield format 1's runs that were issued by `end_s` and reach past `start_s`.

    `placed_s` holds the issue times of runs with a stated location. A run issued within a day after one of
    those is left out.
    """

    def is_wanted(issued_s: int) -> bool:
        return issued_s <= end_s and bisect_right(placed_s, issued_s - DAY_S) == bisect_right(
            placed_s, issued_s
        )

    for run in _runs(connection, site, start_s, end_s + DAY_S, is_wanted):
        if run.columns and run.columns[IRRADIANCE].end_s > start_s:
            yield run


def _runs(
    connection: sqlite3.Connection, site: Site, start_s: int, end_s: int, is_wanted: Callable[[int], bool]
) -> Iterator[Run]:
    bound = connection.execute("SELECT latitude, longitude FROM forecasts_place").fetchone()
    if bound and not Place(*bound).is_near(site.latitude, site.longitude):
        return
    for issued_s, first_s, blob in format_1_rows(connection, start_s, end_s):
        try:
            table = format_1_table(blob)
        except (ValueError, TypeError):
            continue
        weather = {name: SlotSeries(first_s, row) for name, row in zip(WEATHER_COLUMNS, table, strict=True)}
        span = weather[IRRADIANCE]
        if not _follows_the_sun(site, span):
            continue
        if issued_s is None:
            previous = PreviousDays(site, PROVIDER, [weather])
            for midnight_s, _ in nights(site, max(span.start_s, start_s) - DAY_S, min(span.end_s, end_s)):
                # Published a day ahead less some hours, a day's evening is not known until its morning.
                issues_s = midnight_s - BEFORE_MIDNIGHT_S, midnight_s + DAY_S // 2
                yield from map(previous.run, filter(is_wanted, issues_s))
        elif is_wanted(issued_s):
            weather[IRRADIANCE] = spread_by_sun(site, IRRADIANCE, span)
            yield Run(PROVIDER, issued_s, as_stored(weather, slot_start(issued_s), span.end_s))


def _follows_the_sun(site: Site, ghi_wm2: SlotSeries) -> bool:
    values = np.maximum(np.nan_to_num(ghi_wm2.values), 0)
    dark = elevation_deg(site, ghi_wm2.starts_s + SLOT_S / 2) < _DARK_DEG
    return bool(values.any() and values[dark].sum() <= _MOST_IN_THE_DARK * values.sum())
