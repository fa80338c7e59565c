"""Find a source that gives nothing, or far too little, while the site's other sources work.

All outputs here are shares of a capacity, with NaN for a gap and for a slot that was curtailed.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.history.health.days import BEFORE_DAYS, FEWEST_DAYS, Days, Spell
from edge.history.succession import PRODUCING_SHARE
from edge.series import Bools, Floats
from edge.times import KWH_PER_SLOT_W, SLOTS_PER_DAY

_WITNESS_SHARE, _DEAD_RATIO = 0.05, 0.05
"""A slot is dead if the others give over 5 % of their capacity, and the source under 5 % of that (chosen).

Panels in full shade still get more than that from the sky.
"""
_DEAD_SLOTS, _DEAD_SLOTS_AT_FIRST = 4, 8
"""The dead slots after which a source is named: two hours, and four while its habits are unknown (chosen)."""
OUTAGE_SLOTS = 12
"""An outage with this many dead slots is estimated once it is over (chosen). Shorter ones hardly matter."""
_BRIGHT = 0.8
"""A day counts as evidence if the others reach this share of their clear-day energy (chosen).

Under cloud, a steep roof falls further below its clear days than a flat one does.
"""
_WEAK, _WELL = 0.68, 0.8
"""A source is weak below the first share of the others' brightness, and well again above the second.

Chosen so that the loss of one string of three is found.
"""
_SOME_DAY, _WHOLE_DAY = 0.3, 0.8
"""The shares of a day's light that must be known for it to count at all, and as a whole day (chosen)."""
_LATEST_DAYS = 3
"""A weak source's ratio to the others is low on at least one of this many latest days (chosen)."""
_ALIKE = 0.6
"""Two sources both get sun in a slot if their clear output over noon's is within this factor (chosen)."""
_GROWN = 1.4
"""Others that give this multiple of their clear days have had panels added, and are no yardstick (chosen)."""
_WEAK_DAYS = 1.6
"""The days' worth of bright daylight for which a source must be weak. Snow slides off within one (chosen)."""


def witness_of(index: int, outputs: Sequence[Floats], capacities_w: Sequence[float]) -> Floats:
    """Return the joint output of all sources but one. It is NaN where none of them is known."""
    others = [pair for place, pair in enumerate(zip(outputs, capacities_w, strict=True)) if place != index]
    known_w = np.sum([np.isfinite(output) * watts for output, watts in others], axis=0)
    total_w = np.sum([np.nan_to_num(output) * watts for output, watts in others], axis=0)
    return np.asarray(total_w / np.where(known_w > 0, known_w, np.nan))


def dead_slots(output: Floats, witness: Floats) -> Bools:
    """Mark the slots in which a source gave next to nothing in light that the others made use of."""
    return np.asarray(
        (witness > _WITNESS_SHARE) & (output < np.minimum(_DEAD_RATIO * witness, PRODUCING_SHARE))
    )


def past_outages(output: Floats, witness: Floats) -> Bools:
    """Mark, in consecutive slots, each long stretch in which a source was dead and after which it worked."""
    is_alive = output > PRODUCING_SHARE
    stretch = np.cumsum(is_alive)
    is_long = np.bincount(stretch, dead_slots(output, witness))[stretch] >= OUTAGE_SLOTS
    return np.asarray(is_long & ~is_alive & (stretch < stretch.max(initial=0)) & (witness > 0))


def source_spell(days: Days, output: Floats, witness: Floats, capacity_w: float) -> Spell | None:
    """Return the spell that a source is in, if any. `output` and `witness` are tables of `days`."""
    if (first := _dead_since(output, witness)) is not None:
        day, slot = divmod(first, SLOTS_PER_DAY)
        lost, _ = _loss(output, witness, day, slot)
        return Spell("dead", days.time_s(day, slot), lost * capacity_w * KWH_PER_SLOT_W, "sources")
    if (weak_day := _weak_since(days, output, witness)) is not None:
        lost, share = _loss(output, witness, weak_day, 0)
        start_s = days.time_s(weak_day, SLOTS_PER_DAY // 2)
        return Spell("weak", start_s, lost * capacity_w * KWH_PER_SLOT_W, "sources", share)
    return None


def _dead_since(output: Floats, witness: Floats) -> int | None:
    """Return the index of the first dead slot since the source last produced, if there are enough."""
    is_dead = dead_slots(output, witness)
    dead = np.flatnonzero(is_dead)
    dead = dead[dead > np.flatnonzero(output > PRODUCING_SHARE).max(initial=-1)]
    if len(dead) < _DEAD_SLOTS:
        return None
    # Some sources wake late, and a coarse counter reads 0 W between its steps. That is their habit.
    day = dead[0] // SLOTS_PER_DAY
    before = slice(max(day - BEFORE_DAYS, 0), day)
    worked = (output[before] > PRODUCING_SHARE).any(axis=1) & (witness[before] > _WITNESS_SHARE).any(axis=1)
    counts = np.sort(is_dead[before][worked].sum(axis=1))
    needed = _DEAD_SLOTS + 2 * counts[len(counts) * 3 // 4] if len(counts) > 2 else _DEAD_SLOTS_AT_FIRST
    return int(dead[0]) if len(dead) >= needed else None


def _weak_since(days: Days, output: Floats, witness: Floats) -> int | None:
    """Return the first day of a spell in which the source has been weak whenever the others were bright.

    Each is held against its own clear days from before the spell, which allows for the way that it faces.
    """
    both = np.isfinite(output + witness)
    light, measured, witnessed = (np.where(both, each, 0) for each in (days.reference, output, witness))
    is_whole = (days.coverage(both) > _WHOLE_DAY) & (witnessed.max(axis=1) > 2 * _WITNESS_SHARE)
    ratio = np.where(is_whole, measured.sum(axis=1) / np.maximum(witnessed.sum(axis=1), 1e-9), np.inf)
    # On most days the two are plainly in step, which spares the rest.
    if not is_whole.any() or ratio[is_whole][-_LATEST_DAYS:].min() > _WELL * ratio[is_whole].max():
        return None
    # Days on which either lay under snow say nothing about its clear days.
    is_lit = both & (np.minimum(measured.max(axis=1), witnessed.max(axis=1)) > 2 * _WITNESS_SHARE)[:, None]
    own, theirs = (
        days.ceilings(np.where(is_lit, each, np.nan), days.reference) for each in (output, witness)
    )
    # An east roof cannot tell whether the afternoon was clear, so only slots count in which both get sun.
    own, theirs = np.nan_to_num(own), np.nan_to_num(theirs)
    own_share, their_share = (each / np.maximum(_around_noon(each), 1e-9) for each in (own, theirs))
    is_shared = np.minimum(own_share, their_share) > _ALIKE * np.maximum(own_share, their_share)
    own, theirs, usable = own * is_shared, theirs * is_shared, is_shared.T
    # In these tables a row is a day, and a column a day on which the spell may have begun.
    brightness = (measured @ usable) / np.maximum(light @ own.T, 1e-9)
    their_brightness = (witnessed @ usable) / np.maximum(light @ theirs.T, 1e-9)
    sky = np.minimum(their_brightness, 1)
    coverage = (days.clear * both) @ usable / np.maximum(days.clear @ usable, 1e-9)
    coverage *= usable.sum(axis=0) >= _DEAD_SLOTS
    is_judged = ((sky > _BRIGHT) | _is_out_of_step(ratio)) & (coverage > _SOME_DAY)
    is_weak = is_judged & (brightness < _WEAK * sky)
    is_well = (coverage > _SOME_DAY) & (brightness > _WELL * np.maximum(sky, _BRIGHT))
    for column in np.flatnonzero(is_weak[BEFORE_DAYS:].diagonal()).tolist():
        day = BEFORE_DAYS + column
        has_grown = (their_brightness * (coverage > _SOME_DAY))[day:, column].max() > _GROWN
        if not is_well[day:, column].any() and not has_grown:
            weak_days = coverage[day:, column] @ is_weak[day:, column]
            if weak_days >= max(_WEAK_DAYS, 0.7 * coverage[day:, column] @ is_judged[day:, column]):
                return int(day) if column else None
    return None


def _around_noon(ceilings: Floats) -> Floats:
    """Return each row's mean over the two hours around solar noon, as a column."""
    return np.asarray(
        ceilings[:, SLOTS_PER_DAY // 2 - 2 : SLOTS_PER_DAY // 2 + 2].mean(axis=1, keepdims=True)
    )


def _is_out_of_step(ratio: Floats) -> Bools:
    """Mark the days whose ratio to the others is far below that of the days before each possible start."""
    ranked = np.sort(sliding_window_view(ratio[:-1], BEFORE_DAYS), axis=1)
    lowest = np.where(np.isfinite(ranked[:, FEWEST_DAYS]), ranked[:, 1], 0)
    return np.asarray(ratio[:, None] < _WELL * lowest)


def _loss(output: Floats, witness: Floats, day: int, slot: int) -> tuple[float, float]:
    """Return the sum of what a source lacked from this slot on, and the share that it gave."""
    both = np.isfinite(output + witness)
    own, theirs = (np.where(both, np.maximum(each, 0), 0) for each in (output, witness))
    before = slice(max(day - BEFORE_DAYS, 0), day)
    worked = (own[before] > PRODUCING_SHARE).any(axis=1)
    # With few days to learn from, the ratio leans towards that of the capacities.
    prior = 0.01 * FEWEST_DAYS
    ratio = (own[before][worked].sum(axis=0) + prior) / (theirs[before][worked].sum(axis=0) + prior)
    expected, given = (each.ravel()[day * SLOTS_PER_DAY + slot :].sum() for each in (theirs * ratio, own))
    return max(expected - given, 0), given / max(expected, 1e-9)
