"""From the home's stored rows to its history.

The rows are stored as they came. Which of them count is decided here, each time that they are read.
"""

import time

import numpy as np

from edge.config import Config
from edge.history.view import believable_end_s
from edge.home import QUANTITIES, HomeHistory
from edge.store.history import Store
from edge.store.records import HIDDEN, NO_ROWS, Records, on_grid, span_of, without
from edge.times import DAY_S, slot_start

LOOKBACK_S = 7 * DAY_S
"""Rows from this many seconds before a span are read with it, as the checks of load look back. Chosen."""


def read_home(config: Config, start_s: int | None = None, end_s: int | None = None) -> HomeHistory:
    """Return the `home_view` of the site's store. A site with no load data gives an empty history."""
    store, first_s = Store.of(config), None if start_s is None else start_s - LOOKBACK_S
    if not (home := store.home_records(first_s, end_s)):
        return HomeHistory()
    return home_view(config, home, store.records(*span_of(home.values())), start_s, end_s)


def home_view(
    config: Config, home: Records, solar: Records, start_s: int | None = None, end_s: int | None = None
) -> HomeHistory:
    """Return the home's history in exactly these slots, as it was known at `end_s`.

    An open end stops at the outermost row. Slots that are set aside, and load that cannot be true, are gaps.
    A quantity with no value in the span is empty.
    """
    shown = {name: without(home.get(name, NO_ROWS), HIDDEN) for name in QUANTITIES}
    if not any(map(len, shown.values())):
        return HomeHistory()
    first_s = span_of(shown.values())[0]
    start_s = first_s if start_s is None else slot_start(start_s)
    end_s = believable_end_s(list(shown.values()), time.time()) if end_s is None else -slot_start(-end_s)
    series = {name: on_grid(rows, start_s, end_s) for name, rows in shown.items()}
    return HomeHistory(**{name: part for name, part in series.items() if np.isfinite(part.values).any()})
