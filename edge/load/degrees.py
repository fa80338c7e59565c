"""The inputs of the load regression that come from temperature. See `inputs` for their form and numbers."""

from collections.abc import Iterator

import numpy as np

from edge.load.profiles import earlier, profile, smoothed, zero_gaps
from edge.series import Floats

HEATING_BELOW_C, COOLING_ABOVE_C = 15.0, 20.0
"""The bases of heating and cooling degrees. Chosen among the customary ones."""
QUICK_HOURS, SLOW_HOURS = 1.5, 10.0
"""The time constants with which a light and a heavy building follow the air. Chosen."""


class Degrees:
    """Heating or cooling degrees, in tens, and how the load has answered to unusual ones."""

    def __init__(self, name: str, degrees_c: Floats, miss: Floats, level: Floats) -> None:
        """`degrees_c` goes on into the future. `miss` is NaN where no load was learnt."""
        self._name, self._level = name, level
        self._tens = np.maximum(degrees_c, 0) / 10
        # Only where load was learnt, so that the usual degrees go with the usual load.
        past = np.where(np.isnan(miss), np.nan, self._tens[: len(miss)])
        self._usual = profile(past, 7, zero_gaps(self._tens[: len(miss)]))
        unusual = zero_gaps(past - self._usual)
        covariance = profile(zero_gaps(miss) * unusual, 60, width=3) + 6e-4 * level
        self._slope = np.maximum(covariance, 0) / (profile(unusual**2, 60, width=3) + 0.01)
        explained = self._slope * zero_gaps(earlier(past) - self._usual)
        self._yesterday, self._last_hour = (
            smoothed(explained, 6),
            explained[:, -2:].mean(axis=1, keepdims=True),
        )

    def inputs(self, lead_day: int, rows: slice, hours: Floats, fade: float) -> Iterator[tuple[str, Floats]]:
        """Yield the load that unusual degrees add, and the part of the last misses that they explain."""
        unusual = zero_gaps(self._tens[lead_day : lead_day + len(self._usual)][rows] - self._usual[rows])
        yield self._name, self._slope[rows] * unusual
        yield f"{self._name}_typical", self._level[rows] * unusual
        yield f"{self._name}_yesterday", self._yesterday[rows] * fade
        yield f"{self._name}_last_hour", self._last_hour[rows] * np.exp(-hours / 3)


def all_degrees(temp_c: Floats, miss: Floats, level: Floats) -> Iterator[Degrees]:
    """Yield each kind of degrees for a table of temperatures, or none if it is empty."""
    if np.isnan(temp_c).all():
        return
    for speed, hours in (("", QUICK_HOURS), ("_slow", SLOW_HOURS)):
        felt_c = _lagging(temp_c, hours)
        for name, degrees_c in (("heating", HEATING_BELOW_C - felt_c), ("cooling", felt_c - COOLING_ABOVE_C)):
            yield Degrees(name + speed, degrees_c, miss, level)


def _lagging(temp_c: Floats, hours: float) -> Floats:
    """Return the temperature as a building with this time constant follows it."""
    kernel = np.exp(-np.arange(round(12 * hours)) / (2 * hours))
    known = np.isfinite(temp_c).ravel()
    total, weight = (np.convolve(v, kernel)[: len(known)] for v in (zero_gaps(temp_c).ravel(), known))
    return (total / np.where(known, weight, np.nan)).reshape(temp_c.shape).astype(np.float32)
