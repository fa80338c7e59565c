"""Solar-Log's `min*.js`: a line of script for each time, with a block of unnamed numbers for each device.

    m[mi++]="21.07.23 12:00:00|3178;3305;9953;430;40|2950;1520;1545;9012;410;395"

A block begins with the device's power. An inverter's goes on with the power of each of its strings.
The same logger records consumption meters and sensors, which only their numbers tell apart.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from edge.series import Bools, Floats
from trainer.reading import size_limits
from trainer.reading.files.grid import Grid

LINE = re.compile(r'^\w+\[\w+\+\+\] ?= ?"([\d.]{8,10}(?: [\d:]{5,8})?)\|([-\d.;|]*)"', re.MULTILINE)

_JUDGED_ROWS, _JUDGED_FIELDS = 1500, 8
_NIGHT = re.compile(r" 0[0-2]:")


def solar_log_grid(lines: Iterable[str]) -> Grid:
    """Return the power of each device, under a name that says what it is."""
    readings = _readings(lines)
    head = list(islice(readings, _JUDGED_ROWS))
    count = max((len(blocks) for _, blocks in head), default=0)
    night = np.array([bool(_NIGHT.search(time)) for time, _ in head])
    fields = (np.array([_numbers(blocks[n : n + 1]) for _, blocks in head]) for n in range(count))
    names = [f"{_kind(own, night)} {number} (W)" for number, own in enumerate(fields, 1)]
    rows = ([time, *(block.partition(";")[0] for block in blocks)] for time, blocks in chain(head, readings))
    return Grid(chain([["Time (dd.mm.yy)", *names]], rows))


def _readings(lines: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
    for line in lines:
        if match := LINE.match(line.strip()):
            size_limits.require_at_most(match[2].count("|"), size_limits.MAX_COLUMNS // 10, "devices")
            yield match[1], match[2].split("|")


def _numbers(block: list[str]) -> list[float]:
    fields = "".join(block).split(";")[:_JUDGED_FIELDS]
    numbers = [float(text) if re.fullmatch(r"-?\d{1,12}(\.\d+)?", text) else np.nan for text in fields]
    return numbers + [np.nan] * (_JUDGED_FIELDS - len(numbers))


def _kind(fields: Floats, night: Bools) -> str:
    power_w = np.nan_to_num(fields[:, 0])
    if night.any() and np.median(power_w[night]) > max(power_w.max() / 200, 20):
        return "Consumption"
    # The last field is never a string's: at least the day's yield follows those.
    strings_w = np.nansum(fields, axis=0)[~np.isnan(fields).all(axis=0)][1:-1].cumsum()
    fed = np.any((strings_w > 0.85 * power_w.sum()) & (strings_w < 1.35 * power_w.sum()))
    unmetered = len(strings_w) > 0 and strings_w[0] == 0
    return "Pac" if fed or unmetered or not power_w.any() else "Output of meter or sensor"
