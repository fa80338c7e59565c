"""Read a place, a power or an inverter as people type it, or paste it from a map."""

import re

from edge.errors import ConfigError
from firmware_bridge.makes import SUNSPEC_MAKERS

_MAX_CHARACTERS = 100
"""The longest text that is tried as coordinates, which bounds the parser's work. Chosen."""
_MARKS = str.maketrans("−–º˚′’‘´″”“", "--°°''''\"\"\"")
_NUMBER = r"\d+(?:[.,]\d+)?|[.,]\d+"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[-+])?
    (?:(?P<whole>\d+)(?P<mark>\s*°\s*|\s+)
        (?:(?P<minutes>\d+)(?:\s*'\s*|\s+)(?P<seconds>{_NUMBER})\s*"?|(?P<only_minutes>{_NUMBER})\s*'?)
    |(?P<decimal>{_NUMBER})\s*°?)
    \s*(?P<after>[NSEW])?""",
    re.VERBOSE,
)
_AXES = {"N": "latitude", "S": "latitude", "E": "longitude", "W": "longitude"}


def coordinates(text: str, key: str) -> dict[str, float]:
    """Return `key`, which is latitude or longitude, or both if the text is a pair. Raises ConfigError."""
    try:
        return {key: float(text)}
    except ValueError:
        text = text.translate(_MARKS).replace("''", '"').upper().strip().strip("()[]")
    if len(text) <= _MAX_CHARACTERS:
        if angle := _angle(text):
            if angle[1] not in ("", key):
                raise ConfigError(f"That is a {angle[1]}", f"Give the {key}, or both.")
            return {key: angle[0]}
        pairs = {_pair(text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"\s*[,;/\s]\s*", text)}
        if len(found := [pair for pair in pairs if pair]) == 1:
            return {"latitude": found[0][0], "longitude": found[0][1]}
    raise ConfigError(
        f"That is not a {key}", "Write it like 52.52 or 52°31'N, or paste both, like 52.52, 13.40."
    )


def watts(text: str) -> float:
    """Return watts from text such as "5,200", "5200 W" or "5.2 kWp". Raises ValueError."""
    text = text.lower().replace(" ", "").removesuffix("p")
    if text.endswith("kw"):
        return _number(text.removesuffix("kw")) * 1000
    return _number(re.sub(r"[.,](?=\d{3})", "", text.removesuffix("w")))


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _pair(first_text: str, second_text: str) -> tuple[float, float] | None:
    first, second = _angle(first_text), _angle(second_text)
    if first and second and {first[1], second[1]} in ({""}, {"latitude", "longitude"}):
        return (second[0], first[0]) if first[1] == "longitude" else (first[0], second[0])
    return None


def _angle(text: str) -> tuple[float, str] | None:
    """Return the degrees, and the axis that a letter names or ""."""
    if (match := _ANGLE.fullmatch(text)) is None:
        return None
    letter = match["before"] or match["after"] or ""
    says_it_twice = sum(bool(match[part]) for part in ("before", "after", "sign")) > 1
    may_be_a_pair = match["whole"] and "°" not in match["mark"] and not letter
    minutes, seconds = (
        _number(part or "0") for part in (match["minutes"] or match["only_minutes"], match["seconds"])
    )
    if says_it_twice or may_be_a_pair or max(minutes, seconds) >= 60:
        return None
    degrees = (
        _number(match["decimal"])
        if match["decimal"]
        else round(int(match["whole"]) + minutes / 60 + seconds / 3600, 6)
    )
    return -degrees if match["sign"] == "-" or letter in ("S", "W") else degrees, _AXES.get(letter, "")


def sunspec_keys(text: str) -> dict[str, str | int]:
    """Return a source's keys for a maker and where it is, such as "SMA 192.168.1.40"; none for other text.

    A bare host gets the maker's usual TCP port, and the unit id is the maker's usual one.
    """
    name, _, where = (part.strip() for part in text.strip().partition(" "))
    if (maker := SUNSPEC_MAKERS.get(name.lower())) is None:
        return {}
    if not where:
        raise ConfigError(
            f"The {maker.name}'s address is missing", f"Give it too, such as: {maker.name} 192.168.1.40"
        )
    if "/" not in where:
        has_port = re.search(r"^[^:]*:\d+$|\]:\d+$", where)
        where = f"tcp://{where}" if has_port else f"tcp://{where}:{maker.tcp_port}"
    return {"family": "sunspec", "port": where, "address": maker.unit}
