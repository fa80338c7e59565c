"""Estimate a source that has no value from those that have one. They stand under the same sky."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from edge._history.series import History
from edge.config import Site
from edge.sun import slot_sun

LOOKBACK_S = 0


def filled(site: Site, parts: Sequence[History], capacities_w: Sequence[float]) -> list[History]:
    """Return the sources' histories with a gap only where all of them have one."""
    daylight = slot_sun(site, parts[0].start_s, len(parts[0])).daylight
    known_w = np.sum([~np.isnan(p.values) * w for p, w in zip(parts, capacities_w, strict=True)], axis=0)
    share = np.nansum([p.values for p in parts], axis=0) / np.where(known_w > 0, known_w, np.nan)
    return [
        dataclasses.replace(
            part,
            values=np.where(np.isnan(part.values), share * capacity_w, part.values),
            plausible_w=np.where(np.isnan(part.values), share * capacity_w, part.plausible_w),
            estimated=part.estimated | (np.isnan(part.values) & daylight & (known_w > 0)),
        )
        for part, capacity_w in zip(parts, capacities_w, strict=True)
    ]
