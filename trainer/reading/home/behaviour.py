"""Tell the flows of a home apart by their numbers: a house's load, what flows in, and what flows out."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from edge.quality.fault import stretches
from edge.series import Bools, Floats
from edge.times import SLOTS_PER_DAY

FEWEST_SLOTS = 8
"""With fewer known slots, nothing is concluded from a column's numbers. Chosen."""
LEAST_MEAN_W = 20.0
"""No house uses less than this on average. Assumed."""
_IDLE_SHARE = 0.03
"""A flow below this share of its mean counts as zero. Chosen."""


class Direction(Enum):
    """Which way a column's power runs, as seen from the house."""

    IN = auto()
    """It supplies the house when the roof does not: grid import or battery discharge."""
    OUT = auto()
    """It takes what the roof has left: export or battery charge."""
    BOTH = auto()
    IDLE = auto()


@dataclass(frozen=True, eq=False)
class Sunshine:
    """The production and the daylight in the slots that the home's columns cover."""

    pv_w: Floats
    """NaN where no file gives it."""
    elevation_deg: Floats

    @property
    def dark(self) -> Bools:
        return self.elevation_deg < 0

    def brightest(self, among: Bools) -> Bools:
        """Mark the tenth of these slots with the most production or, if that is unknown, the highest sun."""
        known = among & (self.pv_w > 0)
        light, among = (self.pv_w, known) if known.sum() >= FEWEST_SLOTS else (self.elevation_deg, among)
        if not among.any():
            return among
        return among & ~self.dark & (light >= np.quantile(light[among], 0.8 if among is known else 0.9))


def smoothed(values: Floats, slots: int = 4) -> Floats:
    """Return a running mean, which hides the steps of a coarse counter and a small lag between columns."""
    return np.convolve(values, np.ones(slots) / slots)[slots // 2 :][: len(values)]


def without_padding(load_w: Floats) -> Floats:
    """Turn zeros at the end, and those that last most of a day, into gaps. Portals write them for no data."""
    zero = np.nan_to_num(load_w) == 0
    padded = np.zeros(len(load_w), dtype=bool)
    for first, stop in stretches(zero).tolist():
        padded[first:stop] = stop == len(load_w) or stop - first > 0.8 * SLOTS_PER_DAY
    # What runs only for hours at a time is an appliance, and its zeros are real.
    is_appliance = np.max(np.diff(stretches(~padded)), initial=0) < SLOTS_PER_DAY / 3
    return load_w if is_appliance else np.where(padded, np.nan, load_w)


def unlike_a_house(load_w: Floats, sun: Sunshine, *, most_idle: float = 0.1) -> str:
    """Return why these watts are not all that a house uses, or "" if they may be.

    A house always uses something, in the dark and in full sun alike.
    """
    load_w = without_padding(load_w)
    known = ~np.isnan(load_w)
    if known.sum() < FEWEST_SLOTS:
        return "it has too few values"
    if not np.any(load_w[known]):
        return "it is always zero"
    idle = load_w <= _IDLE_SHARE * np.median(np.abs(load_w[known & (load_w != 0)]))
    night, bright = known & sun.dark, sun.brightest(known)
    if np.mean(load_w[known] < -0.1 * np.abs(load_w[known]).mean()) > most_idle / 2:
        return "it falls below zero"
    if night.any() and idle[night].mean() > 2 * most_idle:
        return "it is zero at night"
    usual_w = np.median(load_w[night if night.any() else known])
    if bright.any() and np.mean(load_w[bright] < usual_w / 10) > 3 * most_idle:
        return "it falls to zero in sunshine, as power from the grid does"
    return "it is often zero" if idle[known].mean() > most_idle else ""


def direction(flow_w: Floats, sun: Sunshine) -> Direction:
    """Return which way a column runs, whatever sign the file gives it."""
    above, below = np.nansum(np.maximum(flow_w, 0)), np.nansum(np.maximum(-flow_w, 0))
    if above + below == 0:
        return Direction.IDLE
    if min(above, below) > (above + below) / 200:
        return Direction.BOTH
    # What flows out comes from the roof, and so runs by day. A battery may export a little at night.
    size_w = np.abs(flow_w)
    by_night = np.nansum(size_w[sun.dark]) / (above + below)
    is_out = by_night < (0.3 if correlation(size_w, sun.pv_w) > 0.5 else 0.03)
    return Direction.OUT if is_out else Direction.IN


def correlation(first: Floats, second: Floats) -> float:
    """Return the correlation over the slots that both have, or 0 if either is constant there."""
    both = ~np.isnan(first + second)
    if both.sum() < 2 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return 0.0
    return float(np.corrcoef(first[both], second[both])[0, 1])
