"""Fill the store's gaps from Home Assistant, which went on recording while the daemon was down."""

import logging
from contextlib import suppress

import numpy as np

from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.errors import HistoryError
from edge.history.importing import MIN_OVERLAP, import_slots
from edge.history.spans import taken_back
from edge.homeassistant.client import Client
from edge.homeassistant.marking import mark_again
from edge.homeassistant.statistics import EARLIEST_S, Reader, feeds_of
from edge.store.database import StoreError
from edge.store.history import Store
from edge.store.records import NO_ROWS, VOID, SlotRows, on_grid, without
from edge.times import DAY_S, slot_start

RECENT_S = 10 * DAY_S
"""How far back gaps are always filled, in seconds. Home Assistant keeps five-minute statistics that long."""
LONGEST_ABSENCE_S = 400 * DAY_S
"""How far back gaps are filled after a restart, in seconds (chosen)."""
SETTLED_AFTER_S = 360
"""Seconds after a slot's end by which Home Assistant has compiled the slot's last five minutes."""
_PAGE_S = 30 * DAY_S
_LOCK_WAIT_S = 1.0

log = logging.getLogger(__name__)


def fill_gaps(client: Client, config: Config, now_s: float, *, since_last_run: bool) -> None:
    """Import the missing slots of the last days, or of all the time since the daemon last ran.

    Nothing is replaced. If a statistic that the config names is unusable, HistoryError is raised after all
    sources have been tried.
    """
    end_s = slot_start(now_s - SETTLED_AFTER_S)
    if end_s - LONGEST_ABSENCE_S - _PAGE_S <= EARLIEST_S:  # The clock is not set.
        return
    faults = []
    standing = config.sources_at(now_s)
    # A replaced source is followed too: if it produces again, it was not replaced after all.
    replaced = [old for each in standing for old in config.forerunners(each) if old.entity or old.statistic]
    for source in (*standing, *replaced):
        try:
            with suppress(StoreError):  # The daemon's own writes meet the same fault, and report it.
                _fill(client, config, source, end_s, since_last_run and source in standing)
        except HistoryError as error:
            if (source.entity or source.statistic) and source in standing:
                faults.append(error)
    if since_last_run:
        with suppress(StoreError):
            mark_again(client, config)
    if faults:
        raise faults[0]


def _fill(client: Client, config: Config, source: SourceConfig, end_s: int, since_last_run: bool) -> None:
    store = Store.of(config, timeout_s=_LOCK_WAIT_S)

    def rows(from_s: int, to_s: int) -> SlotRows:
        return without(store.records(from_s, to_s).get(source.name, NO_ROWS), VOID)

    start_s = end_s - RECENT_S
    for to_s in range(start_s, end_s - LONGEST_ABSENCE_S, -_PAGE_S) if since_last_run else ():
        if len(earlier := rows(to_s - _PAGE_S, to_s)):
            start_s = int(earlier["start_s"][-1]) - 2 * DAY_S
            break
    stored_w = on_grid(rows(start_s, end_s), start_s, end_s).values
    if not np.isnan(stored_w).any():
        return
    feeds = feeds_of(client, config, source)
    # If the config names no statistic, the dashboard's are a guess, so they must agree with the store.
    is_named = bool(source.entity or source.statistic)
    if not is_named and len(feeds) > 1 and (stored_w > 0).sum() < MIN_OVERLAP:
        return
    found = Reader(client, config, source, (start_s, end_s)).read(feeds)
    starts_s = found.series.starts_s
    for from_s, to_s in taken_back(config):  # An import that the owner undid must not creep back.
        found.series.values[(from_s <= starts_s) & (starts_s < to_s)] = np.nan
    counts = import_slots(
        config,
        found.series,
        source=source.name,
        limited=found.limited,
        replace="nothing",
        insist=is_named,
        label=None,
        timeout_s=_LOCK_WAIT_S,
    )
    if counts.added:
        level = logging.INFO if source.is_live else logging.DEBUG  # With no live source, it is every slot.
        log.log(level, "Filled %d missed slots of %s from Home Assistant.", counts.added, source.section)
