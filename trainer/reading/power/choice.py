"""Choose the column that holds production.

Every column that could be power or energy is measured, and only those that behave like the site's roof stay
in the running. Their names then say which to prefer, and their numbers can overrule that.
"""

import fnmatch
import functools
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from trainer.reading.cells import words
from trainer.reading.errors import NoHistoryError, listed, quoted
from trainer.reading.options import ReadOptions
from trainer.reading.power import relations
from trainer.reading.power.contenders import Contender, contender, contenders
from trainer.reading.power.likeness import FEWEST_SLOTS, Flaw, wakes_with_the_sun
from trainer.reading.power.measure import Measured, is_plain, measure
from trainer.reading.power.roles import (
    FLOWS,
    SOLAR,
    VAGUE,
    Candidate,
    Role,
    candidates,
    role_of,
    role_of_text,
)
from trainer.reading.power.sums import numbered_alike, with_sums
from trainer.reading.sun_check import dark_share
from trainer.reading.tables.channels import Channel
from trainer.reading.tables.timed import TimedTable

_MOST_MEASURED, _MOST_FLOWS = 80, 12
"""The most candidates, and the most columns of other flows, that are measured in one table. Chosen."""
_KINDS = ("power", "energy", "counter")
"""From the finest to the coarsest."""
_CHOOSE = "Name the production with --column; repeat --column to add several up."
NO_PRODUCTION = "It holds no solar production"
EXPORT_PRODUCTION = "Export the production. If one of its columns is that after all, name it with --column."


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


def choose(table: TimedTable, site: Site, options: ReadOptions) -> Choice:
    """Return the table's production in watts.

    If no column looks like a roof, this is the one with the likeliest name. A short table may only show a day
    of snow, so it is left to the caller to judge it together with the days around it.
    """
    if not table.channels:
        raise NoHistoryError(
            f"No column beside the time holds numbers ({listed(table.names) or 'there is only one'})",
            "Export the power or energy too, as in time,power_w.",
        )
    if options.columns:
        named = tuple(
            dict.fromkeys(c for wanted in options.columns for c in channels_named(table.channels, wanted))
        )
        return Choice(measure(named, table, site, options), True, channels=named)
    first = table.channels[0]
    if len(table.channels) == 1 and first.on_change and role_of(first) is Role.GRID:
        # The one entity that the owner downloaded. Some roofs do feed all they make into the grid.
        return Choice(_with_grid_warning(measure((first,), table, site, options)), True, True, (first,))
    best = _Contest(table, site, options).winner()
    return Choice(best.measured, False, channels=best.candidate.channels)


def _with_grid_warning(measured: Measured) -> Measured:
    note = "warning: by its name this is a grid meter, which shows production only if none is used on site"
    return replace(measured, notes=[*measured.notes, note])


class _Contest:
    """The columns of one table, measured as far as it takes to choose among them."""

    def __init__(self, table: TimedTable, site: Site, options: ReadOptions) -> None:
        self._table, self._site, self._options = table, site, options
        self._sheet_role = role_of_text(table.sheet)
        self._failures: list[tuple[Candidate, HistoryError]] = []
        self._all: list[Contender] = []
        for candidate in candidates(table.channels)[:_MOST_MEASURED]:
            if self._sheet_role not in FLOWS or candidate.role not in VAGUE:
                try:
                    self._all.append(contender(candidate, table, site, options))
                except HistoryError as error:
                    self._failures.append((candidate, type(error)(error.cause, error.remedy)))

    @functools.cached_property
    def _flows(self) -> list[Contender]:
        named = [Candidate((c,), role, 0) for c in self._table.channels if (role := role_of(c)) in FLOWS]
        return contenders(named[:_MOST_FLOWS], self._table, self._site, self._options)

    def _others(self) -> list[Contender]:
        return [*(one for one in self._all if not one.error), *self._flows]

    def winner(self) -> Contender:
        """Return the production. Raises if there is none, or if it is in doubt."""
        is_alone = len(self._all) == 1 and not self._failures and not self._all[0].error
        has_flows = any(role_of(c) in (Role.GRID, Role.FLOW, Role.BATTERY) for c in self._table.channels)
        if is_alone and not has_flows:
            return self._all[0]
        self._all = with_sums(self._all)
        for one in self._all if is_plain(self._table) else ():
            if (
                one.candidate.name.lower() == "power_w"
                and not one.error
                and one.flaw not in (None, Flaw.EMPTY)
            ):
                return one  # The project's own column is production whatever it looks like.
        roofs = [c for c in self._all if not c.flaw and c.cover >= FEWEST_SLOTS]
        self._require_known_unit(roofs)
        if not (roofs := [roof for roof in roofs if not roof.error]):
            return self._without_a_roof()
        best = self._best(roofs)
        is_hybrid = any(role_of(channel) is Role.BATTERY for channel in self._table.channels)
        alike = [c for c in roofs if c.candidate.role is Role.GENERIC] + (
            self._grid_named_roofs() if has_flows else []
        )
        best = next(
            (c for c in alike if _is_finer(c, best) or (not is_hybrid and _is_output_of(c, best, roofs))),
            best,
        )
        if not best.measured.is_named and best.candidate.role is not Role.GRID:
            self._require_sure(best)
        if any(role_of(channel) is Role.GRID for channel in self._table.channels):
            self._require_more_than_export(best)
        return best

    def _require_sure(self, best: Contender) -> None:
        """Refuse a roof with no telling name if the other columns suggest that it is something else."""
        for other in self._all:
            if other.error or other is best or not other.measured.meaning.stated:
                continue
            # With no name and no unit, it may be a current or an irradiance.
            is_bare = best.candidate.role is Role.UNKNOWN and not best.measured.meaning.stated
            is_less = np.nansum(best.beside(other)) < np.nansum(other.slots.values) / 2
            if (is_bare and other.measured.is_named) or (is_less and other.flaw is Flaw.BATTERY):
                raise _doubt([other, best])
        if relations.is_export(best, self._others()):
            cause = "rests whenever another column runs, as an export to the grid does"
            raise NoHistoryError(f"{NO_PRODUCTION}: {quoted(best.candidate.name)} {cause}", EXPORT_PRODUCTION)

    def _require_known_unit(self, roofs: list[Contender]) -> None:
        """Raise the error of a column that could not be read, if it is likelier than all that could."""
        sound = [roof for roof in roofs if not roof.error]
        unread = [(c.candidate, c.error) for c in (roofs if sound else self._all) if c.error and not c.flaw]
        unread += [(c, error) for c, error in self._failures if not isinstance(error, NoHistoryError)]
        likeliest = max(((_rank(c, sound), c.measured.meaning.stated) for c in sound), default=None)
        for candidate, error in sorted(unread, key=lambda failure: -failure[0].rank):
            if likeliest is None or (_says_power(candidate) and (candidate.rank, False) >= likeliest):
                raise error

    def _grid_named_roofs(self) -> list[Contender]:
        """Return the roofs among the grid's columns. Some inverters call their output grid power."""
        grid = [c for c in self._flows if c.candidate.role is Role.GRID and c.cover >= FEWEST_SLOTS]
        return [c for c in grid if not c.flaw and wakes_with_the_sun(c.measured, self._site)]

    def _without_a_roof(self) -> Contender:
        """Return the likeliest column of a table in which no candidate is clearly a roof, or raise."""
        readable = [c for c in self._all if not c.error]
        sunny = [c for c in self._flows if not c.flaw and c.cover >= FEWEST_SLOTS]
        # Beside any flow of a house, a column that is named after the grid is its meter.
        has_house = any(c.cover and c not in sunny for c in self._flows)
        grid = [c for c in self._grid_named_roofs() if not relations.is_export(c, self._others())]
        if (
            grid
            and not has_house
            and not any(c.measured.is_named and c.flaw is not Flaw.EMPTY for c in readable)
        ):
            best = self._best(grid)
            return replace(best, measured=_with_grid_warning(best.measured))
        if len(tiny := [c for c in readable if c.flaw is Flaw.TINY]) > 1:
            raise _doubt(tiny)  # They may be single panels.
        if readable:
            best = max(
                readable,
                key=lambda c: (
                    c.measured.meaning.stated or _says_power(c.candidate),
                    c.candidate.rank,
                    not c.flaw,
                    c.flaw is Flaw.NIGHTLY,
                    c.cover,
                ),
            )
            if best.flaw is not Flaw.EMPTY or not sunny:
                return best
        elif self._failures and not self._all:
            raise self._failures[0][1]
        reasons = {c.candidate.name: c.flaw.value for c in self._all if c.flaw}
        judged = {channel for c in self._all for channel in c.candidate.channels}
        for channel in self._table.channels:
            role = role_of(channel)
            if channel not in judged and (role := self._sheet_role if role in VAGUE else role) not in SOLAR:
                reasons[channel.name] = f"is {role.value}"
        said = "; ".join(f"{quoted(name)} {why}" for name, why in list(reasons.items())[:6])
        raise NoHistoryError(f"{NO_PRODUCTION}: {said}", EXPORT_PRODUCTION)

    def _best(self, roofs: list[Contender]) -> Contender:
        """Return the one that is the whole roof, preferring the likeliest name. Raises if in doubt."""
        dark = {roof: dark_share(roof.measured.intervals, self._site) for roof in roofs}
        roofs = [roof for roof in roofs if dark[roof] < min(dark.values()) + 0.25]  # All share one clock.
        for is_worse in (relations.runs_on_battery, relations.is_dead_beside):
            roofs = [c for c in roofs if not any(c is not o and is_worse(c, o) for o in roofs)] or roofs
        top = [c for c in roofs if _rank(c, roofs) == max(_rank(roof, roofs) for roof in roofs)]
        best = self._whole(top, roofs)
        larger = [
            c
            for c in roofs
            if c not in top
            and relations.exceeds(c, best)
            and (self._is_part(best, c) or (c.candidate.role is not Role.DC and _rank(c, roofs) > 1))
        ]
        if larger:
            if not all(self._is_part(best, whole) for whole in larger):
                raise _doubt([best, *larger])
            best = self._whole(larger, roofs)
        return best

    def _is_part(self, part: Contender, whole: Contender) -> bool:
        return relations.is_part(part, whole, self._others)

    def _whole(self, rivals: list[Contender], roofs: list[Contender]) -> Contender:
        """Return the rival that the others add up to, are shares of, or only restate."""
        wholes = [c for c in rivals if not any(self._is_part(c, other) for other in rivals)] or rivals
        for group in (rivals, wholes):
            if total := next((c for c in _finest_first(group) if relations.is_sum(c, group)), None):
                return total
        for number, one in enumerate(wholes):
            if not all(_restates(one, other, roofs) for other in wholes[:number]):
                raise _doubt(wholes)
        best = next(c for c in _finest_first(wholes) if c.cover >= 0.7 * max(c.cover for c in wholes))
        # Of an inverter's two sides, the output is the smaller.
        twins = [c for c in wholes if _view(c) == _view(best) and c.cover >= 0.9 * best.cover]
        return min(twins, key=lambda c: np.nansum(c.slots.values))

    def _require_more_than_export(self, best: Contender) -> None:
        """Refuse a column that equals the load whenever power is sold, as the roof's share of it does."""
        best_w = best.slots.values
        loads = [c for c in self._flows if c.candidate.role is Role.CONSUMPTION and c.flaw is Flaw.NEVER_DARK]
        for export in self._flows:
            selling = export.beside(best) > np.nanmax(best_w, initial=0) / 10
            is_export = export.candidate.role is Role.GRID and export.flaw in (None, Flaw.BRIEF)
            for load in loads if is_export and selling.sum() >= FEWEST_SLOTS else ():
                load_w = load.beside(best)[selling]
                if np.mean(np.abs(best_w[selling] - load_w) < load_w / 50) > 0.8:
                    raise HistoryError(
                        f"{quoted(best.candidate.name)} equals {quoted(load.candidate.name)} whenever power "
                        "is exported, so it is only what the house took from the roof",
                        _CHOOSE,
                    )


def _says_power(candidate: Candidate) -> bool:
    """Return whether a name tells that its column is power or energy, and not a current or a voltage."""
    named = words.words(candidate.name)
    is_part = words.PART.search(named) or candidate.role in (Role.AC, Role.DC, Role.UNKNOWN)
    return not is_part or any(kind.search(named) for kind in (words.POWER, words.ENERGY, words.PRODUCTION))


def _rank(one: Contender, rivals: list[Contender]) -> int:
    """Return how likely a column is by its name. `AC 1` with no unit may be a current, and ranks last."""
    is_vague = not (one.measured.meaning.stated or _says_power(one.candidate))
    if is_vague and any(rival.measured.meaning.stated or _says_power(rival.candidate) for rival in rivals):
        return 0
    return one.candidate.rank + (one.candidate.role is Role.UNKNOWN and one.measured.meaning.stated)


def _finest_first(rivals: list[Contender]) -> list[Contender]:
    return sorted(rivals, key=lambda one: _KINDS.index(one.measured.meaning.kind))


def _is_finer(one: Contender, counter: Contender) -> bool:
    """Return whether `one` is the power that `counter` counts."""
    kinds = (one.measured.meaning.kind, counter.measured.meaning.kind)
    return (
        kinds == ("power", "counter")
        and relations.mismatch(one, counter) < 0.05
        and one.cover > 0.7 * counter.cover
    )


def _is_output_of(one: Contender, panels: Contender, roofs: list[Contender]) -> bool:
    """Return whether `one` is the inverter's output, a little below `panels`, under a vague name.

    It takes a second sign: the panels are several strings, or the name or a counter speaks for `one`.
    """
    if panels.candidate.role not in (Role.PV, Role.DC) or one.measured.meaning.kind != "power":
        return False
    lost = relations.mismatch(one, panels) if np.nansum(one.beside(panels) - panels.slots.values) < 0 else 0
    if (
        not 0.01 < lost < relations.LOSSES
        or one.cover < 0.9 * panels.cover
        or relations.runs_on_battery(one, panels)
    ):
        return False
    is_counted = any(
        _is_finer(one, c) and relations.mismatch(one, c) < relations.mismatch(panels, c) for c in roofs
    )
    return is_counted or one.candidate.role is Role.GRID or len(panels.candidate.channels) > 1


def _view(one: Contender) -> tuple[object, ...]:
    """Return what a column measures and how."""
    candidate, meaning = one.candidate, one.measured.meaning
    period = frozenset(words.PERIOD.findall(words.words(candidate.name)))
    resets = meaning.kind == "counter" and any("resets" in note for note in one.measured.notes)
    return candidate.role, len(candidate.channels), meaning.kind, meaning.unit, period, resets


def _restates(one: Contender, other: Contender, roofs: list[Contender]) -> bool:
    """Return whether two columns measure the same roof, and not two roofs of like size.

    Columns that agree but measure in different ways do. So do two of the same form, if their sum would be
    more than the site can give, or if they have only one counter between them.
    """
    if relations.mismatch(one, other) >= relations.LOSSES:
        return False
    if _view(one) != _view(other):
        return True
    if numbered_alike(one) and numbered_alike(one) == numbered_alike(other):
        return False
    total_w = one.slots.values + other.beside(one)
    agreeing = Counter(
        _view(c) for c in roofs if relations.mismatch(c, one) < relations.LOSSES and c.measured.meaning.stated
    )
    return bool(np.sum(total_w > 1.2 * one.site.capacity_w) > 1) or 1 in agreeing.values()


def _doubt(rivals: list[Contender]) -> HistoryError:
    channels = [channel for rival in rivals for channel in rival.candidate.channels]
    return HistoryError(f"Several columns could be the production: {_choices(channels)}", _CHOOSE)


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
