"""The training rows of `mbb-sun`: the inputs that the daemon would have built, beside what happened."""

import functools
from dataclasses import dataclass, field, fields

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.forecasting.bands import conditions
from edge.forecasting.methods.sun import MIN_DAYS_KNOWN, input_matrix
from edge.forecasting.roof.days import hourly_phase
from edge.forecasting.roof.outlook import Outlook
from edge.issued import AnyForecasts, IssuedForecasts, forecast_slots
from edge.series import AnyHistory, Floats, History, Ints, SlotSeries
from edge.sun import solar_midnight
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY
from trainer.networks.parallel import fit_members

DAYS_PER_TASK = 50
"""Days in one span of history. Each span's rows are built by one parallel task."""
MAX_SPANS = 20
"""The most spans that are used. A member draws only some thousand rows, so more would only cost memory."""
NEWEST_SPANS = 12
"""In a longer history this many of the newest spans are used, and the rest are spread over the older ones."""
ISSUES_PER_DAY = 14
"""Random issue times on each training day, besides its midnight."""
MIN_ROWS = 200
"""The fewest training rows that a model is fitted on."""
MIN_TRUST = 0.6
"""Rows whose outside forecast has less trust (0 to 1) are left out. The forecaster fades those by itself."""


@dataclass(frozen=True, eq=False)
class Examples:
    """The training examples. One example is one slot, as it was forecast at one issue time."""

    names: list[str]
    inputs: Floats
    conditions: Floats
    day: Ints
    """The solar day of the slot, counted from the history's first."""
    baseline: Floats
    ceiling_w: Floats
    measured_w: Floats
    total: Ints
    """The day whose total energy this row is part of, or -1; see `HeldOutErrors.total`."""
    plausible_w: Floats = field(default_factory=lambda: np.empty(0))
    """See `History.plausible_w`."""
    start_s: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The start of the slot."""

    def before(self, end_s: int) -> "Examples":
        """Return the examples that a history ending at this time would give. Raises HistoryError."""
        kept = self.start_s < end_s
        _require_rows(int(kept.sum()), with_weather="clearness" in self.names)
        if kept.all():
            return self
        return Examples(self.names, *(getattr(self, part.name)[kept] for part in fields(self)[1:]))


def gather_examples(
    site: Site, history: AnyHistory, weather: AnyForecasts, *, seed: int = 0, jobs: int | None = None
) -> Examples:
    """Return rows from each day's midnight and from random issue times."""
    history, weather = History.of(history), None if weather is None else IssuedForecasts.of(weather)
    spans = _chosen_spans(site, history, weather)
    task = functools.partial(_some_days, site, history, weather, spans)
    days = [day for part in fit_members(task, len(spans), seed=seed, jobs=jobs, label=None) for day in part]
    _require_rows(sum(len(day.day) for day in days), with_weather=bool(weather))
    # A provider that began late, or lapsed, leaves some days without its columns.
    names = list(dict.fromkeys(name for day in days for name in day.names))
    inputs = np.full((sum(len(day.day) for day in days), len(names)), np.nan, dtype=np.float32)
    for day, end in zip(days, np.cumsum([len(day.day) for day in days]), strict=True):
        inputs[end - len(day.day) : end, [names.index(name) for name in day.names]] = day.inputs
    columns = (np.concatenate([getattr(day, part.name) for day in days]) for part in fields(Examples)[2:])
    return Examples(names, inputs, *columns)


def _require_rows(count: int, *, with_weather: bool) -> None:
    if count < MIN_ROWS:
        readings = "daylight readings with weather" if with_weather else "daylight readings"
        raise HistoryError(
            f"The history has too few {readings} to learn from",
            "Give a longer history, or one with fewer gaps.",
        )


def _chosen_spans(site: Site, history: History, weather: IssuedForecasts | None) -> list[range]:
    """Return the days to take rows from: all, or else the newest and an even spread of older ones."""
    first_s = solar_midnight(site, history.start_s)
    usable = np.isfinite(history.values) & (weather is None or forecast_slots(weather, history))
    numbers = np.unique((history.starts_s[usable] - first_s) // (DAYS_PER_TASK * DAY_S)).tolist()
    if len(numbers) > MAX_SPANS:
        older = np.linspace(0, len(numbers) - NEWEST_SPANS - 1, MAX_SPANS - NEWEST_SPANS).round().astype(int)
        numbers = [numbers[i] for i in older] + numbers[-NEWEST_SPANS:]
    return [range(number * DAYS_PER_TASK, (number + 1) * DAYS_PER_TASK) for number in numbers]


def _some_days(
    site: Site,
    history: History,
    weather: IssuedForecasts | None,
    spans: list[range],
    task: int,
    rng: np.random.Generator,
) -> list[Examples]:
    [own_rng] = rng.spawn(1)  # The member with this index gets an equal `rng`; do not share its numbers.
    return [found for day in spans[task] if (found := _one_day(site, history, weather, day, own_rng))]


def _one_day(
    site: Site, history: History, weather: IssuedForecasts | None, day: int, rng: np.random.Generator
) -> Examples | None:
    midnight_s = solar_midnight(site, history.start_s) + day * DAY_S
    coming = history.between(midnight_s, midnight_s + 3 * DAY_S)
    measured = coming.values
    if np.isnan(measured).all():
        return None
    issues_s = _issue_times(history, midnight_s, rng)
    outlook = Outlook.of(site, history, weather, issues_s)
    if outlook.days_known < MIN_DAYS_KNOWN:
        return None
    slot = (outlook.start_s - midnight_s) // SLOT_S
    baseline = outlook.baseline(weather is not None)
    is_today = (outlook.start_s - outlook.lead * SLOT_S == issues_s[0]) & (slot < SLOTS_PER_DAY)
    # Short leads are few, yet each differs from the next; long leads are many and alike.
    wanted = is_today | (rng.random(len(slot)) < 0.08 + 2 * np.exp(-outlook.lead / 3))
    keep = wanted & np.isfinite(measured[slot] + baseline) & (weather is None or outlook.trust >= MIN_TRUST)
    names = list(outlook.inputs)
    return Examples(
        names=names,
        inputs=input_matrix(outlook, names)[keep],
        conditions=conditions(outlook)[keep],
        day=day + slot[keep] // SLOTS_PER_DAY,
        baseline=baseline[keep],
        ceiling_w=outlook.ceiling_w[keep],
        measured_w=measured[slot[keep]],
        plausible_w=coming.plausible_w[slot[keep]],
        start_s=outlook.start_s[keep],
        total=np.where(is_today[keep] & keep[is_today].all(), day, -1),
    )


def _issue_times(history: SlotSeries, midnight_s: int, rng: np.random.Generator) -> Ints:
    """Return the day's first possible issue time, then others at random.

    An hourly history repeats each value in two slots. No issue falls between them, since the first slot
    would reveal the second.
    """
    phase = hourly_phase(history.between(midnight_s - 2 * DAY_S, midnight_s + DAY_S).values)
    slots = np.arange(SLOTS_PER_DAY) if phase is None else np.arange(phase, SLOTS_PER_DAY, 2)
    others = rng.choice(slots[1:], ISSUES_PER_DAY, replace=False)
    return np.asarray(midnight_s + SLOT_S * np.concatenate([slots[:1], others]))
