"""The training rows of `mbb-sun`: the inputs that the daemon would have built, beside what happened."""

from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.forecasting.bands import conditions
from edge.forecasting.methods.sun import MIN_DAYS_KNOWN, input_matrix
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.roof.window import solar_midnight
from edge.forecasting.situation import hourly_phase
from edge.series import Floats, Ints, SlotSeries, Weather
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

ISSUES_PER_DAY = 14
MIN_ROWS = 200


@dataclass(frozen=True, eq=False)
class Examples:
    """Arrays have one value, or one row, for each example."""

    names: list[str]
    inputs: Floats
    conditions: Floats
    day: Ints
    """The solar day of the slot, counted from the history's first."""
    baseline: Floats
    ceiling_w: Floats
    measured_w: Floats
    total: Ints
    """See `HeldOutErrors.total`."""


def gather_examples(
    site: Site, history: SlotSeries, weather: Weather | None, rng: np.random.Generator
) -> Examples:
    """Return rows from each day's midnight and from random issue times."""
    first_s = solar_midnight(site, history.start_s)
    names: list[str] = []
    parts = []
    for day, midnight_s in enumerate(range(first_s, history.end_s, DAY_S)):
        measured = history.between(midnight_s, midnight_s + 3 * DAY_S).values
        if np.isnan(measured).all():
            continue
        issues_s = _issue_times(history, midnight_s, rng)
        outlook = Outlook.of(site, history, weather, issues_s)
        if outlook.days_known < MIN_DAYS_KNOWN:
            continue
        slot = (outlook.start_s - midnight_s) // SLOT_S
        baseline = outlook.baseline(weather is not None)
        is_today = (outlook.start_s - outlook.lead * SLOT_S == issues_s[0]) & (slot < SLOTS_PER_DAY)
        # Short leads are few, yet each differs from the next; long leads are many and alike.
        wanted = is_today | (rng.random(len(slot)) < 0.08 + 2 * np.exp(-outlook.lead / 3))
        keep = wanted & np.isfinite(measured[slot] + baseline)
        total = np.where(is_today & keep[is_today].all(), day, -1)
        names = list(outlook.inputs)
        columns = (day + slot // SLOTS_PER_DAY, baseline, outlook.ceiling_w, measured[slot], total)
        parts.append([c[keep] for c in (input_matrix(outlook, names), conditions(outlook), *columns)])
    if sum(len(part[0]) for part in parts) < MIN_ROWS:
        raise HistoryError(
            f"The history has too few daylight readings{' with weather' * bool(weather)} to learn from",
            "Give a longer history, or one with fewer gaps.",
        )
    return Examples(names, *(np.concatenate(column) for column in zip(*parts, strict=True)))


def _issue_times(history: SlotSeries, midnight_s: int, rng: np.random.Generator) -> Ints:
    """Return the day's first possible issue time, then others at random.

    Within an hourly value nothing is issued: its first half would give its second half away.
    """
    phase = hourly_phase(history.between(midnight_s - 2 * DAY_S, midnight_s + DAY_S).values)
    slots = np.arange(SLOTS_PER_DAY) if phase is None else np.arange(phase, SLOTS_PER_DAY, 2)
    others = rng.choice(slots[1:], ISSUES_PER_DAY, replace=False)
    return np.asarray(midnight_s + SLOT_S * np.concatenate([slots[:1], others]))
