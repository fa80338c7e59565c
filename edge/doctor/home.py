"""What `morrowatt doctor` says of the home's load: what is stored, and what the topics of `[home]` bring."""

import time

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.config.home import SIGNALS
from edge.doctor.topics import listened_to
from edge.history.home import home_view
from edge.history.home_advice import home_problem, how_to_add_load, wired_since_s
from edge.sources.home import as_away
from edge.sources.payload import as_number
from edge.store.history import Store
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOTS_PER_DAY, slot_start

_RECENT_S = 28 * DAY_S
"""The seconds of history that are looked at. Chosen."""


def examine_home(config: Config, clock: Clock, wait_s: float) -> tuple[str, list[str]]:
    """Return the state of the load, and each fault with its remedy. Having no load is no fault."""
    store, end_s = Store.of(config), slot_start(clock.time())
    home, solar = store.home_records(end_s - _RECENT_S, end_s), store.records(end_s - _RECENT_S, end_s)
    with store.looking() as tables:
        wired_s = wired_since_s(config, tables, end_s)
    load_w = home_view(config, home, solar, end_s - _RECENT_S, end_s).load_w.values
    if slots := np.count_nonzero(np.isfinite(load_w)):
        daily_kwh = np.nanmean(load_w) * SLOTS_PER_DAY * KWH_PER_SLOT_W
        lines = [
            f"{slots / SLOTS_PER_DAY:.1f} days of load in the last four weeks, {daily_kwh:.1f} kWh a day"
        ]
    else:
        lines = [f"no recent load. {how_to_add_load(config, home)}"]
    found = [home_problem(config, home, solar, end_s, wired_s)]
    topics = {
        kind: (topic, field) for kind in SIGNALS for topic, field, _ in [config.home.wiring(kind)] if topic
    }
    if topics:
        began = time.monotonic()
        heard = listened_to(config, topics, wait_s if "load" in topics else min(wait_s, 1.0))
        for kind, each in heard.items():
            key = f"[home] {kind}_topic"
            try:
                value = None if each.value is None else (as_away if kind == "away" else as_number)(each.value)
            except ValueError as error:
                found.append(f"What comes on {key} is {error}. Check {kind}_field.{each.fields}")
                continue
            if value is not None:
                scale = getattr(config.home, f"{kind}_scale", 1)
                shown = ("yes" if value else "no") if kind == "away" else f"{value * scale:.0f} W"
                lines.append(f"{kind.capitalize()}: {shown}")
            elif each.fields:
                found.append(f"No message on {key} had a value. Check {kind}_field.{each.fields}")
            else:
                lines.append(f"No value has come on {key} in {time.monotonic() - began:.0f} s.")
    return "\n".join(lines), list(filter(None, found))
