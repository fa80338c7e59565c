import numpy as np
import pytest

from edge.planning.tariff import cheap_hours, prices_around
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S
from tests.support.plans import DAILY, FLAT, NIGHT, ZONE, at, config_of, shown


def period(start, end, price, more=""):
    return f'[[tariff.periods]]\nfrom = "{start}"\nto = "{end}"\nprice = {price}\n{more}\n'


def prices(tariff, start, days=1, received=None, zone=ZONE):
    received = SlotSeries.empty() if received is None else received
    return prices_around(config_of(tariff).tariff, zone, at(start), at(start) + days * DAY_S, received)


def cheap(tariff, start, days=1, received=None):
    found = cheap_hours(prices(tariff, start, days, received), 0.9)
    return [(shown(a), shown(b)) for a, b in found if at(start) < b <= at(start) + days * DAY_S]


def price_at(found, when):
    return found.buy[found.index(at(when))]


def test_a_period_runs_over_midnight_from_the_days_on_which_it_begins():
    found = prices(FLAT + period("23:00", "05:15", 0.1, 'days = ["sun"]\nfeed_in = 0'), "07T00:00", 2)
    times = ("07T01:00", "07T22:30", "07T23:00", "08T04:30", "08T05:00", "08T23:00")  # The 7th is a Sunday.
    assert [price_at(found, when) for when in times] == [0.3, 0.3, 0.1, 0.1, 0.2, 0.3]
    assert (found.sell[found.index(at("07T22:30")) :][:2] == [0.05, 0]).all()


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 5), ("2026-10-25", 7), ("2026-10-26", 6)])
def test_cheap_hours_follow_the_local_clock_when_it_changes(day, hours):
    [found] = [each for each in cheap_hours(prices(NIGHT, day), 0.9) if each.start_s == at(day)]
    assert (found.end_s - found.start_s, found.end_s) == (hours * HOUR_S, at(f"{day}T06:00"))


def test_only_the_lowest_of_three_prices_is_cheap_and_a_day_may_have_several_cheap_times():
    peak = period("16:00", "19:00", 0.9)
    assert cheap(NIGHT + peak, "01T00:00") == [("01T00:00", "01T06:00")]
    assert cheap(NIGHT + peak + period("13:00", "16:00", 0.1), "01T00:00")[1] == ("01T13:00", "01T16:00")


def test_of_a_cheap_weekend_only_the_end_is_for_charging():
    weekend = FLAT + period("00:00", "24:00", 0.1, 'days = ["sat", "sun"]')
    assert cheap(weekend, "05T00:00", 4) == [("07T12:00", "08T00:00")]


@pytest.mark.parametrize("tariff", [FLAT, FLAT + period("00:00", "06:00", 0.28)])
def test_no_hours_are_cheap_if_the_losses_eat_the_difference(tariff):
    assert cheap(tariff, "01T00:00", 3) == []


def test_unpublished_prices_are_the_last_days_mean_and_scale_and_fees_apply():
    received = SlotSeries(at("01T00:00"), np.r_[np.arange(48.0), np.arange(48.0) + 10])
    found = prices(f"{DAILY}price_scale = 0.01\nprice_add = 0.2\n", "02T10:00", 2, received)
    assert [price_at(found, when) for when in ("02T01:00", "03T01:00")] == pytest.approx([0.32, 0.27])
    assert found.published[found.index(at("02T23:30")) :][:2].tolist() == [True, False]
    assert prices(DAILY, "20T10:00", 2, received) is None


def test_a_ragged_valley_of_negative_prices_is_one_cheap_time():
    day = np.full(48, 0.25)
    day[22:30] = [-0.02, -0.05, -0.04, 0.12, -0.03, -0.06, -0.01, 0.0]
    assert cheap(DAILY, "02T00:00", received=SlotSeries(at("01T00:00"), np.tile(day, 2))) == [
        ("02T11:00", "02T15:00")
    ]
