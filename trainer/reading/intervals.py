"""Turn a file's rows into time intervals, and average those over half-hour slots."""

from dataclasses import dataclass, replace

import numpy as np

from edge.errors import HistoryError
from edge.intervals import Intervals
from edge.series import Ints
from edge.times import DAY_S, HOUR_S, SLOT_S
from trainer.reading.errors import NoHistoryError
from trainer.reading.tables.channels import Samples

LONGEST_STEP_S = HOUR_S + 300
"""The longest time between rows that is accepted: an hour, and five minutes for a logger's drift."""
_NEIGHBOURS = 7
"""Rows on each side that give the local step, where the step changes within a file. Chosen."""
_BATCH = 200_000
"""Rows that are processed at once, which bounds the temporary arrays. Chosen."""


@dataclass(frozen=True)
class Step:
    """The usual time between rows."""

    seconds: int
    regular: bool

    def __str__(self) -> str:
        minutes = self.seconds / 60
        length = f"{minutes:.3g} min" if minutes >= 1 else f"{self.seconds} s"
        return f"a step of {length}" if self.regular else f"irregular steps of about {length}"


def find_step(times_s: Ints, *, on_change: bool = False) -> Step:
    """Return the usual step between sorted, distinct times. Raises if it is over an hour."""
    steps_s = np.diff(times_s)
    if not len(steps_s):
        return Step(SLOT_S, True)
    short_s = steps_s[steps_s <= LONGEST_STEP_S]
    if len(short_s) <= len(steps_s) * (0.05 if on_change else 0.3):
        usual_s = float(np.median(steps_s))
        cause = f"Its rows are {usual_s / HOUR_S:.3g} hours apart, too far for"
        if usual_s > 0.9 * DAY_S:
            period = "day" if usual_s < 5 * DAY_S else "week or month"
            cause = f"It has one row a {period}. Daily totals cannot train"
        raise NoHistoryError(
            f"{cause} a half-hourly model",
            "Export power or energy at a step of an hour or less, such as 5 or 15 minutes. "
            "Portals often offer that in the day view or the inverter's history.",
        )
    step_s = int(np.quantile(short_s, 0.5, method="lower"))
    return Step(step_s, bool(np.mean(np.abs(short_s - step_s) <= step_s / 20) > 0.7))


def without_repeats(samples: Samples) -> Samples:
    """Average rows of the same time. Raises if many of them differ, as two series in one column do."""
    times_s, values = samples.times_s, samples.values
    again = np.concatenate([[False], times_s[1:] == times_s[:-1]])
    if not again.any():
        return samples
    groups = np.cumsum(~again) - 1
    counts = np.bincount(groups, ~np.isnan(values))
    means = np.bincount(groups, np.nan_to_num(values)) / np.where(counts, counts, np.nan)
    differing = np.unique(groups[np.abs(values - means[groups]) > np.abs(means[groups]) / 1000])
    times_s = times_s[~again]
    fine = len(times_s) > 1 and np.median(np.diff(times_s)) <= 60
    if len(differing) > max(np.sum(np.abs(means) > 0) / 10, 1) and not fine:
        raise HistoryError(
            f"{len(differing):,} times occur more than once with different values",
            "Export one device or quantity a file, with 24-hour times or with am and pm.",
        )
    notes = (
        [f"{len(differing):,} times with differing rows were averaged"] if len(differing) and not fine else []
    )
    return replace(samples, times_s=times_s, values=means, notes=samples.notes + notes)


def row_lengths(times_s: Ints, step: Step, *, patient: bool = False) -> Ints:
    """Return the seconds that each row lasts: until the next row, unless rows are missing in between.

    The step may change within a file, so each gap is compared with the steps around it. With `patient`, a
    row of an irregular logger may last up to a quarter of an hour.
    """
    waits_s = np.diff(times_s, append=times_s[-1:] + 100 * DAY_S)
    lengths_s = waits_s.copy()
    odd = np.flatnonzero(waits_s != step.seconds)
    for at in range(0, len(odd), _BATCH):
        rows = odd[at : at + _BATCH]
        around = rows[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        around_s = waits_s[np.clip(around, 0, max(len(waits_s) - 2, 0))]
        usual_s = np.median(around_s, axis=1).astype(np.int64)
        usual_s[(usual_s > LONGEST_STEP_S) | (len(waits_s) < 2 * _NEIGHBOURS)] = step.seconds
        limit_s = np.maximum(3 * usual_s, 900) if patient and not step.regular else 1.5 * usual_s
        whole = waits_s[rows] <= np.minimum(limit_s, 1.5 * HOUR_S)
        lengths_s[rows] = np.where(whole, waits_s[rows], np.minimum(usual_s, waits_s[rows]))
    return lengths_s


def row_intervals(samples: Samples, step: Step, *, interval_end: bool, patient: bool = False) -> Intervals:
    """Return the time interval that each row stands for."""
    times_s = samples.times_s
    if interval_end:
        lengths_s = row_lengths(-times_s[::-1], step, patient=patient)[::-1]
        return Intervals(times_s - lengths_s, times_s, samples.values)
    return Intervals(times_s, times_s + row_lengths(times_s, step, patient=patient), samples.values)
