"""Combine each source's stored rows into the one history of the site.

A flagged slot becomes a gap in its source. A curtailed slot is raised to what the panels could have given. A
gap in one source is estimated from the other sources.
"""

import dataclasses
import time
from collections.abc import Sequence

import numpy as np

from edge.config import Config, Site
from edge.config.inverter import SourceConfig
from edge.history import missing_source
from edge.history.curtailment import estimate
from edge.history.health.sources import past_outages, witness_of
from edge.history.succession import Swap, arrays, stored_swaps, unstated_swaps
from edge.series import Bools, History, SlotSeries
from edge.store.history import Store
from edge.store.records import HIDDEN, Records, SlotRows, between, on_grid, span_of, total, without
from edge.store.schema import LAST_S, Flag
from edge.sun import elevation_deg, solar_midnight
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY, slot_start

LOOKBACK_S = missing_source.LOOKBACK_S + estimate.LOOKBACK_S + 2 * DAY_S
"""How much history before a span its view depends on, in seconds."""
STRAY_GAP_S = 7 * DAY_S
"""Less than a day of slots, this many seconds after all others, probably has a wrong date (chosen)."""
UNSOUND = ~int(Flag.LIMITED)
"""The mask of all flags that make a slot useless for learning, including flags of later versions."""
TWILIGHT_DEG = 4.0
"""Earlier versions stored silence as 0 W with the sun under 2°.

A slot whose middle has the sun above this many degrees was therefore really measured.
"""
_SINCE_NOON_S = DAY_S + DAY_S // 4
"""The longest time, in seconds, from 06:00 before the latest solar noon to a slot."""
_SMALLEST_SITE_W = 50
"""The lowest capacity that `Site` accepts, in watts."""

_Panels = list[tuple[SourceConfig, SlotRows]]


def read_view(config: Config, start_s: int | None = None, end_s: int | None = None) -> History:
    """Return the `view` of the site's store."""
    store = Store.of(config)
    records = store.records(None if start_s is None else start_s - LOOKBACK_S, end_s)
    return view(config, records, start_s, end_s, stored_swaps(config, store))


def view(
    config: Config,
    records: Records,
    start_s: int | None = None,
    end_s: int | None = None,
    swaps: Sequence[Swap] | None = None,
) -> History:
    """Return the site's history from `start_s` to `end_s`, as it was known at `end_s`.

    With no start or end, it reaches to the first or last row, leaving out rows that a wrong clock dated far
    ahead. No slot depends on later data, except in two cases that are marked `estimated` and never
    scored: a source's share before its first days, and an outage of one source that has since ended.

    Panels that are down by `end_s`, or by now, are left out of all slots, so that a model learns the roof as
    it is. Give `swaps` if `records` are only a part of the store.
    """
    standing = config.sources_at(time.time() if end_s is None else end_s)
    panels = [each for each in _arrays(config, records, swaps) if each[0] in standing]
    shown = [without(rows, HIDDEN) for _, rows in panels]
    first_s, last_s = span_of(shown)
    if first_s == last_s and (start_s is None or end_s is None):
        return History.of(SlotSeries.empty())
    start_s = first_s if start_s is None else slot_start(start_s)
    end_s = believable_end_s(shown, time.time()) if end_s is None else -slot_start(-end_s)
    span = min(max(first_s, start_s - LOOKBACK_S), start_s), max(end_s, start_s)
    return _added(_views(config, panels, *span), *span).between(start_s, end_s)


def source_views(config: Config, records: Records, start_s: int, end_s: int) -> list[History]:
    """Return the part of the view of each set of panels in `arrays`, from the rows of this span alone."""
    return _views(config, _arrays(config, records, None), start_s, end_s)


def _arrays(config: Config, records: Records, swaps: Sequence[Swap] | None) -> _Panels:
    return arrays(config, records, unstated_swaps(config, records) if swaps is None else swaps)


def _views(config: Config, panels: _Panels, start_s: int, end_s: int) -> list[History]:
    parts = [_own(source_site(config, source), rows, start_s, end_s) for source, rows in panels]
    if len(parts) == 1:
        return parts
    capacities_w = [source.capacity_w for source, _ in panels]
    return missing_source.filled(config.site, _mended(parts, capacities_w), capacities_w)


def _mended(parts: list[History], capacities_w: list[float]) -> list[History]:
    """Turn each source's outages that are over into gaps, so that they do not darken the days to come."""
    outputs = [np.where(p.limited, np.nan, p.values) / w for p, w in zip(parts, capacities_w, strict=True)]
    for index, part in enumerate(parts):
        was_down = past_outages(outputs[index], witness_of(index, outputs, capacities_w))
        values, plausible_w = (np.where(was_down, np.nan, each) for each in (part.values, part.plausible_w))
        parts[index] = dataclasses.replace(part, values=values, plausible_w=plausible_w)
    return parts


def source_site(config: Config, source: SourceConfig) -> Site:
    """Return the site as if it had this source alone. Its tilt and azimuth are the whole site's."""
    if len(config.listed_sources) == 1:
        return config.site
    if config.sources_at(0) == (source,):
        return dataclasses.replace(config.site, capacity_w=source.capacity_w)
    capacity_w = max(source.capacity_w, _SMALLEST_SITE_W)
    return dataclasses.replace(config.site, capacity_w=capacity_w, tilt=None, azimuth=None)


def believable_end_s(tables: list[SlotRows], now_s: float) -> int:
    """Return the end of the last row whose date can be believed.

    Rows after a long gap are not believed if they lie in the future, or are too few to show that recording
    went on.
    """
    starts_s = np.sort(np.concatenate([rows["start_s"] for rows in tables]))
    count = len(starts_s)
    for first in np.flatnonzero(np.diff(starts_s) >= STRAY_GAP_S)[::-1] + 1:
        is_ahead = starts_s[first] > now_s + DAY_S and starts_s[0] < now_s
        is_lone = starts_s[count - 1] - starts_s[first] < DAY_S and first >= SLOTS_PER_DAY
        is_present = abs(starts_s[count - 1] - now_s) <= DAY_S
        if not is_ahead and (is_present or not is_lone):
            break
        count = int(first)
    return int(starts_s[count - 1]) + SLOT_S


def _own(site: Site, rows: SlotRows, start_s: int, end_s: int) -> History:
    """Return one source's history. During a fault it has `measured_w` and no `values`."""
    rows = between(rows, start_s - _SINCE_NOON_S, end_s)
    sound = without(rows[~_is_presumed_zero(site, rows)], UNSOUND)
    series = on_grid(sound, start_s, end_s)
    history = estimate.lift_limited(site, series, on_grid(sound, start_s, end_s, "flags").values > 0)
    return dataclasses.replace(history, measured_w=on_grid(without(rows, HIDDEN), start_s, end_s).values)


def _is_presumed_zero(site: Site, rows: SlotRows) -> Bools:
    """Find twilight slots that earlier versions stored as 0 W while the link to the inverter was dead.

    These are measured zeros under a low sun, with no output since the morning before the last noon. Days on
    which the sun stays low are exempt, since their zeros may be real.
    """
    starts_s = rows["start_s"]
    noon_s = starts_s - (starts_s - solar_midnight(site, 0) - DAY_S // 2) % DAY_S

    def is_lifeless(is_alive: Bools) -> Bools:
        return np.asarray(np.maximum.accumulate(np.where(is_alive, starts_s, 0)) < noon_s - DAY_S // 4)

    has_output = (rows["power_w"] != 0) | ~rows["measured"]
    # The daemon asks every slot, so the sun is worked out only where it can matter.
    doubted_s = np.append(starts_s[is_lifeless(has_output)], LAST_S)
    matters = doubted_s[np.searchsorted(doubted_s, starts_s)] - starts_s <= _SINCE_NOON_S
    sun_deg = np.full(len(rows), -90.0)
    sun_deg[matters] = elevation_deg(site, starts_s[matters] + SLOT_S // 2)
    is_presumed = is_lifeless(has_output | (sun_deg > TWILIGHT_DEG)) & (sun_deg > -TWILIGHT_DEG)
    is_presumed[is_presumed] = elevation_deg(site, noon_s[is_presumed]) > TWILIGHT_DEG + 1
    return is_presumed


def _added(parts: list[History], start_s: int, end_s: int) -> History:
    if len(parts) == 1:
        return parts[0]
    return History(
        start_s,
        np.sum([part.values for part in parts], axis=0),
        total((SlotSeries(start_s, part.measured_w) for part in parts), start_s, end_s).values,
        np.any([part.limited for part in parts], axis=0),
        np.any([part.estimated for part in parts], axis=0),
        np.sum([part.plausible_w for part in parts], axis=0),
    )
