"""Take the battery and grid sensors that show curtailment from the Energy dashboard's preferences."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from edge.errors import HistoryError
from edge.history.curtailment.signals import FULL_PCT, export_limit_seen_w
from edge.homeassistant.client import Client
from edge.homeassistant.recorder import fetch
from edge.homeassistant.slots import mean_slots
from edge.series import Floats, SlotSeries
from edge.times import DAY_S, SLOTS_PER_DAY

_JUDGED_S = 400 * DAY_S
"""The export is judged over this many seconds, so that a summer is among them."""


def limit_signals(client: Client, solar: Sequence[SlotSeries], end_s: int) -> dict[str, Any]:
    """Return a source's keys `battery_entity`, `grid_entity` and `export_limit_w`, as far as they apply.

    `solar` is each source's power, and `end_s` a whole hour. A home that exports freely gets no keys,
    since nothing holds its panels back.
    """
    entries = client.ask_or({}, "energy/get_prefs").get("energy_sources", ())
    grids, batteries = ([entry for entry in entries if entry["type"] == kind] for kind in ("grid", "battery"))
    # Older releases list a connection's sensors under `power` and `flow_to`.
    grid = _only([each.get("stat_rate") for entry in grids for each in entry.get("power") or [entry]])
    exported = _only(
        [each.get("stat_energy_to") for entry in grids for each in entry.get("flow_to", [entry])]
    )
    charge = _only([entry.get("stat_soc") for entry in batteries])
    # While a battery charges, the grid stands at 0 W too. Only its charge tells that from a limit.
    if (batteries and not _is_entity(charge)) or not (_is_entity(charge) or _is_entity(grid)):
        return {}
    solar_w = np.nansum([each.between(end_s - _JUDGED_S, end_s).values for each in solar], axis=0)
    export_w = -_means(client, grid, end_s) if grid else _means(client, exported, end_s)
    if charge:  # Before the battery is full, even a freely exporting home exports nothing.
        export_w[~(_means(client, charge, end_s, is_power=False) >= FULL_PCT)] = np.nan
    keys: dict[str, Any] = {"battery_entity": charge, "grid_entity": grid}
    if np.sum(np.isfinite(export_w) & (solar_w > 0)) >= SLOTS_PER_DAY:
        if math.isinf(limit_w := export_limit_seen_w(solar_w, export_w)):
            return {}
        keys["export_limit_w"] = round(limit_w, -1)
    elif np.sum(export_w > solar_w / 4) > np.sum(np.isfinite(export_w) & (solar_w > 0)) / 2:
        return {}
    return {key: value for key, value in keys.items() if value and ":" not in str(value)}


def _only(ids: list[str | None]) -> str | None:
    """Return the sensor if there is exactly one. One of several says too little about the home."""
    return ids[0] if len(ids) == 1 else None


def _is_entity(statistic: str | None) -> bool:
    return statistic is not None and ":" not in statistic


def _means(client: Client, statistic: str | None, end_s: int, *, is_power: bool = True) -> Floats:
    periods = None
    with suppress(HistoryError):  # A sensor with an odd unit is named once it is in use.
        periods = fetch(client, statistic, end_s - _JUDGED_S, end_s, is_power=is_power) if statistic else None
    return (mean_slots(periods) if periods else SlotSeries.empty()).between(end_s - _JUDGED_S, end_s).values
