"""`phann`: each daylight slot's power from its weather forecast and clear-sky irradiance."""

from collections.abc import Sequence

import numpy as np

from edge.forecasting.manifest import ModelEntry
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import Floats, SlotSeries, Weather
from edge.sun import SlotSun
from edge.times import SLOT_S

SUN_INPUTS = ("clear_sky_wm2", "sun_east")
"""Clear-sky irradiance is the same in the morning and the afternoon; `sun_east` tells them apart."""


def input_matrix(names: Sequence[str], weather: Weather, sun: SlotSun, start_s: int) -> Floats:
    """Return the named inputs as columns, for the slots of `sun`. Unknown weather is NaN."""
    end_s = start_s + len(sun.up) * SLOT_S
    columns = dict(zip(SUN_INPUTS, (sun.clear_wm2, sun.east), strict=True))
    for name in set(names) - set(columns):
        columns[name] = weather.get(name, SlotSeries.empty()).between(start_s, end_s).values
    return np.column_stack([columns[name] for name in names])


def predict(situation: Situation, ensemble: Ensemble | None, entry: ModelEntry) -> Floats:
    """Return the networks' mean in watts, or NaN without irradiance. Other gaps take their training mean.

    Inputs are held within the range that training saw: outside it a large network can give anything.
    """
    assert ensemble is not None
    inputs = input_matrix(entry.inputs, situation.outlook.weather, situation.sun, situation.start_s)
    has_irradiance = np.isfinite(inputs[:, entry.inputs.index("ghi_wm2")])
    inputs = np.where(np.isnan(inputs), entry.settings["means"], inputs)
    power_w = ensemble.mean(np.clip(inputs, entry.settings["lowest"], entry.settings["highest"]))
    return np.where(situation.sun.daylight, np.where(has_irradiance, power_w, np.nan), 0.0)
