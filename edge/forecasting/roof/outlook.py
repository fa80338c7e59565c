"""One row of inputs for each issue time and daylight slot, and a baseline forecast from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.forecasting.as_known import Providers
from edge.forecasting.roof.blend import Blend, ProviderEstimate, blend
from edge.forecasting.roof.column_inputs import column_inputs
from edge.forecasting.roof.history_inputs import InputRows, history_inputs
from edge.forecasting.roof.plane_inputs import plane_inputs
from edge.forecasting.roof.weather_inputs import weather_inputs
from edge.forecasting.roof.window import TYPICAL_ROOF, RoofPrior, Window
from edge.issued import AnyForecasts, IssuedForecasts
from edge.series import Floats, Ints, SlotSeries, Weather
from edge.times import SLOT_S, slot_start

NEWEST_READING_HOURS = 5.0
"""The time constant, in hours after the newest reading, with which a PV forecast gains its direct share.

Until then the reading says more than a forecast that has not seen it.
"""


@dataclass(frozen=True, eq=False)
class Outlook:
    """The model's inputs, with one value in each array for each issue time and coming daylight slot.

    Brightness is power as a share of `ceiling_w`, the roof's output on a clear day.
    """

    start_s: Ints
    lead: Ints
    """How many slots the row lies after the slot of its issue time."""
    ceiling_w: Floats
    inputs: Mapping[str, Floats]
    days_known: float
    """How many days' worth of measured daylight the inputs were computed from."""
    prior: RoofPrior = TYPICAL_ROOF
    trust: Floats | float = 0.0
    disagreement: Floats | float = 0.0
    direct_share: Floats | float = 0.0
    direct: Floats | float = 0.0
    """`trust`, `disagreement`, `direct_share` and `direct` are those of `Blend`, for each row."""
    blend: Blend | None = None
    """The outside forecasts as they were known at the last issue time."""

    @classmethod
    def of(
        cls,
        site: Site,
        history: SlotSeries,
        weather: AnyForecasts,
        issues_s: Ints,
        prior: RoofPrior = TYPICAL_ROOF,
        days: int = 2,
    ) -> "Outlook":
        """Return the rows of issue times that lie in one solar day. None looks past its own issue time."""
        issued = IssuedForecasts.of(weather)
        window = Window.around(site, history, slot_start(issues_s[0]), prior, days)
        rows = InputRows(window, issues_s)
        inputs = history_inputs(window, rows)
        blended, joint = np.zeros((4, len(rows.slot))), None
        providers = Providers.of(issued, window.start_s)
        # Issue times that knew the same runs share one blend.
        known = np.array([providers.runs_known(issued_s) for issued_s in issues_s])
        for count in sorted(set(known.tolist()) - {0}):
            first_s, last_s = int(issues_s[known == count].min()), int(issues_s[known == count].max())
            mask = (rows.issued_s >= first_s) & (rows.issued_s <= last_s)
            estimates = [
                ProviderEstimate(one, window, first_s, site.capacity_w, prior) for one in providers.all
            ]
            if joint := blend(window, estimates, prior):
                is_weather = any(
                    each.provider.is_weather and each.provider.name in joint.weights for each in estimates
                )
                found = weather_inputs(window, rows, joint.weather, prior)
                found |= plane_inputs(site, window, rows, joint.weather, prior, is_weather=is_weather)
                found |= column_inputs(window, rows, joint.weather)
                for name, values in found.items():
                    inputs[name] = np.where(mask, values, inputs.get(name, np.nan))
                by_slot = np.array([joint.trust, joint.disagreement, joint.direct_share, joint.direct])
                blended[:, mask] = by_slot[:, rows.slot[mask]]
        blended[2:] *= 1 - rows.fade(NEWEST_READING_HOURS)
        trust, disagreement, direct_share, direct = blended
        return cls(
            window.start_s + rows.slot * SLOT_S,
            rows.lead,
            window.ceiling[rows.slot] * site.capacity_w,
            inputs,
            window.days_known,
            prior,
            trust,
            disagreement,
            direct_share,
            direct,
            joint,
        )

    @property
    def weather(self) -> Weather:
        """The outside forecasts, blended into one weather forecast."""
        return self.blend.weather if self.blend else {}

    @property
    def usual(self) -> Floats:
        """The recent mean brightness at each row's time of day."""
        return self.inputs["mean_brightness"] + self.inputs["daily_shape"]

    def column(self, name: str) -> Floats:
        """Return an input, or NaN if the weather it comes from is missing."""
        return self.inputs[name] if name in self.inputs else np.full(len(self.lead), np.nan)

    def baseline(self, with_weather: bool) -> Floats:
        """Return the brightness to expect with no trained model; NaN where needed weather is missing."""
        terms = self.prior.weather_baseline if with_weather else self.prior.baseline
        brightness = self.usual + sum(factor * self.column(name) for name, factor in terms.items())
        return np.asarray(brightness * (1 - self.direct_share) + self.direct if with_weather else brightness)
