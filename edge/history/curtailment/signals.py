"""Tell from a home's battery and grid meter whether the inverter is holding the panels back."""

import numpy as np
from numpy.typing import ArrayLike

from edge.series import Bools, Floats

FULL_PCT = 97.0
"""A battery takes less and less over its last few percent, and many never show 100."""
LIMITED_SHARE = 0.3
"""A slot is limited if this share of its readings was. To take a sound slot for a bound costs less than
to take a bound for the truth."""

_CONTROL_W = 60.0
_CONTROL_SHARE = 0.02
"""An inverter holds the export within `_CONTROL_W` of its limit, plus this share of what it makes."""
_PLATEAU_SHARE = 0.1
"""An export that spends this share of its time at its very top is being held there."""
_MIN_READINGS = 48


def is_limited(
    power_w: ArrayLike,
    *,
    battery_pct: ArrayLike | None = None,
    export_w: ArrayLike | None = None,
    export_limit_w: float = 0.0,
) -> Bools:
    """Return where the roof's surplus has nowhere to go. Takes single readings or arrays of them.

    `export_w` is the power into the grid, and negative while the home draws. None means that the home has
    no such signal; NaN, that it is not known just now. Nothing is limited on an unknown signal's word.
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
    """Return the limit that a history of readings shows: 0 for zero export, and infinity for none."""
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
    return top_w if at_top > max(_PLATEAU_SHARE * exporting.sum(), 2 * just_below) else np.inf


def _margin_w(power_w: Floats) -> Floats:
    return np.asarray(_CONTROL_W + _CONTROL_SHARE * power_w)
