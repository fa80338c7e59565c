"""Fetch one of the recorder's statistics, in pages, as a value for each period."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from edge.errors import HistoryError
from edge.homeassistant.client import Client
from edge.homeassistant.units import WATT_HOURS, WATTS, spelt_right
from edge.series import Floats
from edge.times import DAY_S, HOUR_S, iso

FINE_S = 300
"""The period of Home Assistant's short-term statistics, in seconds."""
ROWS_PER_PAGE = 1440
"""The rows asked for at once. That is about 130 kB, which is light for both sides."""
_FINE_KEPT_S = 10 * DAY_S
"""How long Home Assistant keeps five-minute statistics by default, in seconds.

Owners may keep more, so older pages are read until one is empty.
"""
_PERIODS = {HOUR_S: "hour", FINE_S: "5minute"}
_UNITS = {"power": "W", "energy": "kWh"}


@dataclass(frozen=True, eq=False)
class Periods:
    """A statistic over whole hours from `start_s`, with NaN where it has no row. Power is in mean watts."""

    is_counter: bool
    start_s: int
    hourly: Floats
    fine: Floats
    """Five-minute values: twelve for each of the last hours, as far back as Home Assistant keeps them."""

    def times(self, factor: float) -> "Periods":
        return Periods(self.is_counter, self.start_s, self.hourly * factor, self.fine * factor)


def fetch(
    client: Client, statistic: str, start_s: int, end_s: int, *, is_power: bool = True, fine_from_s: int = 0
) -> Periods | None:
    """Return a statistic between two whole hours, or None. A wrong unit raises HistoryError.

    Five-minute rows from before `fine_from_s`, also a whole hour, are not asked for.
    """
    factor = _factor(client, statistic) if is_power else 1.0
    hourly = _rows(client, statistic, HOUR_S, start_s, end_s)
    fine = _rows(client, statistic, FINE_S, max(start_s, fine_from_s), end_s)
    rows = np.concatenate([hourly, fine])
    has_mean, has_change = np.isfinite(rows[:, 1:]).any(axis=0)
    if not (has_mean or has_change):
        return None
    column = 1 if has_mean else 2
    first_s = int(rows[:, 0].min()) // HOUR_S * HOUR_S
    fine_first_s = int(fine[:, 0].min(initial=end_s)) // HOUR_S * HOUR_S

    def spread(found: Floats, from_s: int, period_s: int) -> Floats:
        values = np.full((end_s - from_s) // period_s, np.nan)
        values[(found[:, 0].astype(np.int64) - from_s) // period_s] = found[:, column]
        values *= factor * (1 if has_mean else 1000 * HOUR_S / period_s)
        return values

    return Periods(not has_mean, first_s, spread(hourly, first_s, HOUR_S), spread(fine, fine_first_s, FINE_S))


def kind_of(metadata: dict[str, Any]) -> Literal["power", "energy"] | None:
    """Tell what a statistic measures from its unit."""
    unit = spelt_right(metadata.get("statistics_unit_of_measurement") or "")
    return "power" if unit in WATTS else "energy" if unit in WATT_HOURS else None


def _factor(client: Client, statistic: str) -> float:
    """Return the factor to W or kWh. Home Assistant converts all units but misspelt ones."""
    for metadata in client.ask_or((), "recorder/get_statistics_metadata", statistic_ids=[statistic]):
        if metadata["statistic_id"] != statistic:
            continue
        unit, kind = metadata.get("statistics_unit_of_measurement") or "", kind_of(metadata)
        if kind is None or (kind == "energy") != metadata.get("has_sum", kind == "energy"):
            raise HistoryError(
                f'The statistics of {statistic}, in "{unit[:20]}", are neither mean power nor counted energy',
                "In Home Assistant give it a unit such as W with the state class measurement, "
                "or kWh with total_increasing.",
            )
        if (right := spelt_right(unit)) != unit:
            return WATTS[right] if kind == "power" else WATT_HOURS[right] / 1000
    return 1.0


def _rows(client: Client, statistic: str, period_s: int, start_s: int, end_s: int) -> Floats:
    """Return the start, the mean and the change of each period."""
    pages = [np.empty((0, 3))]
    for to_s in range(end_s, start_s, -ROWS_PER_PAGE * period_s):
        from_s = max(to_s - ROWS_PER_PAGE * period_s, start_s)
        reply = client.ask(
            "recorder/statistics_during_period",
            start_time=iso(from_s),
            end_time=iso(to_s),
            statistic_ids=[statistic],
            period=_PERIODS[period_s],
            units=_UNITS,
            types=["mean", "change"],
        )
        cells = [
            (row["start"] / 1000, row.get("mean"), row.get("change")) for row in reply.get(statistic, ())
        ]
        page = np.array(cells, dtype=float).reshape(-1, 3)
        pages.append(page[(from_s <= page[:, 0]) & (page[:, 0] < to_s)])
        if period_s == FINE_S and not len(pages[-1]) and end_s - from_s > _FINE_KEPT_S:
            break
    return np.concatenate(pages)
