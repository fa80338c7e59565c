"""The soak's timetable of faults. The daemon's process and the one that checks it both read it."""

import random
from typing import NamedTuple

from edge.times import DAY_S, HOUR_S

ROOF, BALCONY = "roof", "balcony"
SHARES = {ROOF: 0.75, BALCONY: 0.25}
"""Of the sample's power and capacity. The roof is a Growatt on Modbus, the balcony is on Grott's topic."""
YEAR_DAYS = 365

# A kind, its first day, the days between repeats, and its hours.
_RECURRING = (
    ("unplugged", 4, 11, 3),
    ("dead link", 200, 1100, 45 * 24),
    ("inverter fault", 6, 17, 1),
    ("inverter fault", 270, 400, 5 * 24),
    ("single registers", 12, 500, 3 * 24),
    ("silent topic", 15, 37, 2 * 24),
    ("negative topic", 19, 290, 24),
    ("full disk", 10, 189, 5),
    ("no broker", 9, 97, 15 * 24),
    ("no weather", 40, 171, 15 * 24),
)
_JUMPS_S = (-3 * DAY_S, 5 * HOUR_S, YEAR_DAYS * DAY_S, -2 * HOUR_S, 40 * DAY_S)
_JUMP_EVERY_DAYS = 149
_COSTS = {
    "unplugged": (ROOF,),
    "dead link": (ROOF,),
    "silent topic": (BALCONY,),
    "negative topic": (BALCONY,),
    "kilowatts": (BALCONY,),
    "clock jump": (ROOF, BALCONY),
    "boot": (ROOF, BALCONY),
}


class Spell(NamedTuple):
    """One fault, in seconds since the start."""

    kind: str
    start_s: float
    end_s: float
    error_s: float = 0.0
    """How far the clock is off meanwhile."""

    @property
    def costs(self) -> tuple[str, ...]:
        """The sources of which nothing true can be known while it lasts."""
        return _COSTS.get(self.kind, ())


def timetable(days: int) -> list[Spell]:
    """Return the faults in order of their start, each at any hour. Those of different kinds may overlap."""
    chance = random.Random(0)

    def spell(kind: str, day: int, hours: float, error_s: float = 0.0) -> Spell:
        start_s = (day + chance.random()) * DAY_S
        return Spell(kind, start_s, start_s + hours * HOUR_S, error_s)

    spells = [Spell("kilowatts", 0, 1.5 * DAY_S)]
    for kind, first_day, every_days, hours in _RECURRING:
        spells += (spell(kind, day, hours) for day in range(first_day, days, every_days))
    for number, day in enumerate(range(7, days, _JUMP_EVERY_DAYS)):
        spells.append(spell("clock jump", day, 2, _JUMPS_S[number % len(_JUMPS_S)]))
    # A restart would hide a leak, so only the first year and the last have any.
    for day in sorted({0, max(days // YEAR_DAYS - 1, 0) * YEAR_DAYS}):
        stale, ahead = spell("boot", day + 2, 3, -4 * DAY_S), spell("boot", day + 22, 1, YEAR_DAYS * DAY_S)
        offline = Spell("offline", ahead.end_s, min(ahead.end_s + 100 * DAY_S, (days - 1) * DAY_S), 350)
        spells += (stale, ahead, offline, spell("boot", day + 25, 0), spell("boot", day + 28, 0))
    return sorted((each for each in spells if each.start_s < (days - 1) * DAY_S), key=lambda s: s.start_s)
