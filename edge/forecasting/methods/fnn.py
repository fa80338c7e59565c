"""`fnn` and `mbb-fnn`: each network predicts the next slot from earlier ones, and feeds on its own output."""

import numpy as np

from edge.forecasting.manifest import ModelEntry
from edge.forecasting.runtime import Ensemble
from edge.forecasting.situation import Situation
from edge.series import Floats
from edge.sun import slot_sun
from edge.times import HORIZON_SLOTS, SLOT_S, SLOTS_PER_DAY

FILL_DAYS = 30
"""A gap in the lagged inputs is filled with its slot's mean over this many days."""


def predict(situation: Situation, ensemble: Ensemble | None, entry: ModelEntry) -> Floats:
    """Return the average of the members' recursive forecasts. The networks take and give watts.

    Unlike in the paper, what a member feeds on is first held within 0…capacity, and is 0 at night.
    Otherwise its days drift away from the sun's. So the networks need not run for night slots.
    """
    assert ensemble is not None
    lags = np.array(entry.settings["lags"])
    known = int(lags.max())
    paths_w = np.zeros((known + HORIZON_SLOTS, entry.members), dtype=np.float32)
    paths_w[:known] = recent_power_w(situation, known, np.array(entry.settings["mean_day_w"]))[:, None]
    for slot in known + np.flatnonzero(situation.sun.daylight[:HORIZON_SLOTS]):
        power_w = ensemble.members(paths_w.take(slot - lags, axis=0).T[:, None])[:, 0]
        paths_w[slot] = np.minimum(np.maximum(power_w, 0), situation.site.capacity_w)
    return np.asarray(paths_w[known:].mean(axis=1, dtype=np.float64))


def recent_power_w(situation: Situation, count: int, mean_day_w: Floats) -> Floats:
    """Return the last `count` slots with no gaps.

    A gap is 0 at night. By day it takes its slot's mean over the last 30 days or, if those never saw the
    slot, over the training days. `mean_day_w` holds the latter, from 00:00 UTC.
    """
    recent_w = situation.history.values[-count:]
    if np.isfinite(recent_w).all():
        return recent_w
    days_w = situation.history.values[-FILL_DAYS * SLOTS_PER_DAY :].reshape(FILL_DAYS, SLOTS_PER_DAY)
    seen = np.isfinite(days_w).sum(axis=0)
    trained_w = np.roll(mean_day_w, -(situation.start_s // SLOT_S % SLOTS_PER_DAY))
    usual_w = np.where(seen, np.nansum(days_w, axis=0) / np.maximum(seen, 1), trained_w)
    daylight = slot_sun(situation.site, situation.start_s - count * SLOT_S, count).daylight
    return np.where(np.isnan(recent_w), daylight * usual_w[np.arange(-count, 0) % SLOTS_PER_DAY], recent_w)
