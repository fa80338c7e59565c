"""All that the daemon knows at one moment. Every payload and the status page derive from it."""

from dataclasses import dataclass, field

from edge.forecast import Forecast
from edge.home import HomeNow
from edge.planning.home_forecast import HomeForecast
from edge.planning.plan import Plan
from edge.scoring.load_record import PastLoad
from edge.scoring.results import TrackRecord
from edge.series import History, SlotSeries
from edge.sources.reading import Reading


@dataclass(frozen=True)
class PastForecast:
    """For each slot before the present one, the forecast that stood at the start of its day.

    Where the daemon was not running then, it is what the forecaster makes of the history up to that
    midnight, so there are no gaps even on a first start after sunset.
    """

    power_w: SlotSeries
    p10_w: SlotSeries
    p90_w: SlotSeries
    was_issued_yesterday: bool = True
    """False if yesterday's part was made afterwards, so that it must not be shown as a forecast."""


@dataclass(frozen=True)
class SourceStatus:
    """The last poll of one of `[[sources]]`."""

    name: str
    capacity_w: float
    reading: Reading
    reading_time_s: float | None


@dataclass(frozen=True)
class Snapshot:
    """Never changed once made, so other threads may read it. Unchanged parts keep their identity."""

    time_s: float
    reading: Reading
    reading_time_s: float | None
    """When power was last known."""
    forecast: Forecast
    past_forecast: PastForecast
    """From yesterday's local midnight up to `forecast.start_s`."""
    measured: History
    """Finished slots from yesterday's local midnight up to `forecast.start_s`."""
    measured_today_kwh: float
    """Including the slot in progress. It never falls within a day, restarts included."""
    track_record: TrackRecord
    model_trained_s: int | None
    """None when there is no bundle."""
    problems: tuple[str, ...] = ()
    """What is wrong now, one sentence each: a full disk, a damaged bundle, stale weather."""
    sources: tuple[SourceStatus, ...] = ()
    """Empty on a site with `[inverter]`. `reading` is their total."""
    unused_today_kwh: float | None = None
    """What the roof could have given in today's limited slots, less what it gave."""
    flows: HomeNow = field(default_factory=HomeNow)
    """The home's load, grid power and battery charge at the last poll, as far as they are known."""
    home: HomeForecast | None = None
    """Load, surplus and likely days for the slots of `forecast`. None without enough load history."""
    past_load: PastLoad | None = None
    """The load since yesterday's midnight, and its track record. It is there whenever `home` is."""
    plan: Plan | None = None
    """The advice for the battery and the appliances. The daemon always gives one."""
    load_advice: str = ""
    """With no `home`: one sentence on how to get a forecast of load."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "measured", History.of(self.measured))  # A plain series is accepted too.
