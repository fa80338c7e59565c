"""One row of inputs for each issue time and daylight slot, and a baseline forecast from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.forecasting.defaults import BASELINE, WEATHER_BASELINE
from edge.forecasting.roof.history_inputs import history_inputs
from edge.forecasting.roof.prior import TYPICAL_ROOF, RoofPrior
from edge.forecasting.roof.rows import Rows
from edge.forecasting.roof.weather_inputs import weather_inputs
from edge.forecasting.roof.window import Window
from edge.series import Floats, Ints, SlotSeries, Weather
from edge.times import SLOT_S


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays have one value for each row. Brightness is power as a share of `ceiling_w`."""

    start_s: Ints
    lead: Ints
    """Slots after the one that holds the issue time."""
    ceiling_w: Floats
    inputs: Mapping[str, Floats]
    days_known: float
    """How many days' worth of history it rests on."""

    @classmethod
    def of(
        cls,
        site: Site,
        history: SlotSeries,
        weather: Weather | None,
        issues_s: Ints,
        prior: RoofPrior = TYPICAL_ROOF,
    ) -> "Outlook":
        """Return the rows of issue times that lie in one solar day. None looks past its own issue time."""
        window = Window.around(site, history, int(issues_s[0]), prior)
        rows = Rows(window, issues_s)
        inputs = history_inputs(window, rows) | (
            weather_inputs(window, rows, weather, prior) if weather else {}
        )
        ceiling_w = window.ceiling[rows.slot] * site.capacity_w
        return cls(window.start_s + rows.slot * SLOT_S, rows.lead, ceiling_w, inputs, window.days_known)

    @property
    def usual(self) -> Floats:
        """The recent mean brightness at each row's time of day."""
        return self.inputs["mean_brightness"] + self.inputs["daily_shape"]

    def column(self, name: str) -> Floats:
        """Return an input, or NaN if the weather it comes from is missing."""
        return self.inputs[name] if name in self.inputs else np.full(len(self.lead), np.nan)

    def baseline(self, with_weather: bool) -> Floats:
        """Return the brightness to expect with no trained model; NaN where needed weather is missing."""
        terms = WEATHER_BASELINE if with_weather else BASELINE
        return np.asarray(self.usual + sum(factor * self.column(name) for name, factor in terms.items()))
