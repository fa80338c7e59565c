"""The scores of our recent forecasts, and of each outside forecast on the same slots."""

from dataclasses import dataclass

SURE_DAYS = 7
"""The fewest days for a firm verdict. On fewer, luck with the weather decides it. Chosen."""


@dataclass(frozen=True)
class DayScore:
    """One finished local day against the forecast that stood at its start."""

    day: str
    """The ISO date."""
    measured_kwh: float
    forecast_kwh: float
    p10_kwh: float
    p90_kwh: float
    estimated_kwh: float = 0.0
    """What limited slots and silent sources would have added. The day is scored without those slots."""


@dataclass(frozen=True)
class RivalScore:
    """A weather model or another PV forecast beside ours, on the same slots and leads."""

    name: str
    is_weather: bool
    """Whether it is a weather model, whose irradiance was turned into watts by the roof's history."""
    days: int
    error_pct: float
    our_error_pct: float


@dataclass(frozen=True)
class TrackRecord:
    """The daemon's own recent day-ahead forecasts against what happened. None until a day is scored."""

    days: tuple[DayScore, ...] = ()
    """Up to 30 days, oldest first."""
    error_pct: float | None = None
    """Daylight RMSE as a share of capacity."""
    yesterday_error_pct: float | None = None
    """The same error for a forecast that just repeats the day before."""
    skill_pct: float | None = None
    """How much smaller our error is than that of repeating the day before."""
    energy_error_pct: float | None = None
    """Total absolute error of day totals over total energy."""
    coverage_pct: float | None = None
    """Measurements within P10…P90, with the sun above 10°."""
    under_producing: bool = False
    scoreboard: tuple[RivalScore, ...] = ()
    """The best first."""
    scoreboard_verdict: str = ""
    """One plain sentence on who is ahead."""
