"""Outside forecasts as they were issued: weather models, and other people's PV forecasts for this roof."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.series import Bools, SlotSeries, Weather
from edge.times import SLOT_S

POWER = "power_w"
IRRADIANCE = "ghi_wm2"
DIRECT = "direct_wm2"
DIFFUSE = "diffuse_wm2"
"""The two parts of `IRRADIANCE`, each on a horizontal plane."""
SNOWFALL = "snow_cm"
EXTRA = "extra_"
"""A weather column whose name begins like this may hold anything, in any unit."""
TEMPERATURE = "temp_c"
UNNAMED = "weather"
"""The provider of a weather file that names no model."""


@dataclass(frozen=True, eq=False, slots=True)
class Run:
    """One provider's forecast, as it was issued."""

    provider: str
    issued_s: int | None
    """The time from which the forecast was available. None counts as available at any time."""
    columns: Mapping[str, SlotSeries]
    """`POWER` alone; or `IRRADIANCE` with any other weather. Spans may differ, and may be float32."""


class IssuedForecasts(Mapping[str, SlotSeries]):
    """The runs of any number of providers, oldest first. It is immutable.

    It is also a `Mapping` of weather columns, which holds for each slot the newest value that was issued
    before the slot ended. That view drops providers and issue times, so read `runs` to forecast.
    """

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self.runs = tuple(sorted(runs, key=lambda run: -1 if run.issued_s is None else run.issued_s))

    @classmethod
    def of(cls, *parts: Weather | None) -> "IssuedForecasts":
        """Merge forecasts into one collection. A plain `Weather` becomes one run with no issue time."""
        given = [part for part in parts if part]
        if len(given) == 1 and isinstance(given[0], IssuedForecasts):
            return given[0]
        return cls(
            run
            for part in given
            for run in (part.runs if isinstance(part, IssuedForecasts) else [Run(UNNAMED, None, part)])
        )

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __bool__(self) -> bool:
        return bool(self.runs)

    def __getitem__(self, name: str) -> SlotSeries:
        return self._plain[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._plain)

    def __len__(self) -> int:
        return len(self._plain)

    @cached_property
    def _plain(self) -> dict[str, SlotSeries]:
        plain = {}
        for name in dict.fromkeys(name for run in self.runs for name in run.columns if name != POWER):
            parts = [(run.issued_s or 0, run.columns[name]) for run in self.runs if name in run.columns]
            start_s = min(part.start_s for _, part in parts)
            values = np.full((max(part.end_s for _, part in parts) - start_s) // SLOT_S, np.nan)
            for issued_s, part in parts:
                first = (part.start_s - start_s) // SLOT_S
                usable = np.isfinite(part.values) & (part.starts_s + SLOT_S > issued_s)
                np.copyto(values[first : first + len(part)], part.values, where=usable)
            plain[name] = SlotSeries(start_s, values)
        return plain


AnyForecasts = IssuedForecasts | Weather | None
"""What an entry point accepts. It calls `IssuedForecasts.of` first, and passes on only the result."""


def forecast_slots(weather: AnyForecasts, span: SlotSeries) -> Bools:
    """Return for each slot of `span` whether any provider has forecast its irradiance or power."""
    issued = IssuedForecasts.of(weather)
    is_forecast = np.zeros(len(span), dtype=bool)
    for run in issued.runs:
        given = run.columns.get(POWER) or run.columns.get(IRRADIANCE, SlotSeries.empty())
        slots = (given.starts_s[np.isfinite(given.values)] - span.start_s) // SLOT_S
        is_forecast[slots[(slots >= 0) & (slots < len(span))]] = True
    return is_forecast


def is_solar(run: Run) -> bool:
    """Tell whether a run forecasts irradiance or power. One of temperature alone serves only the load."""
    return POWER in run.columns or IRRADIANCE in run.columns


def weather_of(outside: AnyForecasts) -> IssuedForecasts:
    """Return the weather models' runs."""
    return IssuedForecasts(run for run in IssuedForecasts.of(outside).runs if POWER not in run.columns)


def others_of(outside: AnyForecasts) -> IssuedForecasts:
    """Return the runs of other PV forecasts, which give power rather than weather."""
    return IssuedForecasts(run for run in IssuedForecasts.of(outside).runs if POWER in run.columns)
