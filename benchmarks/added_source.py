"""How far tomorrow's energy is from the forecast with a complete history, when a source is new or silent.

    python -m benchmarks.added_source SITES_FOLDER

Each real roof gets a synthetic balcony of a quarter of its capacity, under the same clouds. Forecasts are
issued at noon every ninth day before the site's test days, with no trained model.
"""

import dataclasses
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.site_folder import read_site, site_folders
from edge.config import Config, Site
from edge.config.inverter import SourceConfig
from edge.forecasting.forecaster import Forecaster
from edge.history.view import view
from edge.series import SlotSeries
from edge.store.records import Records, between, imported_rows
from edge.sun import solar_midnight
from edge.times import DAY_S
from tests.support.balcony import BALCONIES, SHARE, balcony

WARM_UP_DAYS = 70
EVERY_DAYS = 9

Loss = Callable[[Records, int], Records]


def without(source: str, days_ago: tuple[int, int]) -> Loss:
    """Return what removes a source's rows between so many days before the issue."""

    def lose(records: Records, issued_s: int) -> Records:
        first_s, last_s = (issued_s - days * DAY_S for days in days_ago)
        rows = records[source]
        return {
            **records,
            source: np.concatenate([between(rows, 0, first_s), between(rows, last_s, issued_s)]),
        }

    return lose


CASES = {
    "balcony added 8 days ago": without("balcony", (9999, 8)),
    "balcony added 2 days ago": without("balcony", (9999, 2)),
    "balcony silent for 10 days": without("balcony", (10, 0)),
    "roof silent for 5 days": without("roof", (5, 0)),
}


def two_sources(site: Site) -> Config:
    """Return the site with its balcony."""
    sources = (("roof", site.capacity_w), ("balcony", SHARE * site.capacity_w))
    whole = dataclasses.replace(site, capacity_w=(1 + SHARE) * site.capacity_w)
    return Config(whole, sources=tuple(SourceConfig(name=name, capacity_w=w) for name, w in sources))


def errors_pct(site: Site, roof: SlotSeries, kind: str) -> list[list[float]]:
    """Return for each issue and case by how much tomorrow's energy differs."""
    config = two_sources(site)
    records = {"roof": imported_rows(roof), "balcony": imported_rows(balcony(site, roof, kind))}
    forecaster = Forecaster(config.site, None, check_band=False)

    def tomorrow_kwh(known: Records, issued_s: int) -> float:
        history = view(config, known, issued_s - WARM_UP_DAYS * DAY_S, issued_s)
        start_s = issued_s + DAY_S // 2
        return forecaster.forecast(issued_s, history).energy(start_s, start_s + DAY_S)[0]

    first_s = solar_midnight(site, roof.start_s) + WARM_UP_DAYS * DAY_S + DAY_S // 2
    errors = []
    for issued_s in range(first_s, roof.end_s, EVERY_DAYS * DAY_S):
        if np.isnan(roof.between(issued_s - 8 * DAY_S, issued_s).values).mean() < 0.25:
            whole_kwh = tomorrow_kwh(records, issued_s)
            kwh = [tomorrow_kwh(lose(records, issued_s), issued_s) for lose in CASES.values()]
            errors.append([100 * abs(value / whole_kwh - 1) for value in kwh])
    return errors


def main(parent: Path) -> None:
    """Print the mean and the worst difference, and how many issues lie within 5 %."""
    sites = [read_site(folder) for folder in site_folders(parent)]
    for kind in BALCONIES:
        errors = np.concatenate([errors_pct(data.site, data.development, kind) for data in sites])
        print(f"{kind}, {len(errors)} issues")
        for case, column in zip(CASES, errors.T, strict=True):
            figures = f"mean {column.mean():4.1f} %, worst {column.max():4.1f} %"
            print(f"  {case:28} {figures}, within 5 %: {np.mean(column <= 5):.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
