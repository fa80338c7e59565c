"""Units of power and energy, and where a heading states one."""

import re
from dataclasses import dataclass

from edge.errors import HistoryError
from trainer.reading.cells.words import POWER, fold, words


@dataclass(frozen=True)
class Unit:
    """A multiple of the watt, or of the watt-hour if `is_energy`."""

    name: str
    factor: float
    is_energy: bool


UNITS = tuple(
    Unit(prefix + base, factor, base == "Wh")
    for base in ("W", "Wh")
    for prefix, factor in (("", 1.0), ("k", 1e3), ("M", 1e6))
)
_MILLI = {"mW": Unit("mW", 1e-3, False), "mWh": Unit("mWh", 1e-3, True)}
_JOULES = tuple(
    Unit(prefix + base, factor / 3600, True)
    for base in ("Ws", "J")
    for prefix, factor in (("", 1.0), ("k", 1e3), ("M", 1e6))
)
"""Read where they are stated, but never guessed from the size of values."""
_BY_NAME = {unit.name.lower(): unit for unit in UNITS + _JOULES}
_SPELLINGS = (
    (r"kilo|к", "k"),
    (r"mega|м", "m"),
    (r"watts?(?!e[ckg])|vatios?|вт", "w"),
    (r"se[ckg]\w*", "s"),
    (r"joules?|julios?|дж", "j"),
    (r"hours?|stunden?|hrs?|ч", "h"),
    (r"[ ·*._-]|ac$|dc$|el$", ""),
)
_IN_TEXT = re.compile(
    r"(?<![^\W\d_])(?:(?:kilo|mega|[km])?(?:watts?|w)(?:[ ·_-]?(?:hours?|h)(?:rs?)?)?|[км]?вт(?:[·*. ]?ч)?)"
    r"(?:ac|dc)?(?![^\W\d_])",
    re.IGNORECASE,
)
_JOULES_IN_TEXT = re.compile(
    r"(?<![^\W\d_])(?:(?:kilo|mega)?(?:joules?|watt[ _-]?se[ck]\w*)|(?<=.)[km]?(?:ws|j)$)", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_FOREIGN = re.compile(
    r"[mk]?(v|a|va|var|vah|varh|ah|hz|ohm|ω|wp|wc|g)|%|°.*|[cf]|h|s|min|t|eur|usd|gbp|brl|r?[€$£]|mm|hpa|m/s|km/h|ms|mph|kph|kn|kts?|in|wm2|pct"
)
_RATIO = re.compile(r"(wh?|j)\s*/\s*(c?m|k?w)|\bk?w[pc]\b|\bk?wh? ?m-?2\b|[%°€$£]")


def unit_named(text: str) -> Unit | None:
    """Return the unit that this text is, in any letter case; only "mW" as written is a milliwatt."""
    name = text.strip(" []()").lower()
    for pattern, short in _SPELLINGS:
        name = re.sub(pattern, short, name)
    return _MILLI.get(text.strip(" []()")) or _BY_NAME.get(name)


def unit_option(text: str | None) -> Unit | None:
    """Return the unit given with --unit."""
    unit = unit_named(text) if text else None
    if text and not unit:
        raise HistoryError(
            f'--unit cannot be "{text}"', f"Give one of {', '.join(u.name for u in UNITS)}, Ws, J, kJ, MJ."
        )
    return unit


def unit_in(heading: str) -> Unit | None:
    """Return the unit that a heading states. In "Roof 5 kW (Wh)" and "Roof 5 kW", kW is not it."""
    for inside in reversed(_BRACKETED.findall(heading)):
        if unit := unit_named(inside):
            return unit
    spaced = re.sub(r"(?<=[a-z]{2})(kWh?|[KM][Ww]h?|Wh?|Watts?)$", r" \1", heading)
    if joules := _JOULES_IN_TEXT.search(heading):
        return unit_named(joules[0])
    other = any(_FOREIGN.fullmatch(fold(inside).strip()) for inside in _BRACKETED.findall(heading))
    for match in reversed(list(_IN_TEXT.finditer(spaced))):
        if other and match[0].lower() == "w" and not POWER.search(words(heading)):
            continue  # In "Current T / W / C (A)", W is a phase.
        if not re.search(r"(?<![^\W_])\d[\d.,]* ?$", spaced[: match.start()]):
            return unit_named(match[0])
    return None


def is_unit(text: str) -> bool:
    """Return whether this text is a unit of any quantity and nothing more."""
    bare = fold(text).strip(" []()")
    if text.strip() in ("WS", "ws", "j"):  # a wind speed, or a day
        return False
    return bool(unit_named(text) or _FOREIGN.fullmatch(bare) or re.fullmatch(r"\w{1,4}/\w{1,3}", bare))


def has_foreign_unit(heading: str) -> bool:
    """Return whether a heading states a unit of something else: volts, per cent, kWh/kWp, W/m²."""
    folded = re.sub(r"\d[\d.,]* ?k?w[pc]\b", "", fold(heading))
    if _RATIO.search(folded.replace("_", " ")):
        return True
    brackets = _BRACKETED.findall(folded)
    if any(re.fullmatch(r"\w{1,6} ?(/|per) ?[km]wh", inside.strip()) for inside in brackets):  # A price.
        return True
    return not unit_in(heading) and any(_FOREIGN.fullmatch(inside.strip()) for inside in brackets)
