"""What a channel's name says it measures."""

from dataclasses import dataclass
from enum import Enum

from trainer.reading.cells import words
from trainer.reading.cells.units import has_foreign_unit, unit_in
from trainer.reading.tables.channels import Channel


class Role(Enum):
    """What a column measures. Each value is the wording that messages use."""

    PV = "solar"
    PRODUCTION = "production"
    AC = "inverter output"
    DC = "inverter input"
    GENERIC = "power or energy"
    UNKNOWN = "unknown"
    CONSUMPTION = "consumption"
    GRID = "exchange with the grid"
    BATTERY = "a battery"
    FLOW = "a flow from one place to another"
    OTHER = "another quantity"


FLOWS = (Role.CONSUMPTION, Role.GRID, Role.BATTERY, Role.FLOW)
SOLAR = (Role.PV, Role.PRODUCTION, Role.AC, Role.DC)
VAGUE = (Role.GENERIC, Role.UNKNOWN)
_RANKS = {Role.AC: 4, Role.PRODUCTION: 4, Role.PV: 4, Role.GENERIC: 3, Role.DC: 2, Role.UNKNOWN: 1}
# Beside a battery, the inverter's output is no longer what the panels make.
_HYBRID_RANKS = _RANKS | {Role.PV: 6, Role.DC: 6, Role.PRODUCTION: 5}
_BY_WORDS = (
    (words.OTHER, Role.OTHER),
    (words.BATTERY, Role.BATTERY),
    (words.CONSUMPTION, Role.CONSUMPTION),
    (words.EXPORT, Role.GRID),
    (words.TO, Role.FLOW),
    (words.DC, Role.DC),
    (words.PV, Role.PV),
    (words.PRODUCTION, Role.PRODUCTION),
    (words.AC, Role.AC),
    (words.NET, Role.GRID),
    (words.HOUSE, Role.CONSUMPTION),
    (words.POWER, Role.GENERIC),
    (words.ENERGY, Role.GENERIC),
)


def role_of_text(text: str) -> Role:
    """Return the role that a name suggests."""
    if has_foreign_unit(text):
        return Role.OTHER
    named = words.words(text)
    if words.COUPLED.search(named) and words.PV.search(named) and not words.OTHER.search(named):
        return Role.PV
    # A unit of power outweighs a word for another quantity, which may mean something else in this language.
    is_power = unit_in(text) and not words.NOT_MEASURED.search(named)
    by_words = _BY_WORDS[1:] if is_power else _BY_WORDS
    role = next((role for pattern, role in by_words if pattern.search(named)), Role.UNKNOWN)
    if role in (*VAGUE, *SOLAR) and is_power and words.OTHER.search(named):
        return Role.UNKNOWN
    # "From solar" is the part of it that something took, but "generated from solar" is all.
    if (
        role in _RANKS
        and words.FROM.search(named)
        and not words.PRODUCTION.search(words.FROM.split(named)[0])
    ):
        return Role.FLOW
    return Role.GENERIC if role is Role.UNKNOWN and unit_in(text) else role


def role_of(channel: Channel) -> Role:
    """Return the role by the channel's own name or, if that is vague, by its key and the rows above."""
    own = role_of_text(channel.heading.name)
    if own is Role.OTHER or (own not in VAGUE and not channel.key):
        return own
    wider = role_of_text(channel.name)
    if wider in VAGUE and (above := role_of_text(channel.heading.context)) not in (*VAGUE, Role.OTHER):
        return above
    return wider


@dataclass(frozen=True, eq=False)
class Candidate:
    """One channel, or the strings or phases that add up to one."""

    channels: tuple[Channel, ...]
    role: Role
    rank: int

    @property
    def name(self) -> str:
        return " + ".join(channel.name for channel in self.channels)


def candidates(channels: list[Channel]) -> list[Candidate]:
    """Return the channels that may be production, likeliest first."""
    roles = [role_of(channel) for channel in channels]
    hybrid = any(words.BATTERY.search(words.words(channel.name)) for channel in channels)
    ranks = _HYBRID_RANKS if hybrid else _RANKS
    groups: dict[tuple[Role, object], list[Channel]] = {}
    for channel, role in zip(channels, roles, strict=True):
        stem, marks = words.PART.subn("#", words.words(channel.name).partition(" | ")[0])
        whole = (stem.replace("# #", "#"), channel.heading.context) if marks else channel
        if role in ranks:
            groups.setdefault((role, whole), []).append(channel)
    found = [Candidate(tuple(group), role, ranks[role]) for (role, _), group in groups.items()]
    return sorted(found, key=lambda c: (-c.rank, len(c.channels), list(ranks).index(c.role)))
