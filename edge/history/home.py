"""From the home's stored rows to its history.

The rows are stored as they came. Which of them count is decided here, each time that they are read.
"""

import time
from typing import NamedTuple

import numpy as np

from edge.config import Config
from edge.history.view import believable_end_s
from edge.home import BATTERY, CAR, CHARGE, GRID, LOAD, QUANTITIES, HomeHistory
from edge.quality.balance import BalanceFault, Flows, balance_faults, unseen_export
from edge.quality.fault import Fault
from edge.quality.load import highest_load_w, load_faults
from edge.series import Bools, SlotSeries
from edge.store.history import Store
from edge.store.records import HIDDEN, NO_ROWS, Records, between, on_grid, span_of, without
from edge.store.schema import SUMMED, Flag
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S, slot_start

LOOKBACK_S = 7 * DAY_S
"""Rows from this many seconds before a span are read with it, as the checks of load look back. Chosen."""
_STILL_MEASURED = int(Flag.FAULT | Flag.LIMITED)
"""Solar slots with these flags say little of the weather, but are what the roof really gave."""


class JudgedLoad(NamedTuple):
    """The stored load of a span, and what the checks hold against it."""

    stored: SlotSeries
    """Without the slots that are flagged, or that were added up from flagged solar power."""
    faults: list[Fault]
    balance: list[BalanceFault]

    @property
    def is_unsound(self) -> Bools:
        """Which slots any check has marked."""
        marks = [fault.marked for fault in self.faults] + [fault.marked for fault in self.balance]
        return np.asarray(np.any([np.zeros(len(self.stored), dtype=bool), *marks], axis=0))

    @property
    def sound(self) -> SlotSeries:
        """The load with a gap at each fault, and 0 W for slightly negative values."""
        return SlotSeries(
            self.stored.start_s, np.where(self.is_unsound, np.nan, np.maximum(self.stored.values, 0))
        )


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

    An open end stops at the outermost row. Slots that are set aside, and values that cannot be true, are
    gaps. A quantity with no value in the span is empty.
    """
    shown = {name: without(home.get(name, NO_ROWS), HIDDEN) for name in QUANTITIES}
    if not any(map(len, shown.values())):
        return HomeHistory()
    first_s = span_of(shown.values())[0]
    start_s = first_s if start_s is None else slot_start(start_s)
    end_s = believable_end_s(list(shown.values()), time.time()) if end_s is None else -slot_start(-end_s)
    span = min(max(first_s, start_s - LOOKBACK_S), start_s), max(end_s, start_s)
    series = {name: on_grid(rows, *span) for name, rows in shown.items()}
    judged = judged_load(config, home, solar, *span)
    series[LOAD] = judged.sound
    top_w = highest_load_w(config.site.capacity_w)
    car_w, charge_pct = series[CAR].values, series[CHARGE].values
    car_w[:] = np.where(np.abs(car_w) > top_w, np.nan, np.maximum(car_w, 0))
    charge_pct[(charge_pct < 0) | (charge_pct > 100)] = np.nan
    for fault in judged.balance:  # A part that spoils the sum must not be learnt from on its own either.
        if part := {"grid": GRID, "battery": BATTERY}.get(fault.cause.partition("-")[0]):
            series[part].values[fault.marked] = np.nan
    cut = {name: whole.between(start_s, end_s) for name, whole in series.items()}
    return HomeHistory(**{name: each for name, each in cut.items() if np.isfinite(each.values).any()})


def judged_load(config: Config, home: Records, solar: Records, start_s: int, end_s: int) -> JudgedLoad:
    """Return the load of exactly these slots, with its faults."""
    rows = {name: without(home.get(name, NO_ROWS), HIDDEN) for name in (LOAD, GRID, BATTERY)}
    load, grid, battery = (on_grid(each, start_s, end_s) for each in rows.values())
    flags, measured = (on_grid(rows[LOAD], start_s, end_s, column).values for column in ("flags", "measured"))
    is_our_sum = np.nan_to_num(flags).astype(int) & SUMMED > 0
    load.values[is_our_sum & _has_unsound_solar(config, solar, load)] = np.nan
    # Imported load that came with the grid's power was added up from it, or at least must agree with it.
    is_sum = (is_our_sum | (measured == 0)) & ~np.isnan(load.values + grid.values)
    flows = Flows(np.where(is_sum, load.values, np.nan), grid.values, np.nan_to_num(battery.values))
    faults = load_faults(load, config.site.capacity_w)
    # Parts that change and still add up to one value are a steady house, and no stuck meter.
    is_steady_house = is_sum & _moves_within_a_day(flows)
    faults = [
        Fault(fault.kind, fault.marked & ~is_steady_house, fault.what) if fault.kind == "frozen" else fault
        for fault in faults
    ]
    balance = balance_faults(flows)
    if _may_miss_export(config):
        # A sum that is wrong for another cause says nothing about export.
        is_spoilt = np.any([np.zeros(len(load), dtype=bool), *(fault.marked for fault in balance)], axis=0)
        rest = flows._replace(load_w=np.where(is_spoilt, np.nan, flows.load_w))
        balance += unseen_export(config.site, start_s, rest)
    return JudgedLoad(load, [fault for fault in faults if fault.marked.any()], balance)


def _may_miss_export(config: Config) -> bool:
    """Tell whether export could go unseen. An inverter's own meter always measures both ways."""
    sources = config.all_sources
    has_named_meter = any(source.grid_topic or source.grid_entity for source in sources)
    has_own_meter = all(source.port for source in sources) and not has_named_meter
    return not has_own_meter and not any(source.export_limit_w == 0 for source in sources)


def _has_unsound_solar(config: Config, solar: Records, span: SlotSeries) -> Bools:
    """Return the slots in which a source's power is set aside, unless that is a zero at night."""
    is_unsound = np.zeros(len(span), dtype=bool)
    for all_rows in solar.values():
        rows = between(all_rows, span.start_s, span.end_s)
        rows = rows[rows["flags"] & ~_STILL_MEASURED > 0]
        matters = (rows["power_w"] != 0) | (elevation_deg(config.site, rows["start_s"] + SLOT_S // 2) > 0)
        is_unsound[(rows["start_s"][matters] - span.start_s) // SLOT_S] = True
    return is_unsound


def _moves_within_a_day(flows: Flows) -> Bools:
    """Return the slots within half a day of a change in the grid's or the battery's power."""
    changes = np.append(0, np.cumsum(np.abs(np.diff(flows.grid_w + flows.battery_w, prepend=np.nan)) > 0))
    slots, reach = np.arange(len(flows.grid_w)), DAY_S // 2 // SLOT_S
    return np.asarray(changes[np.minimum(slots + reach, len(slots))] > changes[np.maximum(slots - reach, 0)])
