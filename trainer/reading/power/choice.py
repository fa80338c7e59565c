"""Pick the channel that holds production, or refuse when that is in doubt."""

import fnmatch
import re
from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.series import Floats
from edge.times import SLOT_S
from trainer.reading.cells import words
from trainer.reading.errors import NoHistoryError, listed, quoted
from trainer.reading.options import ReadOptions
from trainer.reading.power.faults import spikes
from trainer.reading.power.measure import Measured, measure
from trainer.reading.power.roles import FLOWS, Candidate, Role, candidates, role_of, role_of_text
from trainer.reading.sun_check import follows_days
from trainer.reading.tables.channels import Channel
from trainer.reading.tables.timed import TimedTable

_MOST_COMPARED = 40
_KINDS = ("power", "energy", "counter")
_CHOOSE = "Name the production with --column; repeat --column to add several up."


@dataclass(frozen=True, eq=False)
class Choice:
    """The production of one table."""

    measured: Measured
    owners: bool
    """Whether the owner picked it, so that it is read even if it does not look like sunshine."""
    grid_meter: bool = False
    """Its first and last output say nothing sure of its clock."""


@dataclass(frozen=True, eq=False)
class _Contender:
    candidate: Candidate
    measured: Measured
    slots_w: Floats


def choose(table: TimedTable, site: Site, options: ReadOptions) -> Choice:
    """Return the table's production in watts."""
    if not table.channels:
        raise NoHistoryError(
            f"No column beside the time holds numbers ({listed(table.names) or 'there is only one'})",
            "Export the power or energy too, as in time,power_w.",
        )
    if options.columns:
        named = dict.fromkeys(c for wanted in options.columns for c in _named(table.channels, wanted))
        return Choice(measure(tuple(named), table, site, options), True)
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
    return Choice(_best(found, table, site, options), False)


def _named(channels: list[Channel], wanted: str) -> list[Channel]:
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
        f"{len(found) or 'No'} columns of numbers match --column {quoted(wanted)}",
        f"Give one of {_choices(found or channels)}.",
    )


def _choices(channels: list[Channel]) -> str:
    names = [channel.name for channel in channels]
    if len(set(names)) < len(names):
        names = [f"{channel.full_name} (number {channel.number})" for channel in channels]
    return listed(names)


def _best(found: list[Candidate], table: TimedTable, site: Site, options: ReadOptions) -> Measured:
    top = [candidate for candidate in found if candidate.rank == found[0].rank]
    if len(found) == 1:
        return measure(top[0].channels, table, site, options)
    if len(top) > _MOST_COMPARED:
        raise _doubt(top)
    contenders = _contenders(top, table, site, options)
    if top[0].role in (Role.GENERIC, Role.UNKNOWN):
        contenders = [c for c in contenders if follows_days(c.measured.intervals)] or contenders
    best = _settled([c for c in contenders if np.nansum(c.slots_w) > 0] or contenders[:1])
    if best.measured.meaning.kind == "counter":  # a plain "Power" that agrees with it is finer
        vague = [c for c in found if c.role is Role.GENERIC and c not in top][:_MOST_COMPARED]
        for other in _contenders([best.candidate, *vague], table, site, options)[1:] if vague else []:
            finer = other.measured.meaning.kind == "power" and _cover(other) > 0.7 * _cover(best)
            if finer and np.isclose(np.nansum(other.slots_w), np.nansum(best.slots_w), rtol=0.05):
                return other.measured
    return best.measured


def _contenders(
    top: list[Candidate], table: TimedTable, site: Site, options: ReadOptions
) -> list[_Contender]:
    measured, failures = {}, []
    for candidate in top:
        try:
            measured[candidate] = measure(candidate.channels, table, site, options)
        except HistoryError as error:
            failures.append(error)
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
    contenders = []
    for candidate, one in measured.items():
        slots_w = one.intervals.means(start_s, count)
        slots_w[spikes(slots_w, site.capacity_w)] = np.nan
        contenders.append(_Contender(candidate, one, slots_w))
    return contenders


def _cover(contender: _Contender) -> int:
    return int(np.sum(contender.slots_w > np.nanmax(contender.slots_w, initial=0) / 20))


def _settled(contenders: list[_Contender]) -> _Contender:
    """Return the one that the others only restate or add up to."""
    ordered = sorted(contenders, key=lambda c: _KINDS.index(c.measured.meaning.kind))
    whole = next((c for c in ordered if _is_sum(c, contenders)), None)
    if whole:
        return whole
    best = next(c for c in ordered if _cover(c) >= 0.7 * max(map(_cover, contenders)))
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
    """Two channels alike in all this are two devices, however well they agree."""
    candidate, meaning = contender.candidate, contender.measured.meaning
    period = frozenset(words.PERIOD.findall(words.words(candidate.name)))
    return candidate.role, len(candidate.channels), meaning.kind, meaning.unit, period


def _restates(one: _Contender, other: _Contender) -> bool:
    return _view(one) != _view(other) and _mismatch(one.slots_w, other.slots_w) < 0.12


def _doubt(top: list[Candidate]) -> HistoryError:
    channels = [channel for candidate in top for channel in candidate.channels]
    return HistoryError(f"Several columns could be the production: {_choices(channels)}", _CHOOSE)
