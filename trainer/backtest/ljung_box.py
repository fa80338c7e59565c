"""The Ljung-Box test of whether forecast errors are serially correlated."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from edge.series import Floats
from edge.times import local_date
from trainer.evaluation.replay import Replay

LAGS = 15
"""The number of autocorrelations that the test sums, each one day further back."""
MIN_DAYS = 20
"""A lead with errors on fewer days is not tested. Chosen to exceed `LAGS`."""


@dataclass(frozen=True)
class HorizonTest:
    """The Ljung-Box test of the errors at one lead, with one error for each day."""

    lead: int
    """In slots; 0 is the slot that holds the issue time."""
    days: int
    rmse_w: float
    statistic: float
    p_value: float
    """Small when the errors are correlated."""


def ljung_box(values: Floats, lags: int = LAGS) -> tuple[float, float]:
    """Return Q and its p-value. NaN keeps its place in time but is left out, as in R's `Box.test`."""
    known = np.isfinite(values)
    count, centred = int(known.sum()), np.where(known, values - np.nanmean(values), 0.0)
    statistic = 0.0
    for lag in range(1, lags + 1):
        covariance = centred[lag:] @ centred[:-lag] / ((known[lag:] & known[:-lag]).sum() + lag)
        correlation = np.clip(covariance / (centred @ centred / count), -1, 1)
        statistic += count * (count + 2) * float(correlation) ** 2 / (count - lag)
    return statistic, float(chdtrc(lags, statistic))


def horizon_tests(replay: Replay) -> list[HorizonTest]:
    """Test each lead that has enough measured daylight slots.

    Only one issue a day counts, that of the first time of day: errors of overlapping forecasts are
    correlated even for a perfect model.
    """
    days = [local_date(forecast.issued_s, replay.site.zone).toordinal() for forecast in replay.forecasts]
    first_of_day = np.unique(days, return_index=True)[1]
    errors_w = np.where(replay.scored, replay.power_w - replay.measured_w, np.nan)[first_of_day]
    return [
        HorizonTest(lead, count, float(np.sqrt(np.nanmean(error_w**2))), *ljung_box(error_w))
        for lead, error_w in enumerate(errors_w.T)
        if (count := int(np.isfinite(error_w).sum())) >= MIN_DAYS and np.nanstd(error_w) > 0
    ]
