"""One row of inputs for each issue time and daylight slot, and a baseline forecast from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.forecasting.roof.history_inputs import history_inputs
from edge.forecasting.roof.rows import Rows
from edge.forecasting.roof.weather_inputs import weather_inputs
from edge.forecasting.roof.window import Window
from edge.series import Floats, Ints, SlotSeries, Weather
from edge.times import SLOT_S

# How brightness follows from the inputs on any roof: one ridge regression over the development days of
# seven sites. Networks learn what is left, so these numbers are part of the bundle format.
BASELINE = {
    "constant": 0.313,
    "mean_brightness": 0.578,
    "daily_shape": 0.757,
    "last_slot_1h": 0.195,
    "last_slot_4h": 0.344,
    "slot_before": -0.191,
    "last_90min": 0.242,
    "last_eighth_day": 0.296,
    "last_3_days": 0.035,
    "same_time_last_day": 0.065,
}
WEATHER_BASELINE = {
    "constant": 0.101,
    "mean_brightness": 0.864,
    "daily_shape": 0.885,
    "last_slot_4h": 0.117,
    "last_eighth_day": 0.089,
    "weather_surprise": 0.409,
    "weather_surprise_6h": -0.151,
    "clearness_sharp": 0.059,
    "clearness_5h": 0.212,
    "clearness_day": 0.251,
    "miss_last_slot_1h": 0.184,
    "miss_last_slot_4h": 0.262,
    "miss_last_half_day": 0.045,
    "miss_last_day": 0.163,
    "miss_last_3_days": 0.044,
    "miss_last_week": 0.103,
}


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
        roof_prior: Floats | None = None,
    ) -> "Outlook":
        """Return the rows of issue times that lie in one solar day. None looks past its own issue time."""
        window = Window.around(site, history, int(issues_s[0]), roof_prior)
        rows = Rows(window, issues_s)
        inputs = history_inputs(window, rows) | (weather_inputs(window, rows, weather) if weather else {})
        ceiling_w = window.ceiling[rows.slot] * site.capacity_w
        return cls(window.start_s + rows.slot * SLOT_S, rows.lead, ceiling_w, inputs, window.days_known)

    def column(self, name: str) -> Floats:
        """Return an input, or NaN if the weather it comes from is missing."""
        return self.inputs[name] if name in self.inputs else np.full(len(self.lead), np.nan)

    def baseline(self, with_weather: bool) -> Floats:
        """Return the brightness to expect with no trained model; NaN where needed weather is missing."""
        terms = dict(WEATHER_BASELINE if with_weather else BASELINE)
        constant = terms.pop("constant")
        return np.asarray(constant + sum(factor * self.column(name) for name, factor in terms.items()))
