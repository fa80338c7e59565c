"""Pick the channel that holds production, or refuse when that is in doubt."""

import fnmatch
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, groupby

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.quality.ranges import spikes
from edge.series import Floats, SlotSeries
from edge.times import SLOT_S
from trainer.reading.cells import words
from trainer.reading.errors import NoHistoryError, listed, quoted
from trainer.reading.options import ReadOptions
from trainer.reading.power.measure import Measured, measure
from trainer.reading.power.roles import FLOWS, Candidate, Role, candidates, role_of, role_of_text
from trainer.reading.sun_check import follows_days
from trainer.reading.tables.channels import Channel
from trainer.reading.tables.timed import TimedTable

_MOST_COMPARED = 40
_MOST_FLOWS = 12
_FEWEST_SLOTS = 6
"""A channel that produces in fewer slots is empty, if another is not."""
_LOSSES = 0.12
"""Two measurements of one roof, as before and after the inverter, differ by less than this share."""
_KINDS = ("power", "energy", "counter")
_CHOOSE = "Name the production with --column; repeat --column to add several up."


@dataclass(frozen=True, eq=False)
class Choice:
    """The production of one table."""

    measured: Measured
    owners: bool
    """Whether the owner picked it, so that it is read even if it does not look like sunshine."""
    grid_meter: bool = False
    """Whether it is a grid meter, whose first and last output of a day do not show sunrise and sunset."""
    channels: tuple[Channel, ...] = ()
    """The columns that were added up."""


@dataclass(frozen=True, eq=False)
class _Contender:
    candidate: Candidate
    measured: Measured
    slots: SlotSeries

    @property
    def slots_w(self) -> Floats:
        return self.slots.values


def choose(table: TimedTable, site: Site, options: ReadOptions) -> Choice:
    """Return the table's production in watts."""
    if not table.channels:
        raise NoHistoryError(
            f"No column beside the time holds numbers ({listed(table.names) or 'there is only one'})",
            "Export the power or energy too, as in time,power_w.",
        )
    if options.columns:
        named = dict.fromkeys(c for wanted in options.columns for c in channels_named(table.channels, wanted))
        return Choice(measure(tuple(named), table, site, options), True, channels=tuple(named))
    found = candidates(table.channels)
    if len(table.channels) == 1 and table.channels[0].on_change and role_of(table.channels[0]) is Role.GRID:
        # The one entity that the owner downloaded. Some roofs do feed all they make into the grid.
        measured = measure((table.channels[0],), table, site, options)
        note = (
            "warning: by its name this is a grid meter, which shows production only if none is used on site"
        )
        return Choice(replace(measured, notes=[*measured.notes, note]), True, grid_meter=True)
    sheet_role = role_of_text(table.sheet)
    if not found or (sheet_role in FLOWS and found[0].role in (Role.GENERIC, Role.UNKNOWN)):
        roles = (
            f"{quoted(c.name)} is {(role_of(c) if not found else sheet_role).value}"
            for c in table.channels[:6]
        )
        raise NoHistoryError(
            f"No column is solar production by its name: {', '.join(roles)}",
            "Export the production. If one of these is that, name it with --column.",
        )
    best = _best(found, table, site, options)
    return Choice(best, False, channels=tuple(c for c in table.channels if c.name in best.name.split(" + ")))


def channels_named(channels: list[Channel], wanted: str, option: str = "--column") -> list[Channel]:
    """Return the channel that an option names or numbers, or all that its pattern matches."""

    def plain(text: str) -> str:
        return " ".join(words.fold(text).split())

    def names(channel: Channel) -> list[str]:
        whole = [channel.name, channel.full_name, channel.key or channel.name]
        return [plain(text) for name in whole for text in (name, re.sub(r"\s*[(\[].*", "", name))]

    sought = plain(wanted)
    if "*" in sought:
        pattern = sought.replace("[", "[[]")
        if matching := [c for c in channels if any(fnmatch.fnmatchcase(name, pattern) for name in names(c))]:
            return matching
    found = (
        [channel for channel in channels if sought == plain(channel.name)]
        or [channel for channel in channels if sought in names(channel)]
        or [channel for channel in channels if sought == str(channel.number)]
        or [channel for channel in channels if sought in plain(channel.full_name)]
    )
    if len(found) > 1 and len({channel.key for channel in found}) == 1 and found[0].key:
        likely = candidates(found)
        found = (
            list(likely[0].channels)
            if likely and sum(c.rank == likely[0].rank for c in likely) == 1
            else found
        )
    if len(found) == 1:
        return found
    raise (HistoryError if found else NoHistoryError)(
        f"{len(found) or 'No'} columns of numbers match {option} {quoted(wanted)}",
        f"Give one of {_choices(found or channels)}.",
    )


def _choices(channels: list[Channel]) -> str:
    names = [channel.name for channel in channels]
    if len(set(names)) < len(names):
        names = [f"{channel.full_name} (number {channel.number})" for channel in channels]
    return listed(names)


def _best(found: list[Candidate], table: TimedTable, site: Site, options: ReadOptions) -> Measured:
    if len(table.channels) == 1:
        return measure(found[0].channels, table, site, options)
    contenders = _likeliest(found, table, site, options)
    slots = contenders[0].slots
    judged = {contender.candidate for contender in contenders}
    lesser = [c for c in found if c not in judged and c.role is not Role.DC][:_MOST_COMPARED]
    others = _alongside(lesser, slots, table, site, options)
    around = [Candidate((c,), role, 0) for c in table.channels if (role := role_of(c)) in FLOWS]
    flows = _alongside(around[:_MOST_FLOWS], slots, table, site, options)
    everything = [*contenders, *others, *flows]
    wholes = [c for c in contenders if not any(_is_part(c, other, everything) for other in contenders)]
    best = next((c for c in _by_kind(contenders) if _is_sum(c, contenders)), None) or _settled(
        wholes or contenders
    )
    # The numbers check the names.
    larger = [
        c
        for c in others
        if _exceeds(c, best)
        and (
            c.measured.meaning.stated or c.candidate.role is not Role.UNKNOWN or _is_part(best, c, everything)
        )
    ]
    if larger:
        if not all(_is_part(best, whole, everything) for whole in larger):
            raise _doubt([contender.candidate for contender in (best, *larger)])
        best = _settled([c for c in larger if not any(_is_part(c, other, everything) for other in larger)])
    _require_more_than_export(best, flows)
    if best.measured.meaning.kind == "counter":  # a plain "Power" that agrees with it is finer
        for other in others:
            finer = other.candidate.role is Role.GENERIC and other.measured.meaning.kind == "power"
            alike = np.isclose(np.nansum(other.slots_w), np.nansum(best.slots_w), rtol=0.05)
            if finer and alike and _cover(other) > 0.7 * _cover(best):
                return other.measured
    return best.measured


def _likeliest(
    found: list[Candidate], table: TimedTable, site: Site, options: ReadOptions
) -> list[_Contender]:
    """Return the candidates with the likeliest names, among those that hold any sunshine."""
    first: list[_Contender] | NoHistoryError | None = None
    for _, group in groupby(found, key=lambda candidate: candidate.rank):
        top = list(group)
        try:
            contenders = _contenders(top, table, site, options)
        except NoHistoryError as error:
            first = first or error
            continue
        except HistoryError:
            if first is None:
                raise
            continue
        producing = [c for c in contenders if _cover(c) >= _FEWEST_SLOTS]
        # What never moves is a number or a setting, whatever it is called.
        producing = [c for c in producing if np.nanmin(c.slots_w) < 0.999 * np.nanmax(c.slots_w)] or producing
        if first or top[0].role in (Role.GENERIC, Role.UNKNOWN):
            sunny = [c for c in producing if follows_days(c.measured.intervals)]
            producing = sunny or ([] if first else producing)
        if producing and not (first and top[0].role is Role.UNKNOWN):
            return producing
        first = first or [max(contenders, key=_cover)]
    if isinstance(first, list):
        return first
    raise first or _doubt(found)


def _alongside(
    wanted: list[Candidate], slots: SlotSeries, table: TimedTable, site: Site, options: ReadOptions
) -> list[_Contender]:
    """Return those of these candidates that can be measured, on the same slots."""
    found = []
    for candidate in wanted:
        with suppress(HistoryError):
            measured = measure(candidate.channels, table, site, options)
            found.append(_on_slots(candidate, measured, slots.start_s, len(slots), site))
    return found


def _on_slots(candidate: Candidate, measured: Measured, start_s: int, count: int, site: Site) -> _Contender:
    slots_w = measured.intervals.means(start_s, count)
    slots_w[spikes(slots_w, site.capacity_w)] = np.nan
    return _Contender(candidate, measured, SlotSeries(start_s, slots_w))


def _contenders(
    top: list[Candidate], table: TimedTable, site: Site, options: ReadOptions
) -> list[_Contender]:
    if len(top) > _MOST_COMPARED:
        raise _doubt(top)
    measured, failures = {}, []
    for candidate in top:
        try:
            measured[candidate] = measure(candidate.channels, table, site, options)
        except HistoryError as error:
            failures.append(NoHistoryError(error.cause, error.remedy) if _is_empty(candidate) else error)
    if not measured:
        raise failures[0]
    doubts = [error for error in failures if not isinstance(error, NoHistoryError)]
    if (
        doubts
        and not any(one.meaning.stated for one in measured.values())
        and top[0].role is not Role.UNKNOWN
    ):
        raise doubts[0]
    start_s = min(int(one.intervals.starts_s[0]) for one in measured.values()) // SLOT_S * SLOT_S
    count = (max(int(one.intervals.ends_s[-1]) for one in measured.values()) - start_s) // SLOT_S + 1
    return [_on_slots(candidate, one, start_s, count, site) for candidate, one in measured.items()]


def _is_empty(candidate: Candidate) -> bool:
    with suppress(HistoryError):
        return all(np.sum(np.abs(c.load().values) > 0) < _FEWEST_SLOTS for c in candidate.channels)
    return False


def _cover(contender: _Contender) -> int:
    return int(np.sum(contender.slots_w > np.nanmax(contender.slots_w, initial=0) / 20))


def _by_kind(contenders: list[_Contender]) -> list[_Contender]:
    return sorted(contenders, key=lambda contender: _KINDS.index(contender.measured.meaning.kind))


def _exceeds(larger: _Contender, smaller: _Contender) -> bool:
    """Return whether `larger` has clearly more energy, is rarely below `smaller`, and is dark at night."""
    both = ~np.isnan(larger.slots_w + smaller.slots_w)
    large_w, small_w = larger.slots_w[both], smaller.slots_w[both]
    return bool(
        np.count_nonzero(small_w) >= _FEWEST_SLOTS
        and small_w.sum() < (1 - _LOSSES) * large_w.sum()
        and np.maximum(small_w - large_w, 0).sum() < 0.03 * small_w.sum()
        and follows_days(larger.measured.intervals)
    )


def _is_part(part: _Contender, whole: _Contender, everything: list[_Contender]) -> bool:
    """Return whether one is a share of the other, and not a smaller roof beside it."""
    if not _exceeds(whole, part) and not (
        _mismatch(part.slots_w, whole.slots_w) > 0.02 and _completed(part, whole, everything)
    ):
        return False
    if whole.candidate.role is Role.PRODUCTION and part.candidate.role is Role.PV:
        return True
    # What the house takes is all there is in weak light.
    lit = whole.slots_w > np.nanmax(whole.slots_w) / 50
    same = np.abs(whole.slots_w - part.slots_w)[lit] <= whole.slots_w[lit] / 100
    return bool(same.mean() > 0.1 and _is_capped(part, whole)) or _completed(part, whole, everything)


def _is_capped(part: _Contender, whole: _Contender) -> bool:
    """Tell a share from a roof that faces another way, whose output meets the other's only in passing."""
    return bool(np.nanmax(part.slots_w - 1.01 * whole.slots_w) <= np.nanmax(whole.slots_w) / 200)


def _completed(part: _Contender, whole: _Contender, everything: list[_Contender]) -> bool:
    """Return whether one or two other channels make up the difference, slot by slot."""
    rest_w = whole.slots_w - part.slots_w
    if np.nansum(rest_w) <= 0 or not follows_days(whole.measured.intervals):
        return False
    others = [c.slots_w for c in everything if c is not part and c is not whole and np.nansum(c.slots_w) > 0]
    for terms in (*combinations(others, 1), *combinations(others[-_MOST_FLOWS:], 2)):
        wrong_w = np.abs(rest_w - sum(terms))
        if np.nansum(wrong_w) < 0.05 * rest_w[~np.isnan(wrong_w)].sum():
            return True
    return False


def _require_more_than_export(best: _Contender, flows: list[_Contender]) -> None:
    """Refuse what only keeps up with the house while power is sold: that is the roof's share of the load."""
    loads = [c for c in flows if c.candidate.role is Role.CONSUMPTION]
    for export in flows:
        outward = export.candidate.role is Role.GRID and words.OUTWARD.search(
            words.words(export.candidate.name)
        )
        selling = export.slots_w > np.nanmax(best.slots_w, initial=0) / 10
        if not outward or selling.sum() < _FEWEST_SLOTS or not follows_days(export.measured.intervals):
            continue
        for load in loads:
            whole_load = not follows_days(load.measured.intervals)
            if (
                whole_load
                and np.mean(np.abs(best.slots_w - load.slots_w)[selling] < load.slots_w[selling] / 50) > 0.8
            ):
                raise HistoryError(
                    f"{quoted(best.candidate.name)} equals {quoted(load.candidate.name)} whenever power is "
                    "exported, so it is only what the house took from the roof",
                    _CHOOSE,
                )


def _settled(contenders: list[_Contender]) -> _Contender:
    """Return the best of several columns that measure the same output. Raises if they differ."""
    best = next(c for c in _by_kind(contenders) if _cover(c) >= 0.7 * max(map(_cover, contenders)))
    for number, one in enumerate(contenders):
        if not all(_restates(one, other) for other in contenders[:number]):
            raise _doubt([contender.candidate for contender in contenders])
    return best


def _mismatch(first_w: Floats, second_w: Floats) -> float:
    """Return by what share two totals differ, over the slots that both have; 1 if there are none."""
    both = ~np.isnan(first_w + second_w)
    totals_w = float(first_w[both].sum()), float(second_w[both].sum())
    return 1 - min(totals_w) / max(totals_w) if max(totals_w) > 0 else 1.0


def _is_sum(whole: _Contender, contenders: list[_Contender]) -> bool:
    smaller = [c for c in contenders if np.nansum(c.slots_w) < 0.95 * np.nansum(whole.slots_w)]
    for kind in _KINDS:
        parts = [c.slots_w for c in smaller if c.measured.meaning.kind == kind]
        if len(parts) > 1 and _mismatch(whole.slots_w, np.sum(parts, axis=0)) < 0.04:
            return True
    return False


def _view(contender: _Contender) -> tuple[object, ...]:
    """Return what a column measures and how. Two columns that match in this are two devices."""
    candidate, meaning = contender.candidate, contender.measured.meaning
    period = frozenset(words.PERIOD.findall(words.words(candidate.name)))
    return candidate.role, len(candidate.channels), meaning.kind, meaning.unit, period


def _restates(one: _Contender, other: _Contender) -> bool:
    return _view(one) != _view(other) and _mismatch(one.slots_w, other.slots_w) < _LOSSES


def _doubt(top: list[Candidate]) -> HistoryError:
    channels = [channel for candidate in top for channel in candidate.channels]
    return HistoryError(f"Several columns could be the production: {_choices(channels)}", _CHOOSE)
