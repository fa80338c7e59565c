"""Guess a source's capacity from its output, and let a guess grow as brighter days come."""

import json
import math
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.config import Config
from edge.config.capacities import FILE_NAME, read_grown
from edge.config.writer import write_file
from edge.history.view import UNSOUND
from edge.series import Floats
from edge.store.database import give_to_folder_owner
from edge.store.records import NO_ROWS, Records, on_grid, span_of, without

UNKNOWN_W = 800.0
"""The guess for a source that has not produced yet: a balcony set, the smallest that is common."""
ABOVE_PEAK = 1.1
"""A capacity is taken as this many times the power that the source keeps up in its best hours (assumed)."""
_LEAST_W = 100
_SUSTAINED_SLOTS = 3
"""Power counts as evidence once it lasts this many slots, which is longer than one miscounted hour."""


def guess_w(peak_w: float) -> float:
    """Return the capacity that goes with the power of a source's best hours, rounded up to two digits."""
    capacity_w = max(ABOVE_PEAK * peak_w, _LEAST_W)
    step_w = 10 ** (math.floor(math.log10(capacity_w)) - 1)
    return float(math.ceil(capacity_w / step_w) * step_w)


def raised_w(capacity_w: float, power_w: Floats) -> float:
    """Return a guessed capacity, raised if the power in these consecutive slots has stayed above it."""
    if len(power_w) < _SUSTAINED_SLOTS:
        return capacity_w
    sustained_w = sliding_window_view(np.nan_to_num(power_w), _SUSTAINED_SLOTS).min(axis=1).max()
    return guess_w(sustained_w) if sustained_w > capacity_w else capacity_w


def grow_capacities(config: Config, records: Records) -> Config:
    """Return the config with each guessed capacity raised to what the records show, and keep that.

    It is the same object if nothing grew. A capacity that the owner stated never changes.
    """
    shown_w = {}
    for source in (each for each in config.sources_at(0) if each.is_guessed):
        rows = without(records.get(source.name, NO_ROWS), UNSOUND)
        shown_w[source.name] = raised_w(source.capacity_w, on_grid(rows, *span_of([rows])).values)
    grown = config.with_grown(shown_w)
    if grown is not config:
        kept_w = read_grown(config.storage.directory)
        kept_w |= {name: max(watts, kept_w.get(name, 0)) for name, watts in shown_w.items()}
        with suppress(OSError):  # The store reports a disk that cannot be written.
            write_file(path := config.storage.directory / FILE_NAME, json.dumps(kept_w).encode(), 0o644)
            give_to_folder_owner(path)
    return grown
