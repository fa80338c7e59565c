from datetime import date, timedelta

import numpy as np
import pytest

from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.released.under_production import is_under_producing
from edge.series import SlotSeries
from edge.store.forecasts import DayForecast
from edge.times import DAY_S, day_span
from tests.support.sample import at
from trainer.sample import SITE


@pytest.fixture(scope="module")
def flagged_days(bundle_directory):
    """Return on which days the flag stands at nightfall."""
    forecaster = Forecaster(SITE, load_bundle(bundle_directory, SITE))

    def flagged(history, first, count):
        forecasts, found = [], []
        for day in (date.fromisoformat(first) + timedelta(days=n) for n in range(count)):
            start_s, end_s = day_span(day, SITE.zone)
            forecasts.append(DayForecast.cut_from(forecaster.forecast(start_s, history), start_s, end_s))
            if is_under_producing(SITE, history.between(end_s - 40 * DAY_S, end_s), forecasts[-32:]):
                found.append(day.isoformat())
        return found

    return flagged


def test_a_snowy_spell_is_flagged_to_its_end(golden, flagged_days):
    assert flagged_days(golden, "2013-11-30", 14)[:5] == [f"2013-12-0{day}" for day in range(4, 9)]


def test_a_summer_with_its_clouds_is_not_flagged(golden, flagged_days):
    assert flagged_days(golden, "2013-05-15", 110) == []


def test_a_dead_string_stays_flagged_after_the_forecast_has_adapted(golden, flagged_days):
    halved = SlotSeries(golden.start_s, np.where(golden.starts_s >= at("2013-06-10"), 0.5, 1) * golden.values)
    assert flagged_days(halved, "2013-06-08", 22) == [f"2013-06-{day}" for day in range(14, 30)]


def test_gaps_are_not_taken_for_low_output(golden, flagged_days):
    assert flagged_days(golden.between(golden.start_s, at("2013-06-10")), "2013-06-08", 10) == []
