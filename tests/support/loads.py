"""An invented household's load, and snapshots that have a forecast of it."""

import dataclasses
from datetime import datetime

import numpy as np

from edge.daemon.issuing.home_issuer import HomeIssuer
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.series import SlotSeries
from edge.times import DAY_S, SLOT_S, slot_start
from trainer.sample import SITE


def local_times(series, site=SITE):
    """Return each slot's hour of the day, with its fraction, and its weekday."""
    moments = [datetime.fromtimestamp(time_s, site.zone) for time_s in series.starts_s.tolist()]
    return np.array([(m.hour + m.minute / 60, m.weekday()) for m in moments]).reshape(-1, 2).T


def household(end_s, days=40, site=SITE, noise=0.3, seed=0):
    """300 W all day, 1,500 W from 18:00 to 20:00, and 900 W from 10:00 to 14:00 at weekends."""
    count = round(days * DAY_S / SLOT_S)
    series = SlotSeries(slot_start(end_s) - count * SLOT_S, np.zeros(count))
    hour, weekday = local_times(series, site)
    watts = 300 + 1200 * ((hour >= 18) & (hour < 20)) + 600 * ((weekday >= 5) & (hour >= 10) & (hour < 14))
    luck = np.random.default_rng(seed).lognormal(-(noise**2) / 2, noise, count)
    return SlotSeries(series.start_s, watts * luck)


def with_load(snapshot, load_w=None, site=SITE):
    """The snapshot with load and surplus, forecast as the daemon does it."""
    load_w = household(snapshot.time_s, 12, site) if load_w is None else load_w
    issuer = HomeIssuer(site)
    issuer.refresh(snapshot.forecast, HomeHistory.of(load_w), IssuedForecasts())
    assert not issuer.problem
    return dataclasses.replace(snapshot, home=issuer.forecast, past_load=issuer.past)
