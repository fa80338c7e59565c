"""Zeros that a portal writes where it has no reading: after the moment of download, and in outages."""

import time
from dataclasses import replace
from datetime import datetime

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.intervals import Intervals
from edge.series import Bools, Floats, Ints
from edge.sun import elevation_deg
from trainer.reading.power.measure import Measured, is_plain
from trainer.reading.power.roles import FLOWS, Role, role_of
from trainer.reading.tables.channels import Samples
from trainer.reading.tables.timed import TimedTable

_AWAKE_DEG = 6.0
"""A roof produces when the sun is this many degrees above its elevation at the lowest output. Chosen."""
_MOST_WITNESSES = 20
"""The most columns of other flows that are read to see whether the logger was running. Chosen."""


def with_padding_found(measured: Measured, table: TimedTable, site: Site) -> Measured:
    """Return the production with outages as gaps, and with the time from which only padding follows."""
    power = measured.intervals
    producing = np.flatnonzero(power.values > 0)
    if not len(producing):
        return measured
    height_deg = _heights_deg(power.middles_s, site)
    dark_by_day = (power.values == 0) & (height_deg > max(height_deg[producing].min(), 0) + _AWAKE_DEG)
    if measured.limited is not None:
        dark_by_day &= ~(measured.limited.at(power.middles_s) > 0)
    if not dark_by_day.any():
        return measured
    stop, notes = producing[-1] + 1, list(measured.notes)
    stop_s = int(power.ends_s[stop - 1])
    others = [] if is_plain(table) else _other_flows(table)
    to_come = stop_s <= time.time() < power.starts_s[dark_by_day][-1]
    # If the house's meters run on, the portal had readings and the roof really gave nothing.
    unwitnessed = not is_plain(table) and not any(_moves_after(samples, stop_s) for _, samples in others)
    if dark_by_day[stop:].any() and (to_come or unwitnessed):
        measured, dark_by_day[stop:] = replace(measured, padded_from_s=stop_s), False
    loads = [_at_rest(samples, power) for role, samples in others if role is Role.CONSUMPTION]
    # A house always uses something. A column that is often 0 while the roof produces is not its load.
    loads = [at_rest for at_rest in loads if at_rest[power.values > 0].mean() < 0.02]
    if loads and (padded := dark_by_day & np.all(loads, axis=0)).any():
        power = power.with_values(np.where(padded, np.nan, power.values))
        notes.append(f"padding turned into gaps: {padded.sum():,} readings by day with no consumption either")
    return replace(measured, intervals=power, notes=notes)


def without_padding(measured: Measured, site: Site) -> Measured:
    """Return the production up to the moment of download."""
    if (stop_s := measured.padded_from_s) is None:
        return measured
    note = (
        f"only zeros follow {datetime.fromtimestamp(stop_s, site.zone):%Y-%m-%d %H:%M}, in daylight too: "
        "they were left out, as padding after the download; --keep-suspect keeps them"
    )
    return replace(measured, intervals=measured.intervals.between(0, stop_s), notes=[*measured.notes, note])


def _heights_deg(times_s: Ints, site: Site) -> Floats:
    """Return the sun's elevation, which need not be worked out for every second."""
    known_s = times_s[np.diff(times_s // 300, prepend=-1) > 0]
    return np.asarray(np.interp(times_s, known_s, elevation_deg(site, known_s)))


def _other_flows(table: TimedTable) -> list[tuple[Role, Samples]]:
    found = []
    for channel in [channel for channel in table.channels if role_of(channel) in FLOWS][:_MOST_WITNESSES]:
        try:
            found.append((role_of(channel), channel.load()))
        except HistoryError:
            continue
    return [(role, samples) for role, samples in found if len(samples.values)]


def _moves_after(samples: Samples, time_s: int) -> bool:
    values = samples.values[samples.times_s > time_s][1:]
    values = values[~np.isnan(values)]
    return bool(np.count_nonzero(values) > 1 and values.min() < values.max())


def _at_rest(samples: Samples, power: Intervals) -> Bools:
    rows = np.searchsorted(samples.times_s, power.middles_s, side="right") - 1
    return np.asarray(samples.values[np.maximum(rows, 0)] == 0)
