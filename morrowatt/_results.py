"""What the interface returns. Times are on the site's clock, and power is a step's mean in watts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from edge.errors import UserError

if TYPE_CHECKING:
    from edge.forecast import Forecast as Issued
    from edge.forecasting.bundle import Bundle
    from edge.home import HomeHistory
    from edge.series import Bools, Floats
    from edge.series import History as View

PathName = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class History:
    """A site's past power in consecutive half hours, from `start` up to `end`."""

    start: datetime
    end: datetime
    doubts: tuple[str, ...]
    """What looks wrong in it, each with its remedy."""
    _view: "View" = field(repr=False)
    _home: "HomeHistory | None" = field(default=None, repr=False)

    @property
    def starts(self) -> list[datetime]:
        """When each half hour begins."""
        return [datetime.fromtimestamp(time_s, self.start.tzinfo) for time_s in self._view.starts_s.tolist()]

    @property
    def power_w(self) -> "Floats":
        """The watts that the roof could give, which is what a model learns. A gap is NaN."""
        return self._view.values

    @property
    def estimated(self) -> "Bools":
        """Where `power_w` is no measurement: the inverter was limited, or one of the sources was silent."""
        return self._view.estimated

    @property
    def load_w(self) -> "Floats | None":
        """The watts that the house used in the same half hours, or None if its load is not known."""
        if self._home is None or not self._home.has_load:
            return None
        return self._home.load_w.between(self._view.start_s, self._view.end_s).values


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model, held in memory."""

    method: str
    summary: str
    """What was trained, and how it did on held-out days, as `morrowatt train` prints it."""
    scores: Mapping[str, float]
    """Those results, such as `error_pct` and `coverage_pct`. Empty if too few days or a doubtful history."""
    _bundle: "Bundle" = field(repr=False)
    _write: Callable[[Path], None] = field(repr=False)

    def save(self, directory: PathName) -> None:
        """Write the bundle, keeping the one before. In `config.storage.model_directory`, it goes live."""
        self._write(Path(directory))


@dataclass(frozen=True)
class Day:
    """The energy of a local day, as far as the forecast covers it."""

    date: date
    kwh: float
    p10_kwh: float
    p90_kwh: float
    is_whole: bool
    """Whether all of the day is covered. The first and last are not, unless it starts at midnight."""
    is_usual: bool
    """Whether no outside forecast reaches this day, so that it shows only what is usual for the season."""


@dataclass(frozen=True, eq=False)
class LikelyDays:
    """Equally likely paths of solar power and load in watts, shaped (paths, half hours), from `start`.

    Row n of `pv_w` goes with row n of `load_w`. Work a decision out on each row, and compare the results.
    """

    start: datetime
    pv_w: "Floats" = field(repr=False)
    load_w: "Floats" = field(repr=False)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A power forecast in consecutive steps, from the one that holds the issue time."""

    issued: datetime
    method: str
    notes: tuple[str, ...]
    """What `morrowatt forecast` says beside its result, such as that the history is old."""
    days: tuple[Day, ...] = field(repr=False)
    _issued: "Issued" = field(repr=False)
    load: "Forecast | None" = field(default=None, repr=False)
    """The home's load in the same steps, without a car's metered charging. None without load history."""
    surplus: "Forecast | None" = field(default=None, repr=False)
    """The expected solar power that the house does not use, before any battery. None likewise."""
    likely_days: LikelyDays | None = field(default=None, repr=False)
    """The paths from which the surplus is worked out. None likewise."""

    @property
    def starts(self) -> list[datetime]:
        """When each step begins."""
        times_s = range(self._issued.start_s, self._issued.end_s, self._issued.step_s)
        return [datetime.fromtimestamp(time_s, self.issued.tzinfo) for time_s in times_s]

    @property
    def power_w(self) -> "Floats":
        """The expected power of each step, in watts."""
        return self._issued.power_w

    def quantile_w(self, percent: float) -> "Floats":
        """Return the power that each step stays below with this chance, from 1 to 99."""
        if not 1 <= percent <= 99:
            raise UserError(f"The quantile {percent} is not a percentage from 1 to 99", "Give 90 for P90.")
        watts: Floats = self._issued.quantiles_w([percent])[0]
        return watts
