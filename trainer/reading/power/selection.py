"""Choose among the files and sheets: which hold a roof, and which only repeat or are a share of another."""

from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.place import place_doubt
from edge.quality.night import BATTERY_REMEDY
from edge.sun import elevation_deg
from edge.times import SLOT_S
from trainer.reading.errors import NoHistoryError, quoted
from trainer.reading.options import ReadOptions
from trainer.reading.power import relations
from trainer.reading.power.checks import Source
from trainer.reading.power.choice import EXPORT_PRODUCTION, NO_PRODUCTION
from trainer.reading.power.contenders import Contender
from trainer.reading.power.likeness import FEWEST_SLOTS, Flaw, flaw_of
from trainer.reading.power.roles import Candidate, Role
from trainer.reading.sun_check import likeliest_zone


@dataclass(frozen=True, eq=False)
class Judged:
    """A source of production, and what is to become of it."""

    source: Source
    refusal: NoHistoryError | None = None
    """Why it is not read, if it is not."""
    has_battery: bool = False
    """Whether it is read although it includes a battery. Its days then say nothing of its clock."""
    fills_gaps: bool = False
    """Whether another sheet has the same production more finely for some of the time."""


def judged(sources: list[Source], files: list[object], site: Site, options: ReadOptions) -> list[Judged]:
    """Return the verdict on each source. `files` says which of them come from the same file."""
    verdicts = [_by_itself(source, site, options) for source in sources]
    if any(
        not verdict.refusal and np.any(verdict.source.measured.intervals.values > 0) for verdict in verdicts
    ):
        # Beside other periods with output, a file of zeros is snow or an outage.
        verdicts = [Judged(v.source) if _is_idle_spell(v, verdicts) else v for v in verdicts]
    for file in set(files) if not (options.add_files or options.columns) else ():
        places = [n for n, verdict in enumerate(verdicts) if files[n] == file and not verdict.refusal]
        rivals = {n: Contender(Candidate((), Role.UNKNOWN, 0), sources[n].measured, site) for n in places}
        for place in places:
            others = {
                n: rival for n, rival in rivals.items() if n != place and _overlap(sources[n], sources[place])
            }
            for other, rival in others.items():
                if not verdicts[other].refusal and not verdicts[place].refusal:
                    verdicts[place] = _beside(
                        verdicts[place], rivals[place], sources[other], rival, list(others.values())
                    )
    return verdicts


def _by_itself(source: Source, site: Site, options: ReadOptions) -> Judged:
    if source.plain or source.grid_meter or not options.sun_check:
        return Judged(source)
    flaw, slots = flaw_of(source.measured, site), source.measured.intervals.slots
    if flaw is Flaw.EMPTY and not np.any(slots.values > 0):
        sunny = elevation_deg(site, slots.starts_s[~np.isnan(slots.values)] + SLOT_S / 2) > 5
        flaw = flaw if sunny.sum() >= FEWEST_SLOTS else None
    if not flaw or (source.owners_choice and flaw is not Flaw.BATTERY):
        return Judged(source)
    cause = f"{quoted(source.measured.name)} {flaw.value}"
    if flaw in (Flaw.BATTERY, Flaw.BRIEF) and (doubt := place_doubt(site, slots)):
        return Judged(source, None if source.owners_choice else NoHistoryError(doubt.cause, doubt.remedy))
    if source.owners_choice:
        notes = [*source.measured.notes, f"warning: {cause}. {BATTERY_REMEDY}"]
        return Judged(replace(source, measured=replace(source.measured, notes=notes)), has_battery=True)
    if flaw is Flaw.BATTERY:
        remedy = f"{BATTERY_REMEDY} If there is none, check the site's latitude; --column reads it as it is."
        return Judged(source, NoHistoryError(cause, remedy))
    remedy = EXPORT_PRODUCTION
    if flaw is Flaw.NIGHTLY:  # A few cloudy days under a wrong clock look the same.
        remedy = f"{likeliest_zone(source.timing, site)} {remedy}"
    return Judged(source, NoHistoryError(f"{NO_PRODUCTION}: {cause}", remedy))


def _is_idle_spell(verdict: Judged, verdicts: list[Judged]) -> bool:
    """Return whether a source holds only zeros, under the name that another has at another time."""
    source, sound = verdict.source, [other.source for other in verdicts if not other.refusal]
    return (
        verdict.refusal is not None
        and not np.any(source.measured.intervals.values > 0)
        and any(other.measured.name == source.measured.name for other in sound)
        and not any(_overlap(source, other) for other in sound)
    )


def _overlap(first: Source, second: Source) -> bool:
    one, other = first.measured.intervals, second.measured.intervals
    shared_s = min(one.ends_s[-1], other.ends_s[-1]) - max(one.starts_s[0], other.starts_s[0])
    return bool(shared_s >= FEWEST_SLOTS * SLOT_S)


def _beside(
    verdict: Judged, one: Contender, source: Source, other: Contender, rest: list[Contender]
) -> Judged:
    """Return the verdict on one sheet, given another of the same file and the same time."""
    if relations.is_part(one, other, lambda: rest) or relations.runs_on_battery(one, other):
        return replace(
            verdict, refusal=NoHistoryError(f"It is only a share of {source.name}", EXPORT_PRODUCTION)
        )
    coarseness = [(c.measured.step.seconds, c.measured.meaning.kind != "power") for c in (one, other)]
    if coarseness[0] <= coarseness[1] or relations.mismatch(one, other) >= relations.LOSSES:
        return verdict
    if np.sum(~np.isnan(other.beside(one))) > 0.9 * np.sum(~np.isnan(one.slots.values)):
        return replace(
            verdict, refusal=NoHistoryError(f"{source.name} has the same more finely", EXPORT_PRODUCTION)
        )
    return replace(verdict, fills_gaps=True)
