"""Keep the home's history and its present flows up to date from Home Assistant."""

import json
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from edge.config import Config
from edge.errors import HistoryError
from edge.home import CAR, CHARGE, LOAD, HomeHistory
from edge.homeassistant.client import Client
from edge.homeassistant.gaps import RECENT_S
from edge.homeassistant.home_feeds import HomeFeeds, home_feeds
from edge.homeassistant.home_statistics import HomeReader
from edge.homeassistant.login import Login
from edge.homeassistant.states import Picture, State
from edge.homeassistant.statistics import EARLIEST_S, RETIRED_AFTER_S
from edge.homeassistant.units import WATT_HOURS, WATTS
from edge.sources.home import Dashboard, as_away
from edge.store.database import StoreError
from edge.store.history import Store
from edge.store.imports import Batch, home_batches, store_site_import, stored_beside
from edge.store.records import NO_ROWS, VOID, on_grid, without
from edge.store.schema import IMPORTED, Flag
from edge.store.tables import Tables
from edge.times import DAY_S, HOUR_S, SLOT_S, SLOTS_PER_DAY, slot_start

TRIES_AFTER_S = (40, 400)
"""Seconds after a slot's end at which it is asked for. Statistics are compiled about ten seconds after it."""
_SENSORS_KEY = "home statistics"
"""Under this key the store remembers the statistics whose whole history has been read."""
_LOCK_WAIT_S = 5.0

Offer = Callable[[Sequence[Batch]], object]
"""A function that takes rows to fill the home's gaps with."""

log = logging.getLogger(__name__)


class HomeFollower:
    """Reads the home's statistics: all of them once, and then each slot that the daemon did not measure."""

    def __init__(self, config: Config, offer: Offer) -> None:
        self._config = config
        self._offer = offer
        self._store = Store.of(config, timeout_s=_LOCK_WAIT_S)
        self.feeds: HomeFeeds | None = None
        """None until Home Assistant has been asked."""
        self._filled_to_s: int | None = None
        """The end of the slots that were last found. None until this run has looked at older gaps."""

    def look(self, client: Client) -> HomeFeeds:
        """Ask which sensors measure the home, since the owner may change the dashboard at any time."""
        self.feeds = home_feeds(client, self._config)
        return self.feeds

    def dashboard(self, picture: Picture) -> Dashboard | None:
        """Return the present values of the dashboard's live sensors."""
        if (feeds := self.feeds) is None:
            return None
        states = picture.states or {}

        def read(entity: str | None) -> float:
            value = states[entity].signal if entity in states else None
            return math.nan if value is None else value

        values = {name: sum(map(read, entities)) for name, entities in feeds.live.items()}
        if CHARGE in values:
            values[CHARGE] = (
                sum(read(entity) * weight for entity, weight in feeds.charges if entity in feeds.live[CHARGE])
                / sum(weight for _, weight in feeds.charges)
                if {entity for entity, _ in feeds.charges} == set(feeds.live[CHARGE])
                else values[CHARGE] / len(feeds.live[CHARGE])
            )
        return Dashboard(values, feeds.gives_load, has_load_meter=bool(feeds.meters))

    def fill(self, client: Client, now_s: float) -> None:
        """Fetch what the store lacks. Raises HistoryError for a statistic that cannot be used."""
        feeds, end_s = self.feeds, slot_start(now_s)
        if feeds is None or not (feeds.gives_load or feeds.car) or end_s - 2 * RETIRED_AFTER_S <= EARLIEST_S:
            return
        with suppress(StoreError):  # The daemon's own writes meet the same fault, and report it.
            with self._store.looking() as tables:
                read_before = set(json.loads(tables.remembered(_SENSORS_KEY) or "[]"))
            is_current = self._filled_to_s is not None and 0 <= end_s - self._filled_to_s < DAY_S
            start_s = end_s - (DAY_S if is_current else RECENT_S)
            stored = self._store.home_records(start_s, end_s)
            wanted = [name for name, given in ((LOAD, feeds.gives_load), (CAR, feeds.car)) if given]
            slots = [on_grid(without(stored.get(name, NO_ROWS), VOID), start_s, end_s) for name in wanted]
            was_away_long = not is_current and any(
                np.isnan(each.values[:SLOTS_PER_DAY]).all() for each in slots
            )
            if read_before != _signature(feeds) or was_away_long:
                self._read_all(client, feeds, end_s, is_extended=read_before < _signature(feeds))
            elif any(np.isnan(each.values).any() for each in slots):
                # Hours from further back show which of the sensors are retired.
                span_s = (start_s - RETIRED_AFTER_S - DAY_S, end_s)
                home = HomeReader(client, self._config, span_s, fine_from_s=start_s - HOUR_S).read(feeds)
                with self._store.looking() as tables:
                    batches = _new_rows(tables, home.between(start_s, end_s))
                if batches:
                    self._offer(batches)
                is_silent = (
                    np.isnan(slots[0].values[-SLOTS_PER_DAY:]).all()
                    and not home.between(end_s - DAY_S, end_s).has_load
                )
                if is_silent and feeds.gives_load and home.has_load:
                    self._filled_to_s = end_s
                    raise HistoryError(
                        "Home Assistant's statistics have given no load for a day",
                        f"Check there that each of these still counts: {describe(feeds)}.",
                    )
            self._filled_to_s = end_s

    def _read_all(self, client: Client, feeds: HomeFeeds, end_s: int, *, is_extended: bool) -> None:
        """Store the whole history. If sensors were added, such as a battery's, earlier sums are made anew."""
        home = HomeReader(client, self._config, (EARLIEST_S, end_s), note=log.info).read(feeds)
        with self._store.changing() as tables:
            if is_extended and home.has_load:
                # Only rows that were filled in from these statistics go, and they are read again here.
                tables.connection.execute(
                    "DELETE FROM home_slots WHERE origin = ? AND import_id IS NULL "
                    f"AND NOT flags & {Flag.IGNORED:d} AND start_s >= ? AND start_s < ?",
                    (IMPORTED, home.load_w.start_s, home.load_w.end_s),
                )
            _, load = store_site_import(tables, (), _new_rows(tables, home), replace="nothing", label=None)
            tables.remember(_SENSORS_KEY, json.dumps(sorted(_signature(feeds))))
        if load.added:
            log.info("Took %d slots of load from Home Assistant: %s.", load.added, describe(feeds))


def next_try_s(now_s: float) -> float:
    """Return the Unix time at which the statistics are next asked for."""
    times_s = (slot_start(now_s) + slots * SLOT_S + after_s for slots in (0, 1) for after_s in TRIES_AFTER_S)
    return next(time_s for time_s in times_s if time_s > now_s)


def read_home_statistics(config: Config, note: Callable[[str], object]) -> HomeHistory:
    """Return all that Home Assistant holds of the home, and say through `note` where the load comes from."""
    with Client(Login.of(config.homeassistant)) as client:
        feeds = home_feeds(client, config)
        if not (feeds.gives_load or feeds.car):
            return HomeHistory()
        home = HomeReader(client, config, (EARLIEST_S, slot_start(time.time())), note=note).read(feeds)
    if home.has_load:
        note(f"Load: {describe(feeds)}.")
    return home


def describe(feeds: HomeFeeds) -> str:
    """Return the sum that gives the load, such as "sensor.pv + sensor.import − sensor.export"."""
    meters, flows = (
        " ".join(
            f"{'−' if (term.role in ('exported', 'charged')) != (term.scale < 0) else '+'} {term.statistic}"
            for term in terms
        ).removeprefix("+ ")
        for terms in (feeds.meters, feeds.flows)
    )
    return f"{meters}, and before its first hour {flows}" if meters and flows else meters or flows


def home_value(kind: str, entity: str, state: State | None) -> float | None:
    """Return the watts of a `load` or `car` entity, or 1 or 0 for `away`. None if it gives none now."""
    if state is None or not state.has_value:
        return None
    if kind != "away":
        return state.signal if state.number is not None and (not state.unit or state.unit in WATTS) else None
    if entity.startswith("zone.") and state.number is not None:  # A zone counts the people in it.
        return float(state.number == 0)
    with suppress(ValueError):
        return as_away(state.text)
    # A person who is in any other zone, such as at work, has that zone's name.
    return 1.0 if entity.startswith(("person.", "device_tracker.")) else None


def fault_of_home_entity(kind: str, entity: str, picture: Picture) -> str:
    """Return what is wrong with an entity of `[home]`. Being unavailable is not a fault."""
    state = (picture.states or {}).get(entity)
    is_counter = state is not None and state.unit in WATT_HOURS and kind != "away"
    # An alarm panel passes through states such as `arming`.
    is_passing = entity.startswith("alarm_control_panel.")
    if (
        state
        and state.has_value
        and not (is_counter or is_passing)
        and home_value(kind, entity, state) is None
    ):
        wanted = "a switch, a person or a zone" if kind == "away" else "a sensor of power or energy"
        return f"{entity} cannot be used as [home] {kind}_entity. Name {wanted}."
    return picture.lack(entity)


def _signature(feeds: HomeFeeds) -> set[str]:
    terms = (f"{term.role} {term.statistic} {term.scale:g}" for term in feeds.terms)
    return {*terms, *(f"charge {entity}" for entity, _ in feeds.charges)}


def _new_rows(tables: Tables, home: HomeHistory) -> list[Batch]:
    """Return the rows that fill gaps. Those of an import that the owner undid must not creep back."""
    undone = tables.connection.execute("SELECT start_s + source FROM home_shelved WHERE cause = 'undo'")
    undone_ids = np.fromiter((slot_id for (slot_id,) in undone), np.int64)
    batches = []
    for batch in home_batches(home):
        stored, exists = stored_beside(tables.home, batch.source, batch.rows)
        is_new = ~exists | (stored["flags"] & VOID > 0)
        is_new &= ~np.isin(batch.rows["start_s"] + tables.home.number(batch.source), undone_ids)
        if is_new.any():
            batches.append(batch._replace(rows=batch.rows[is_new]))
    return batches
