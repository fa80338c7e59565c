"""Add up numbered columns that are the strings or the phases of one inverter, in any language."""

import re
from dataclasses import replace

import numpy as np

from trainer.reading.cells import words
from trainer.reading.power import relations
from trainer.reading.power.contenders import Contender
from trainer.reading.power.likeness import Flaw
from trainer.reading.power.measure import added
from trainer.reading.power.roles import Role


def with_sums(found: list[Contender]) -> list[Contender]:
    """Replace numbered columns by their sum where the numbers show that they are strings or phases.

    They do if another column measures that sum, or if there are three that are all but equal. An inverter's
    numbered inputs need no such proof.
    """
    families: dict[object, list[Contender]] = {}
    for one in found:
        if not one.error and (family := numbered_alike(one)):
            families.setdefault(family, []).append(one)
    groups = [group for group in families.values() if sum(not c.flaw for c in group) > 1]
    sums = [_summed(group) for group in groups]
    witnesses = [c for c in found if not c.error and not any(c in group for group in groups)]
    for group, total in zip(groups, sums, strict=True):
        others = witnesses + [s for s in sums if len(s.candidate.channels) != len(group)]
        is_witnessed = any(
            relations.mismatch(total, other) < (2 if other.flaw else 1) * relations.LOSSES
            and relations.mismatch(total, other) < min(relations.mismatch(part, other) for part in group)
            for other in others
            if other.flaw in (None, Flaw.BATTERY, Flaw.NEVER_DARK)
        )
        are_devices = (
            words.KEY.search(words.words(group[0].candidate.name)) or group[0].candidate.channels[0].key
        )
        are_inputs = group[0].candidate.role is Role.DC
        if is_witnessed or (not are_devices and (are_inputs or relations.are_phases(group))):
            found = [*(c for c in found if c not in group), total]
    return found


def numbered_alike(one: Contender) -> tuple[object, ...] | None:
    """Return what columns share whose names differ only by a number, or None if this one has no number."""
    channel = one.candidate.channels[0]
    stem, numbers = re.subn(r"\d+", "#", words.fold(channel.full_name))
    is_numbered = numbers and channel.heading.name and len(one.candidate.channels) == 1
    return (stem, one.measured.meaning.kind) if is_numbered else None


def _summed(parts: list[Contender]) -> Contender:
    """Return the sum of strings or phases as one contender."""
    first = max(parts, key=lambda part: np.nansum(part.slots.values))
    candidate = replace(first.candidate, channels=tuple(c for part in parts for c in part.candidate.channels))
    measured = replace(
        first.measured,
        name=candidate.name,
        intervals=added([part.measured.intervals for part in parts]),
        notes=list(dict.fromkeys(note for part in parts for note in part.measured.notes)),
    )
    return Contender(candidate, measured, first.site)
