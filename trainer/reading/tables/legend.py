"""Units that a line above the header gives by symbol, as in `U[V], I[mA], P[W]` or `P = kW; E = kWh`."""

import re

from trainer.reading.cells.units import is_unit

_ENTRY = re.compile(
    r"(?<![^\W\d_])([^\W\d_]+)(?: ?[(\[]([^()\[\]]{1,8})[)\]]|(?: ?[=:/] ?| - | in )([^\s,;|]{1,8}))",
    re.IGNORECASE,
)


def legend_in(title: list[str]) -> dict[str, str]:
    """Return the unit of each symbol or word that these lines explain. One entry alone is no legend."""
    entries = {
        match[1]: (match[2] or match[3]).rstrip(".") for line in title for match in _ENTRY.finditer(line)
    }
    return entries if sum(map(is_unit, entries.values())) > 1 else {}


def unit_by_legend(name: str, legend: dict[str, str]) -> str:
    """Return the unit of the last symbol in a column's name, or "". `Pac` and `Udc` count as `P` and `U`."""
    if re.search(r"[(\[]", name):
        return ""
    by_word = {symbol.casefold(): unit for symbol, unit in legend.items() if len(symbol) > 2}
    for word in reversed(re.findall(r"[^\W\d_]+", name)):
        symbol = re.sub(r"(?<=^.)(?i:ac|dc|pv)$", "", word)
        if unit := legend.get(word) or legend.get(symbol) or by_word.get(word.casefold()):
            return unit if is_unit(unit) else ""
    return ""
