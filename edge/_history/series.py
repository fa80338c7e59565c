"""What the view returns: a series that also knows which of its values were not measured as they stand."""

from dataclasses import dataclass

import numpy as np

from edge.series import Bools, Floats, SlotSeries


@dataclass(frozen=True, eq=False)
class History(SlotSeries):
    """`values` is what the whole site could give: measured where it can be, and estimated elsewhere."""

    measured_w: Floats
    """What the sources that reported did give. It is a lower bound on an estimated value."""
    limited: Bools
    """The inverter held the panels back."""
    estimated: Bools
    """Limited, or a source was silent. No forecast is scored on such a slot."""
    plausible_w: Floats
    """`values`, but with each estimate replaced by one seeded draw of what the truth may have been.

    An estimate is smoother than the truth, and a band that was calibrated on it would be too narrow.
    """

    @classmethod
    def of(cls, series: SlotSeries) -> "History":
        """Return a history as it is, and any other series as one that was measured throughout."""
        if isinstance(series, History):
            return series
        never = np.zeros(len(series), dtype=bool)
        return cls(series.start_s, series.values, series.values, never, never, series.values)

    def between(self, start_s: int, end_s: int) -> "History":
        def cut(values: Floats | Bools) -> Floats:
            return SlotSeries(self.start_s, values).between(start_s, end_s).values  # type: ignore[arg-type]

        limited, estimated = cut(self.limited) == 1, cut(self.estimated) == 1
        return History(
            start_s, cut(self.values), cut(self.measured_w), limited, estimated, cut(self.plausible_w)
        )

    def trimmed(self) -> "History":
        span = super().trimmed()
        return self.between(span.start_s, span.end_s)
