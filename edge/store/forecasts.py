"""Day-ahead forecasts, kept as they were issued so that they can be scored later."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.forecast import Energy, Forecast
from edge.series import Floats, SlotSeries
from edge.store.database import reading, writing
from edge.store.schema import FILE_NAME, SCHEMA
from edge.times import SLOT_S


@dataclass(frozen=True, eq=False)
class DayForecast:
    """The part of a forecast that covers one local day."""

    start_s: int
    issued_s: int
    method: str
    uses_weather: bool
    energy: Energy
    power_w: Floats
    p10_w: Floats
    p90_w: Floats

    @classmethod
    def cut_from(cls, forecast: Forecast, start_s: int, end_s: int) -> "DayForecast":
        """Return these slots of a forecast that was issued before their first daylight."""
        power_w, p10_w, p90_w = (
            np.nan_to_num(SlotSeries(forecast.start_s, watts).between(start_s, end_s).values).round(1)
            for watts in (forecast.power_w, forecast.p10_w, forecast.p90_w)
        )
        energy = forecast.energy(start_s, end_s)
        return cls(
            start_s, forecast.issued_s, forecast.method, forecast.uses_weather, energy, power_w, p10_w, p90_w
        )

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.power_w) * SLOT_S


def save_forecasts(directory: Path, days: Iterable[DayForecast], *, timeout_s: float = 30) -> None:
    """Store each day's forecast in place of any other for that day."""
    with writing(directory / FILE_NAME, SCHEMA, timeout_s=timeout_s, keep_journal=True) as connection:
        for day in days:
            # Days overlap after a change of time zone.
            connection.execute(
                "DELETE FROM forecast_days WHERE start_s < ? AND end_s > ?", (day.end_s, day.start_s)
            )
            connection.execute(
                "INSERT INTO forecast_days VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (day.start_s, day.end_s, day.issued_s, day.method, day.uses_weather, *day.energy),
            )
            watts = (day.power_w.tolist(), day.p10_w.tolist(), day.p90_w.tolist())
            connection.executemany(
                "REPLACE INTO forecast_slots VALUES (?, ?, ?, ?)",
                zip(range(day.start_s, day.end_s, SLOT_S), *watts, strict=True),
            )


def read_forecasts(directory: Path, start_s: int, end_s: int, *, timeout_s: float = 30) -> list[DayForecast]:
    """Return the forecasts of the days that begin in this span, oldest first. Incomplete days are skipped."""
    days = []
    with reading(directory / FILE_NAME, SCHEMA, timeout_s=timeout_s) as connection:
        for first_s, stop_s, issued_s, method, uses_weather, *energy in connection.execute(
            "SELECT * FROM forecast_days WHERE start_s >= ? AND start_s < ?", (start_s, end_s)
        ):
            rows = connection.execute(
                "SELECT power_w, p10_w, p90_w FROM forecast_slots WHERE start_s >= ? AND start_s < ?",
                (first_s, stop_s),
            ).fetchall()
            if rows and len(rows) * SLOT_S == stop_s - first_s:
                watts = np.array(rows, dtype=np.float64).T
                days.append(
                    DayForecast(first_s, issued_s, method, bool(uses_weather), Energy(*energy), *watts)
                )
    return days
