"""How two columns that both look like a roof stand to each other: the same, a share, or separate roofs."""

from collections.abc import Callable
from itertools import chain, combinations

import numpy as np

from edge.series import Floats
from trainer.reading.power.contenders import Contender
from trainer.reading.power.likeness import FEWEST_SLOTS, sleeps_in_sunshine
from trainer.reading.power.roles import Role

LOSSES = 0.12
"""Two measurements of one roof, as before and after the inverter, differ by less than this share. Assumed."""
_MOST_PAIRED = 12
"""The most columns that are tried in pairs to make up a difference. Chosen to bound time."""

Others = Callable[[], list[Contender]]
"""A function that returns all columns of power, and measures them only when they are first needed."""


def _shared(first: Contender, second: Contender) -> tuple[Floats, Floats]:
    """Return the watts of both in the slots that both have."""
    first_w, second_w = first.slots.values, second.beside(first)
    both = ~np.isnan(first_w + second_w)
    return first_w[both], second_w[both]


def mismatch(first: Contender, second: Contender) -> float:
    """Return by what share two energies differ, over the slots that both have; 1 if there are none."""
    low, high = sorted(float(watts.sum()) for watts in _shared(first, second))
    return 1 - low / high if high > 0 else 1.0


def exceeds(larger: Contender, smaller: Contender) -> bool:
    """Return whether `larger` has clearly more energy than `smaller`, and is rarely below it."""
    large_w, small_w = _shared(larger, smaller)
    return bool(
        np.count_nonzero(small_w) >= FEWEST_SLOTS
        and small_w.sum() < (1 - LOSSES) * large_w.sum()
        and np.maximum(small_w - large_w, 0).sum() < 0.03 * small_w.sum()
    )


def runs_on_battery(output: Contender, panels: Contender) -> bool:
    """Return whether `output` is the same roof after a battery has taken from it or added to it."""
    output_w, panels_w = _shared(output, panels)
    peak_w = panels_w.max(initial=0)
    if np.count_nonzero(panels_w) < FEWEST_SLOTS or panels_w.sum() < 0.7 * output_w.sum():
        return False
    # A slot's neighbours count too, since two columns may be timed a little apart.
    dark = np.convolve(panels_w > peak_w / 100, np.ones(5), "same") == 0
    if output_w[dark & (output_w > peak_w / 25)].sum() > output_w.sum() / 50:
        return True
    is_input = (
        panels.candidate.role is Role.DC
        or (panels.candidate.role, output.candidate.role) == (Role.PV, Role.AC)
        or (
            len(panels.candidate.channels) > 1
            and output.candidate.role is panels.candidate.role is Role.GENERIC
        )
    )
    if not is_input or output.candidate.role in (Role.DC, Role.PV) or panels_w.sum() < 0.97 * output_w.sum():
        return False
    # An inverter loses a steady share, and more in weak light. A battery takes and gives by turns.
    width = 1 if output.measured.meaning.kind == "power" else 3
    output_w, panels_w = (
        np.convolve(watts, np.ones(width) / width, "same") for watts in (output_w, panels_w)
    )
    bright = panels_w > max(peak_w / 4, panels.site.capacity_w / 20)
    if bright.sum() < FEWEST_SLOTS:
        return False
    steady_w = max(np.median(output_w[bright] / panels_w[bright]), 1 - LOSSES) * panels_w
    wrong_w = np.abs(output_w - steady_w) - panels.site.capacity_w / 100 - output.measured.digit_wh
    return bool(np.maximum(wrong_w, 0).sum() > 0.03 * panels_w.sum())


def is_export(one: Contender, others: list[Contender]) -> bool:
    """Return whether `one` only runs while another column rests, and the reverse, as export and import do."""
    for other in others:
        one_w, other_w = _shared(one, other)
        running = (one_w <= 0) & (other_w > 0)
        if other is one or not np.any(one_w > 0) or running.sum() <= 0.3 * np.sum(one_w <= 0):
            continue
        level_w = float(np.median(other_w[running]))
        if np.median(other_w[one_w > one_w.max() / 3]) < level_w / 10:
            # A roof in weak light leaves the house drawing power. The file's own rows show that best.
            rows = one.measured.intervals
            weak_s = rows.middles_s[(rows.values > 0) & (rows.values < level_w / 2)]
            beside_w = np.nan_to_num(other.measured.intervals.at(weak_s), nan=level_w)
            never_both = len(weak_s) >= 2 and np.quantile(beside_w, 0.75) < level_w / 5
            if never_both or one.candidate.role is Role.GRID or sleeps_in_sunshine(one.measured, one.site):
                return True
    return False


def is_dead_beside(one: Contender, other: Contender) -> bool:
    """Return whether `one` is zero for a day's worth of what `other` produces, and equals it otherwise."""
    one_w, other_w = _shared(one, other)
    if len(one_w) < 2 * FEWEST_SLOTS:
        return False
    alive = np.convolve(one_w > 0, np.ones(9), "same") > 0
    missed = np.sum(~alive & (other_w > other_w.max() / 10))
    return bool(missed >= FEWEST_SLOTS and abs(one_w.sum() - other_w[alive].sum()) < LOSSES * one_w.sum())


def is_part(part: Contender, whole: Contender, others: Others) -> bool:
    """Return whether `part` is a share of `whole`, such as its export, and not a smaller roof beside it."""
    if part is whole or mismatch(part, whole) <= 0.02:
        return False
    if exceeds(whole, part) and whole.candidate.role is Role.PRODUCTION and part.candidate.role is Role.PV:
        return True
    whole_w, part_w = _shared(whole, part)
    lit = whole_w > whole_w.max(initial=0) / 50
    if lit.sum() >= FEWEST_SLOTS and part.measured.digit_wh < whole_w.max() / 20:
        # In weak light the house takes all that there is, and nothing is left to export or to store.
        shares = part_w[lit] / whole_w[lit]
        most = min(np.quantile(shares, 0.95), 1)
        is_capped = (
            np.max(part_w - 1.01 * most * whole_w) <= whole_w.max() / 200
            and np.mean(shares < 0.9 * most) > 0.05
        )
        takes_all = most > 1 - LOSSES and np.mean(np.abs(shares - most) <= 0.01) > 0.1
        if (is_capped and takes_all) or (exceeds(whole, part) and np.mean(shares <= 0.01) > 0.1):
            return True
    return _is_completed(part, whole, others)


def _is_completed(part: Contender, whole: Contender, others: Others) -> bool:
    """Return whether one or two other columns make up the difference, slot by slot."""
    rest_w = whole.slots.values - part.beside(whole)
    if np.nansum(rest_w) <= 0:
        return False
    watts = [c.beside(whole) for c in others() if c is not part and c is not whole]
    watts = [each for each in watts if np.nansum(each) > 0]
    sums = (a + b for a, b in combinations(watts[-_MOST_PAIRED:], 2))
    # What the house takes from the roof is its load less its import.
    nightly = [c.beside(whole) for c in others() if c.flaw][-_MOST_PAIRED:]
    for terms_w in chain(watts, sums, (np.abs(a - b) for a, b in combinations(nightly, 2))):
        wrong_w = np.abs(rest_w - terms_w)
        if np.nansum(wrong_w) < 0.05 * rest_w[~np.isnan(wrong_w)].sum():
            return True
    return False


def is_sum(whole: Contender, rivals: list[Contender]) -> bool:
    """Return whether the smaller rivals of one kind add up to `whole`."""
    whole_w = whole.slots.values
    smaller = [c for c in rivals if np.nansum(c.slots.values) < 0.95 * np.nansum(whole_w)]
    for kind in {c.measured.meaning.kind for c in smaller}:
        parts = [c.beside(whole) for c in smaller if c.measured.meaning.kind == kind]
        difference_w = whole_w - np.sum(parts, axis=0)
        if len(parts) > 1 and abs(np.nansum(difference_w)) < 0.04 * whole_w[~np.isnan(difference_w)].sum():
            return True
    return False


def are_phases(parts: list[Contender]) -> bool:
    """Return whether three columns are as equal, slot by slot, as the phases of one inverter are."""
    pairs = (_shared(parts[0], other) for other in parts[1:])
    return len(parts) == 3 and all(np.abs(a - b).sum() < 0.04 * a.sum() for a, b in pairs)
