"""Estimate what a roof could have given while its inverter held it back."""

import numpy as np

from edge.config import Site
from edge.history.curtailment.clear_sky import FIT_DAYS, clear_days
from edge.history.curtailment.sky_states import beyond_bounds
from edge.series import AnyHistory, Bools, Floats, History, Ints, SlotSeries
from edge.sun import solar_midnight
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY, slot_start

LOOKBACK_S = (FIT_DAYS + 1) * DAY_S
"""How many seconds of earlier history the estimate of a slot depends on."""

_FLAT = 0.005
"""Output within this share of the highest output counts as equal to it. Chosen."""
_CLIPPED_SLOTS = 6
"""This many unlimited slots at the highest output show that the inverter clips there. Chosen."""
_LUCK_DRIFT = 0.5
"""The quantiles of one day's random draws lie within this range of each other, as clouds persist. Chosen."""


def lift_limited(site: Site, measured: SlotSeries, limited: Bools) -> History:
    """Return the history with each limited slot raised to an estimate of its uncurtailed output.

    An estimate depends only on the `LOOKBACK_S` up to its slot. It lies between what was measured and the
    capacity, or the level at which the inverter clips if the output shows one.
    """
    limited = limited & np.isfinite(measured.values)
    if not limited.any():
        return History(measured.start_s, measured.values, measured.values, limited, limited, measured.values)
    start_s = solar_midnight(site, measured.start_s) - FIT_DAYS * DAY_S
    end_s = solar_midnight(site, measured.end_s) + DAY_S
    output = measured.between(start_s, end_s).values.reshape(-1, SLOTS_PER_DAY) / site.capacity_w
    held = np.zeros(output.shape, dtype=bool)
    held.flat[np.flatnonzero(limited) + (measured.start_s - start_s) // SLOT_S] = True

    days = np.flatnonzero(held.any(axis=1))
    clear = np.array(list(clear_days(site, start_s, output, held | (output >= 1 - _FLAT), days)))
    ceiling = np.array([[_ceiling(output[d - FIT_DAYS : d], held[d - FIT_DAYS : d])] for d in days])
    estimates = beyond_bounds(output[days], held[days], clear, _luck(start_s // DAY_S + days))
    values, plausible_w = measured.values.copy(), measured.values.copy()
    for watts, shares in zip((values, plausible_w), estimates, strict=True):
        lifted_w = (np.minimum(shares, ceiling)[held[days]] * site.capacity_w).round(1)
        watts[limited] = np.maximum(np.minimum(lifted_w, site.capacity_w), watts[limited])
    return History(measured.start_s, values, measured.values, limited, limited, plausible_w)


def unused_kwh(history: AnyHistory, start_s: int, end_s: int) -> float:
    """Return the energy in kWh that curtailment cost in this span: the estimate less what was measured."""
    span = History.of(history).between(slot_start(start_s), slot_start(end_s))
    return float(np.nansum((span.values - span.measured_w)[span.limited])) * KWH_PER_SLOT_W


def _ceiling(output: Floats, held: Bools) -> float:
    """Return the share of capacity at which these days were clipped, or 1."""
    top = float(np.nanmax(output, initial=0))
    return top if top > 0 and (output[~held] >= (1 - _FLAT) * top).sum() >= _CLIPPED_SLOTS else 1.0


def _luck(day_numbers: Ints) -> Floats:
    """Return a repeatable quantile between 0 and 1 for each slot of these days, evenly distributed.

    Multiples of an irrational number spread evenly over any few weeks, and need no numpy.random.
    """
    slots = day_numbers[:, None] * SLOTS_PER_DAY + np.arange(SLOTS_PER_DAY)
    return np.asarray((day_numbers[:, None] * (5**0.5 - 1) / 2 + _LUCK_DRIFT * (slots * 2**0.5 % 1)) % 1)
