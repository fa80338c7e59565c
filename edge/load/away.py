"""Find the days on which nobody was at home, from a sensor or from the load alone, and forecast them."""

from dataclasses import dataclass

import numpy as np

from edge.load.profiles import earlier, profile
from edge.series import Bools, Floats, Ints
from edge.times import SLOTS_PER_DAY

QUIET_PRODUCT = 0.035
QUIET_MEAN = 0.8
"""24 hours are quiet if their mean load, as a share of a usual day's, is below `QUIET_MEAN`, and its square
times the like share of their range is below `QUIET_PRODUCT`. So a third of the usual load is quiet, and so is
two thirds if it is nearly flat. In ten real homes, most such days were followed by another."""
STAYS_QUIET = 0.55
"""Once quiet, 24 hours stay so until their mean or their range reaches this share of the usual. Chosen."""
USUAL_DAYS, MIN_USUAL_DAYS = 21, 3
"""A usual day is the median of the last 21 that were not quiet. It takes 3 to know one. Chosen."""
MIN_KNOWN_SLOTS = 40
"""Of 48. With more gaps, 24 hours are not judged. Chosen."""
ROUTINE_ABSENCES = 3
"""A sensor that has shown this many absences of under a day reports presence, not holidays. Chosen."""
STAY_DAYS, STAY_GROWTH, STAY_SHAPE = 3.0, 0.5, 1.3
"""The rest of an absence is Weibull distributed with this shape, and a scale of `STAY_DAYS` plus
`STAY_GROWTH` times its length so far. Chosen to match the few absences in ten real homes."""
AWAY_HALF_LIFE_DAYS = 3.0
"""The memory of the load profile of days away. Chosen."""


@dataclass(frozen=True, eq=False)
class Absences:
    """The days away in a table of load. Row n of the last two fields is what was known as row n began."""

    slots: Bools
    """The cells that belong to an absence."""
    days_so_far: Floats
    """One column: how long the absence in progress has lasted. NaN if somebody is at home."""
    load: Floats
    """The load to expect while away, in the table's unit."""

    @classmethod
    def find(cls, load: Floats, sensor: Floats) -> "Absences":
        """Return the absences in tables of load and of an away sensor (1 for away, NaN for unknown)."""
        reported = _reported(sensor.ravel())
        came_home = ~reported & (_true_within(reported, SLOTS_PER_DAY))
        quiet = _ends_quiet_day(load) & ~came_home
        # A quiet day is known only at its end, and then all of it counts as away.
        slots = reported | _true_within(quiet[::-1], SLOTS_PER_DAY)[::-1]
        lasted = np.where(reported | quiet, _run_lengths(slots) / SLOTS_PER_DAY, np.nan).reshape(load.shape)
        away = slots.reshape(load.shape)
        lowest = np.fmin.reduce(load, axis=1, keepdims=True)
        standby = profile(np.broadcast_to(lowest, load.shape), AWAY_HALF_LIFE_DAYS)
        away_load = np.where(away, load, np.nan)
        # The profile of an earlier absence gives way to today's standby load as it grows old.
        level = profile(away_load, AWAY_HALF_LIFE_DAYS, standby, 0.01, width=SLOTS_PER_DAY)
        expected = profile(away_load, AWAY_HALF_LIFE_DAYS, level, 0.2, width=1)
        return cls(away, earlier(lasted[:, -1:]), expected)

    def chance(self, row: int, lead_day: int) -> Floats:
        """Return the chance that nobody is at home, in the 24 hours from so many days after a row began."""
        ahead_days = lead_day + (np.arange(SLOTS_PER_DAY) + 0.5) / SLOTS_PER_DAY
        stays = np.exp(-((ahead_days / (STAY_DAYS + STAY_GROWTH * self.days_so_far[row])) ** STAY_SHAPE))
        return np.where(np.isnan(stays), 0, stays)


def _reported(sensor: Floats) -> Bools:
    """Return the slots of the absences that a sensor shows. Daily outings are part of the usual load."""
    known = np.isfinite(sensor)
    # A gap of up to two hours keeps the state before it.
    last = np.maximum.accumulate(np.where(known, np.arange(len(sensor)), 0))
    away = (sensor[last] >= 0.5) & (np.arange(len(sensor)) - last <= 4)
    edges = np.flatnonzero(np.diff(away, prepend=False, append=False)).reshape(-1, 2)
    now = len(sensor) - SLOTS_PER_DAY
    short = [(first, end) for first, end in edges.tolist() if end - first < SLOTS_PER_DAY]
    is_presence = sum(end < now for _, end in short) >= ROUTINE_ABSENCES
    for first, end in short:
        if end < now or is_presence:
            away[first:end] = False
    return away


def _ends_quiet_day(load: Floats) -> Bools:
    """Return for each slot whether the 24 hours that end with it were quiet."""
    padded = np.concatenate([np.full(SLOTS_PER_DAY, np.nan, np.float32), load.ravel()])
    hourly = (padded[1:] + padded[:-1]) / 2
    known = np.isfinite(hourly)
    span = (_highest_of_day(hourly) + _highest_of_day(-hourly)).reshape(load.shape)
    total, count = (
        np.convolve(v, np.ones(SLOTS_PER_DAY), "valid") for v in (np.where(known, hourly, 0), known)
    )
    mean = (total / np.where(count >= MIN_KNOWN_SLOTS, count, np.nan)).reshape(load.shape)

    quiet = np.zeros(load.shape, dtype=bool)
    usual_means: list[float] = []
    usual_spans: list[float] = []
    for day in range(len(load) - 1):
        if len(usual_means) >= MIN_USUAL_DAYS:
            usual_mean, usual_span = (_median(v[-USUAL_DAYS:]) for v in (usual_means, usual_spans))
            is_low = mean[day] ** 2 * span[day] <= QUIET_PRODUCT * usual_mean**2 * usual_span
            quiet[day] = is_low & (mean[day] < QUIET_MEAN * usual_mean)
            if quiet[day - 1, -1] or quiet[day].any():
                may_stay = (mean[day] < STAYS_QUIET * usual_mean) & (span[day] < STAYS_QUIET * usual_span)
                quiet[day] = _held(quiet[day], may_stay, was_true=quiet[day - 1, -1])
        if np.isfinite(mean[day, -1]) and not quiet[day, -1]:
            usual_means.append(float(mean[day, -1]))
            usual_spans.append(float(span[day, -1]))
    return quiet.ravel()


def _held(mask: Bools, holds: Bools, *, was_true: bool) -> Bools:
    """Return the mask with each true value carried forward for as long as `holds` is true."""
    last_change = np.maximum.accumulate(np.where(mask | ~holds, np.arange(len(mask)), -1))
    return np.where(last_change < 0, was_true, mask[last_change])


def _highest_of_day(values: Floats) -> Floats:
    """Return the highest of each 48 consecutive values, by doubling the window until it is that long."""
    for shift in (1, 2, 4, 8, 16, 16):
        values = np.fmax(values[shift:], values[:-shift])
    return values


def _true_within(mask: Bools, slots: int) -> Bools:
    """Return where the mask was true in this slot or in one of the `slots` - 1 before it."""
    return np.asarray(np.convolve(mask, np.ones(slots))[: len(mask)] > 0)


def _run_lengths(mask: Bools) -> Ints:
    """Return for each slot how many slots in a row, up to it, the mask has been true."""
    positions = np.arange(len(mask))
    return np.asarray(positions - np.maximum.accumulate(np.where(mask, -1, positions)))


def _median(values: list[float]) -> float:
    """Return the middle value. Importing `statistics`, or calling `np.median`, costs the daemon memory."""
    return sorted(values)[len(values) // 2]
