"""The inputs of the load regression that come from earlier days like the coming one.

They catch what no straight line does, such as a heater that starts only below some temperature. See `inputs`
for their form and numbers.
"""

import numpy as np

from edge.load.profiles import recency, smoothed, zero_gaps
from edge.series import Floats

SIMILAR_C = 2.5
"""The standard deviation, in °C, of the bell curve that weighs days by their mean temperature."""
MIN_KNOWN_SLOTS = 36
"""Of 48. With fewer, a day has no mean temperature. Chosen."""


class SimilarDays:
    """How far the load of similar earlier days lay from what is usual now."""

    def __init__(self, load: Floats, usual: Floats, temp_c: Floats) -> None:
        """`temp_c` goes on into the future."""
        self._load, self._known, self._usual = zero_gaps(load), np.isfinite(load).astype(np.float32), usual
        count = np.isfinite(temp_c).sum(axis=1)
        self._day_c = zero_gaps(temp_c).sum(axis=1) / np.where(count >= MIN_KNOWN_SLOTS, count, np.nan)

    def by_temperature(self, lead_day: int, rows: slice) -> Floats:
        """Return the departure of days that were about as warm as the one `lead_day` days after each row."""
        count = len(self._load)
        apart_c = self._day_c[lead_day : lead_day + count, None][rows] - self._day_c[:count]
        return self._departure(recency(count, 60)[rows] * _falling(0.5 * (apart_c / SIMILAR_C) ** 2), rows)

    def by_day_before(self, day_before: Floats) -> Floats:
        """Return the departure of days whose day before, a row of this table, had a load like the last."""
        roots = np.sqrt(np.maximum(smoothed(day_before, 3), 0))
        sizes, by_age = (roots**2).sum(axis=1), recency(len(roots), 45)
        distance = np.maximum(sizes[:, None] + sizes - 2 * roots @ roots.T, 0)
        typical = (by_age * distance).sum(axis=1, keepdims=True) / (by_age.sum(axis=1, keepdims=True) + 1e-6)
        return self._departure(by_age * _falling(5 * distance / (typical + 1e-3)), slice(None))

    def _departure(self, weights: Floats, rows: slice) -> Floats:
        days = weights @ self._known
        return np.asarray(smoothed(weights @ self._load - days * self._usual[rows], 1) / (days + 0.3))


def _falling(distance: Floats) -> Floats:
    """Return exp(-distance), and 0 where that is tiny or unknown."""
    return np.where(distance < 20, np.exp(-np.minimum(distance, 20)), 0).astype(np.float32)
