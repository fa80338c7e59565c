"""Decide from a home's battery charge and grid power whether its solar output is curtailed."""

import numpy as np
from numpy.typing import ArrayLike

from edge.series import Bools, Floats

FULL_PCT = 97.0
"""A battery counts as full from this charge. Chosen: it takes little above it, and many never show 100 %."""
LIMITED_SHARE = 0.3
"""A slot is limited if this share of its readings was. Chosen to be low, because treating a sound slot as a
lower bound costs less than treating a lower bound as the truth.
"""

_CONTROL_W = 60.0
_CONTROL_SHARE = 0.02
"""An inverter holds export within `_CONTROL_W` watts of its limit, plus this share of its output. Assumed."""
_PLATEAU_SHARE = 0.1
"""Export that stays at its highest level for this share of the exporting time is being limited. Chosen."""
_TIGHT = 0.15
"""Export that is held at a limit typically stays within this share of the margin. Assumed."""
_MIN_READINGS = 48
"""The fewest readings, while producing, from which an export limit is inferred. Chosen."""


def is_limited(
    power_w: ArrayLike,
    *,
    battery_pct: ArrayLike | None = None,
    export_w: ArrayLike | None = None,
    export_limit_w: float = 0.0,
) -> Bools:
    """Return where output is curtailed because neither battery nor grid takes more.

    The arguments are single readings or arrays. `export_w` is the power into the grid, and is negative while
    the home draws. None means that the home has no such signal. NaN means that its value is unknown just now,
    and never makes a reading limited.
    """
    power = np.asarray(power_w, dtype=float)
    producing = power > 0
    full = np.asarray(100.0 if battery_pct is None else battery_pct, dtype=float) >= FULL_PCT
    if export_w is None:
        # The export cannot be at its limit while the roof makes less than that.
        return np.asarray(producing & full & (battery_pct is not None) & (power >= export_limit_w))
    margin_w = _margin_w(power)
    at_limit = np.abs(np.asarray(export_w, dtype=float) - export_limit_w) <= margin_w
    # A battery that has room also keeps the export at 0, but never at a higher limit.
    return np.asarray(producing & at_limit & (full | (export_limit_w > 2 * margin_w)))


def export_limit_seen_w(power_w: Floats, export_w: Floats) -> float:
    """Return the export limit in watts that these readings show: 0 for zero export, infinity for none."""
    known = np.isfinite(export_w) & (power_w > 0)
    if known.sum() < _MIN_READINGS:
        return np.inf
    exports_w, margin_w = export_w[known], _margin_w(power_w[known])
    exporting = exports_w > margin_w
    # A load that switches off lets a little through, until the inverter has followed.
    if exporting.mean() < _PLATEAU_SHARE / 4:
        return 0.0
    top_w = float(np.sort(exports_w[exporting])[int(0.97 * exporting.sum())])
    at_top, just_below = (
        (exporting & (np.abs(exports_w - top_w + steps * margin_w) <= margin_w)).sum() for steps in (0, 3)
    )
    # The crests of clear days crowd together too, but they scatter over the whole margin.
    top = exporting & (np.abs(exports_w - top_w) <= margin_w)
    scatter = np.sort(np.abs(exports_w[top] - np.sort(exports_w[top])[at_top // 2]) / margin_w[top])[
        at_top // 2
    ]
    stands_out = at_top > (2 if scatter < _TIGHT else 6) * just_below
    return top_w if stands_out and at_top > _PLATEAU_SHARE * exporting.sum() else np.inf


def _margin_w(power_w: Floats) -> Floats:
    return np.asarray(_CONTROL_W + _CONTROL_SHARE * power_w)
