"""Each fault on the sample's real days. The faults themselves are synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from edge.intervals import Intervals
from edge.quality.counters import coarse_step_wh, counter_peak_w, late_counts, spread_steps
from edge.quality.export import exports_unseen
from edge.quality.night import has_battery, night_cause
from edge.quality.solar import solar_faults
from edge.series import SlotSeries
from edge.times import HOUR_S
from tests.support.sample import at, golden
from trainer.sample import SITE

JUNE = golden().between(at("2012-06-08"), at("2012-06-28"))
SLOT = np.arange(len(JUNE))
DAY, HOUR = SLOT // 48, SLOT % 48 / 2
HOURLY = JUNE.values.reshape(-1, 2).mean(axis=1)


def hours(values, start_s=JUNE.start_s):
    starts_s = start_s + HOUR_S * np.arange(len(values))
    return Intervals(starts_s, starts_s + HOUR_S, values)


def found(readings, **options):
    return {fault.kind: fault.marked for fault in solar_faults(readings, SITE, **options)}


def judged(values):
    return found(Intervals.of(replace(JUNE, values=values)))


def test_a_sound_year_has_no_fault_as_power_or_as_a_counter():
    year = golden().between(at("2012-01-01"), at("2013-01-01"))
    assert found(Intervals.of(year)) == {}
    assert found(hours(year.values.reshape(-1, 2).mean(axis=1), year.start_s), counted=True) == {}
    assert night_cause(year, SITE) is None


@pytest.mark.parametrize(
    ("kind", "wrong", "where"),
    [
        ("kilowatts", JUNE.values / 1000, (DAY >= 10) & (DAY < 13)),
        ("kilowatts", JUNE.values / 1000, SLOT >= 10 * 48 + 22),
        ("too-large", JUNE.values * 10, (DAY >= 10) & (DAY < 13)),
        ("negative", -JUNE.values, DAY == 10),
        ("frozen", JUNE.values[500], (SLOT > 500) & (SLOT < 512)),
        ("frozen", JUNE.values.max(), (SLOT > 504) & (SLOT < 526)),
        ("zero", 0, (HOUR == 11) & (DAY % 2 == 0)),
    ],
)
def test_a_fault_costs_its_own_slots_and_no_others(kind, wrong, where):
    faults = judged(np.where(where, wrong, JUNE.values))
    assert list(faults) == [kind]
    assert faults[kind][where & (JUNE.values > 300)].mean() > 0.9
    assert not faults[kind][~where & (JUNE.values > 30)].any()


@pytest.mark.parametrize(
    "values",
    [
        np.minimum(JUNE.values, 1500),
        np.where(DAY == 10, (JUNE.values / 700).round(), JUNE.values),
        np.where(DAY == 10, (JUNE.values > 0) * (3 + SLOT % 3 / 10), JUNE.values),
        np.where(SLOT == 502, 0, JUNE.values),
    ],
    ids=["clipping", "snow", "an idle inverter", "one trip"],
)
def test_what_a_roof_really_does_is_kept(values):
    assert judged(values) == {}


@pytest.mark.parametrize("shift", [-12, -6, 6, 14, 24])
def test_a_wrong_clock_is_no_battery(shift):
    assert night_cause(SlotSeries(JUNE.start_s, np.roll(JUNE.values, shift)), SITE) == "clock"


@pytest.mark.parametrize("house_w", [400, 300 + SLOT % 7 * 20, 500 * (HOUR >= 18)])
def test_a_battery_is_no_wrong_clock_and_no_stuck_value(house_w):
    values = np.maximum(JUNE.values, house_w)
    assert has_battery(SlotSeries(JUNE.start_s, values), SITE)
    assert "frozen" not in judged(values)


@pytest.mark.parametrize("hour", [1, 5, 13, 23])
def test_a_daily_counter_that_is_counted_again_loses_that_hour_and_keeps_its_peak(hour):
    days = HOURLY.reshape(-1, 24).copy()
    days[2::2, hour] += days[2::2, :hour].sum(axis=1) if hour > 6 else days[1:-1:2].sum(axis=1)
    is_false = days.ravel() != HOURLY
    marked = found(hours(days.ravel()), counted=True)["counter"]
    assert marked[is_false].all()
    assert (marked & ~is_false & (HOURLY > 0)).sum() <= 2  # Bright hours under broken cloud look the same.
    true_w = counter_peak_w(hours(HOURLY), SITE)
    assert counter_peak_w(hours(days.ravel()), SITE) == pytest.approx(true_w, rel=0.03)


def test_a_counter_that_falls_and_returns_hours_later_loses_those_hours():
    rates = hours(np.array([0, 500, -4000, 0, 0, 6000, 500, 500.0]))
    assert np.flatnonzero(late_counts(rates)).tolist() == [2, 3, 4, 5]


def test_whole_kilowatt_hours_are_spread_and_their_sum_is_kept():
    stepped = hours(np.diff(np.floor(HOURLY.cumsum() / 1000) * 1000, prepend=0))
    assert (coarse_step_wh(stepped, SITE.capacity_w), coarse_step_wh(hours(HOURLY), SITE.capacity_w)) == (
        1000,
        0,
    )
    assert found(stepped, counted=True) == {}
    spread_w = spread_steps(stepped, SITE, 1000).values
    assert np.nansum(spread_w) == pytest.approx(stepped.values.sum(), rel=0.01)
    assert np.nanstd(spread_w - HOURLY) < 0.6 * np.std(stepped.values - HOURLY)


@pytest.mark.parametrize("is_throttled", [False, True])
def test_export_that_no_meter_shows_is_told_from_a_limit(is_throttled):
    is_full = (HOUR >= 10) & (HOUR < 18)
    power_w = np.where(is_full & is_throttled, np.minimum(JUNE.values, 300 + SLOT % 5 * 20), JUNE.values)
    assert exports_unseen(SITE, JUNE.starts_s + 900, power_w, is_full) != is_throttled


def test_a_lifetime_counter_that_is_counted_again_in_hours_on_end_loses_only_those():
    is_false = np.isin(np.arange(len(HOURLY)) % 48, (11, 12))
    rates = hours(HOURLY + 9e6 * is_false)
    np.testing.assert_array_equal(found(rates, counted=True)["counter"], is_false)
    assert counter_peak_w(rates, SITE) == pytest.approx(counter_peak_w(hours(HOURLY), SITE), rel=0.1)
