from dataclasses import replace

import numpy as np
import pytest

from edge.forecast import Forecast
from edge.series import History, SlotSeries
from edge.times import DAY_S, day_span, local_date
from tests.support.sample import at, golden
from trainer.retrain.contest import NO_WORSE, Contest, Day, clearly_better, contest_days
from trainer.sample import SITE

JULY = History.of(golden().between(at("2012-07-01"), at("2012-08-01")))


def days(*ratios):
    return [Day(0, 4.0, ratio**2, 1.0) for ratio in ratios]


def scaled(history, first, factor):
    return History.of(
        SlotSeries(history.start_s, history.values * np.where(history.starts_s >= at(first), factor, 1))
    )


def dates(spans):
    return [local_date(start_s, SITE.zone).day for start_s, _ in spans]


@pytest.mark.parametrize(
    ("ratios", "no_worse", "clear"),
    [
        ([0.99, 1.0, 1.01, 0.98, 1.0, 0.99, 1.0], True, False),
        ([1.01] * 7, False, False),
        ([0.2, 1.3, 1.3, 0.2, 1.3, 0.3, 1.25], False, False),  # Ahead in sum, by luck.
        ([0.8] * 7, True, False),
        ([0.8] * 28, True, True),
        ([0.6] * 7, True, True),
        ([0.1] * 6 + [1.75], True, False),  # Far ahead in sum, and far from sure.
    ],
)
def test_a_lead_must_be_large_enough_and_stand_out_from_the_scatter(ratios, no_worse, clear):
    contest = days(*ratios)
    assert (NO_WORSE.is_cleared(contest), clearly_better(contest).is_cleared(contest)) == (no_worse, clear)


def test_a_bright_week_is_enough_and_a_dim_one_is_not():
    assert dates(contest_days(SITE, JULY)) == list(range(25, 32))
    assert 12 <= len(contest_days(SITE, scaled(JULY, "2012-07-01", 0.11))) <= 20


def test_days_with_hardly_any_sun_do_not_make_up_the_seven():
    assert dates(contest_days(SITE, scaled(JULY, "2012-07-28", 0.02))) == list(range(21, 32))


def test_dead_days_are_no_part_of_a_contest():
    assert dates(contest_days(SITE, scaled(JULY, "2012-07-20", 0))) == list(range(13, 20))


def test_estimated_slots_bring_no_sun_and_no_error():
    late = JULY.starts_s >= at("2012-07-25")
    assert dates(contest_days(SITE, replace(JULY, estimated=late))) == list(range(18, 25))

    class Blind:
        """Right, but for the slots that are estimated."""

        def forecast(self, issued_s, history, _outside):
            coming = history.between(issued_s, issued_s + 2 * DAY_S)
            watts = np.where(coming.estimated, 0, np.nan_to_num(coming.values))
            return Forecast(issued_s, "blind", watts, watts, watts)

    noons = replace(JULY, estimated=JULY.values > 1500)
    one_day = {day_span(local_date(at("2012-07-20"), SITE.zone), SITE.zone): 4.0}
    assert Contest(SITE, noons, None, one_day).run(Blind(), Blind())[1:] == (0, 0)
