"""The lines that tell the owner how a history file was read."""

import time
from datetime import datetime

import numpy as np

from edge.config import Site
from edge.series import SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOT_S
from trainer.reading.errors import quoted
from trainer.reading.power.checks import Source
from trainer.reading.tables.zones import offsets_at

LOAD_ALONE = "No production was found, so only the home's load is read."


def describe_source(source: Source, notes: list[str]) -> list[str]:
    """Return lines on one file's column, unit, step and zone, then its notes."""
    measured, timing = source.measured, source.timing
    times = ["with their own offsets" if timing.own_offsets else f"in the zone {timing.zone}"]
    if timing.day_order:
        times.append(timing.day_order)
    if measured.meaning.kind != "counter" and not measured.two_regimes:
        times.append(f"marking the {'end' if timing.interval_end else 'start'} of each interval")
    return [
        f"{source.name}: column {quoted(measured.name)}, {measured.meaning}, at {measured.step}",
        *(f"  {line}" for line in [f"times {', '.join(times)}", *notes]),
    ]


def describe_series(series: SlotSeries, site: Site) -> list[str]:
    """Return lines on the span, the gaps and the energy a day."""
    known = ~np.isnan(series.values)
    first, last = (
        f"{datetime.fromtimestamp(s, site.zone):%Y-%m-%d %H:%M}" for s in (series.start_s, series.end_s)
    )
    days = (series.starts_s + offsets_at(series.starts_s, site.zone)) // DAY_S
    days = (days - days.min()).astype(np.intp)
    daylight = elevation_deg(site, series.starts_s + SLOT_S / 2) > 0
    lines = [
        f"Span: {first} to {last} ({site.timezone}), {known.sum():,} slots with a value.",
        f"Gaps: {np.sum(~known):,} slots, {np.sum(~known & daylight):,} of them in daylight.",
    ]
    energy_kwh = np.bincount(days, np.nan_to_num(series.values)) * KWH_PER_SLOT_W
    whole = np.bincount(days, known & daylight) >= np.maximum(np.bincount(days, daylight), 1)
    for day, slot in ((0, series.start_s - SLOT_S), (-1, series.end_s)):
        whole[day] &= elevation_deg(site, slot + SLOT_S / 2) < 10
    peak = f"peak {np.nanmax(series.values):,.0f} W of capacity_w = {site.capacity_w:,.0f}"
    if whole.any():
        mean_kwh, best_kwh = energy_kwh[whole].mean(), energy_kwh[whole].max()
        count = f"{whole.sum():,} whole day{'' if whole.sum() == 1 else 's'}"
        lines.append(f"Energy: {mean_kwh:,.2f} kWh a day over {count}, at best {best_kwh:,.2f}; {peak}.")
    else:
        lines.append(f"Energy: {energy_kwh.sum():,.2f} kWh, with no whole day; {peak}.")
    if series.trimmed().end_s > time.time() + DAY_S:
        lines.append(
            "Warning: the history reaches into the future. Check --day-first and this machine's clock."
        )
    return lines
