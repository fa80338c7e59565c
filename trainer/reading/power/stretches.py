"""Read a file that mixes hourly means with finer readings, each with its own time convention.

Home Assistant's download is the common case. Its hourly statistics carried the hour's start up to release
2025.10 and carry its end since, while the states after them carry their own moment.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.series import Bools
from edge.times import DAY_S, HOUR_S, SLOT_S
from trainer.reading.intervals import Step, find_step
from trainer.reading.sun_check import lateness_s
from trainer.reading.tables.channels import Samples

_ENDS_SINCE_S = 1_761_609_600
"""2025-10-28, when Home Assistant changed its labels."""
_LEANING = 0.1
"""Times mark either the start or the end of a row.

Depart from the usual choice only if the sun's position is this many steps past halfway. Chosen.
"""


@dataclass(frozen=True, eq=False)
class Coarse:
    """The rows of a series that are means over an hour or half an hour."""

    rows: Bools
    step_s: int


def coarse_rows(samples: Samples, *, on_change: bool) -> Coarse | None:
    """Find the coarse rows of a series that has finer ones too, or that claims a row for each change."""
    times_s = samples.times_s
    waits_s = np.diff(times_s)
    for step_s in (HOUR_S,) if on_change else (HOUR_S, SLOT_S):
        in_step = (waits_s % step_s == 0) & ((times_s[1:] % HOUR_S == 0) | (not on_change))
        rows = np.zeros(len(times_s), dtype=bool)
        for first, last in np.flatnonzero(np.diff(in_step, prepend=False, append=False)).reshape(-1, 2):
            # Nights may be left out, but a heartbeat through the night is no stretch of its own.
            if last - first >= 4 and np.mean(waits_s[first:last] == step_s) > 0.7:
                values = samples.values[first : last + 1]
                long = times_s[last] - times_s[first] > 0.8 * DAY_S or (on_change and first == 0)
                rows[first : last + 1] = long and len(np.unique(values[~np.isnan(values)])) > 2
        finer = np.sum(waits_s[~rows[:-1]] <= step_s / 2) >= 6
        if rows.any() and (on_change or finer):
            return Coarse(rows, step_s)
    return None


def usually_ends(samples: Samples) -> bool:
    """Return whether Home Assistant labelled its hourly statistics by their ends when these were written."""
    return bool(samples.times_s[-1] >= _ENDS_SINCE_S)


def marks_ends(
    samples: Samples,
    coarse: Coarse,
    site: Site,
    convert: Callable[[Samples, Step, bool | None], Intervals],
    *,
    usual: bool | None,
) -> bool:
    """Return whether the hourly rows carry their interval's end, by comparing them with solar noon.

    `usual` is the answer where the sun does not tell. With None it follows from the date, as for Home
    Assistant.
    """
    if usual is None:
        usual = usually_ends(samples)
    step, fine = Step(coarse.step_s, True), samples.only(~coarse.rows)
    late_s = lateness_s(convert(samples.only(coarse.rows), step, False), step, site)
    if late_s is None:
        return usual
    if np.sum(np.diff(fine.times_s) <= SLOT_S) > len(fine.times_s) / 2:
        # Whatever shifts the finer rows, such as a hill or a wrong zone, shifts these too.
        step = find_step(fine.times_s, on_change=True)
        late_s -= lateness_s(convert(fine, step, None), step, site) or 0
    steps = late_s / coarse.step_s
    return steps > 0.5 + (-_LEANING if usual else _LEANING) if -0.6 < steps < 1.6 else usual
