"""The forecast of load, on an invented household whose habits are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.config import Site
from edge.forecast import PERCENTS
from edge.home import HomeHistory
from edge.issued import IssuedForecasts, Run
from edge.load.car import meter_sees_car
from edge.load.forecaster import forecast_load
from edge.scoring.load_record import day_ahead_record
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S, parse_time
from tests.support.loads import household, local_times
from tests.support.sample import at
from trainer.sample import SITE

NOW = at("2026-06-10T00:00")  # a Wednesday
EVENING = slice(36, 40)
NO_WEATHER = IssuedForecasts()


def forecast(load_w, issued_s=NOW, site=SITE, slots=96, issued=NO_WEATHER, **others):
    others = {name: SlotSeries(load_w.start_s, values) for name, values in others.items()}
    return forecast_load(site, issued_s, HomeHistory(load_w, **others), issued, slots)


def away_between(load_w, first, end=None):
    load_w.values[first:end] = 150 + 30 * np.sin(np.arange(len(load_w.values[first:end])))
    return load_w


def test_it_learns_the_evening_and_the_weekend():
    days = forecast(household(NOW, 60), slots=7 * 48).power_w.reshape(7, 48)
    assert days[:, EVENING].mean(axis=1) == pytest.approx([1500] * 7, rel=0.2)
    late_mornings = days[:, 21:27].mean(axis=1)
    assert late_mornings == pytest.approx([300, 300, 300, 900, 900, 300, 300], rel=0.25)


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("hours", [-20, 2.25, 3.25, 50])
def test_habits_follow_the_clock_when_it_changes(day, hours):
    berlin = Site("berlin", 52.5, 13.4, "Europe/Berlin", 3000)
    issued_s = parse_time(day, berlin.zone) + int(hours * HOUR_S)
    result = forecast(household(issued_s, 20, berlin, noise=0.05), issued_s, berlin)
    hour, _ = local_times(SlotSeries(result.start_s, result.power_w), berlin)
    assert ((result.power_w > 1100) == ((hour >= 18) & (hour < 20))).all()


def test_it_begins_after_six_hours_and_says_what_it_rests_on():
    assert forecast(household(NOW, 0.2)) is None
    first, second = (forecast(household(NOW, days)) for days in (0.25, 1))
    assert first.has_guesses
    assert "only a guess" in first.note
    assert not second.has_guesses
    assert "only 24 hours" in second.note
    assert second.power_w[EVENING].mean() > 2 * second.power_w[:12].mean()
    assert forecast(household(NOW)).note == ""


def test_it_follows_the_last_hours_and_lets_them_fade():
    noon_s = NOW + 12 * HOUR_S
    busy = household(noon_s)
    busy.values[-4:] += 600
    rise_w = forecast(busy, noon_s).power_w - forecast(household(noon_s), noon_s).power_w
    assert rise_w[0] > 100
    assert abs(rise_w[24:40]).mean() < rise_w[0] / 3


def test_it_follows_readings_that_come_an_hour_late():
    noon_s = NOW + 12 * HOUR_S
    usual, busy = household(noon_s - HOUR_S), household(noon_s - HOUR_S)
    busy.values[-2:] += 600
    assert forecast(busy, noon_s).power_w[0] - forecast(usual, noon_s).power_w[0] > 90


def test_one_odd_evening_does_not_return():
    usual, odd = household(NOW + 7 * DAY_S), household(NOW + 7 * DAY_S)
    odd.values[-8 * 48 + 36 : -8 * 48 + 42] += 7000
    for day in (0, 1, 6):
        with_it, without = (forecast(load_w, NOW + day * DAY_S).power_w[36:42] for load_w in (odd, usual))
        assert abs(with_it - without).mean() < 140


def test_a_new_habit_is_taken_up():
    load_w = household(NOW)
    load_w.values.reshape(-1, 48)[-6:, 4:10] += 2000
    assert forecast(load_w).power_w[4:10].mean() > 1400


def test_an_absence_is_noticed_within_a_day_and_not_learnt():
    gone = forecast(away_between(household(NOW), -48))
    assert "Nobody" in gone.note
    assert gone.power_w[EVENING].mean() < 400
    assert gone.p10_w[EVENING].mean() < 200

    back = forecast(away_between(household(NOW, 60), -21 * 48, -14))
    assert back.note == ""
    assert back.power_w[EVENING].mean() == pytest.approx(1500, rel=0.2)


def test_an_away_sensor_acts_at_once_unless_it_reports_daily_outings():
    load_w, away = household(NOW), np.zeros(40 * 48)
    away[-2:] = 1
    assert forecast(load_w, away=away).power_w[EVENING].mean() < 600
    away.reshape(-1, 48)[:, 16:34] = 1
    assert forecast(load_w, away=away).power_w == pytest.approx(forecast(load_w).power_w)


def test_a_car_is_left_out_only_if_the_meter_sees_it():
    house, car_w = household(NOW), np.zeros(40 * 48)
    car_w.reshape(-1, 48)[::2, 2:8] = 7000
    alone = forecast(house)
    seen = forecast(SlotSeries(house.start_s, house.values + car_w), car_w=np.where(car_w, car_w, np.nan))
    unseen = forecast(house, car_w=car_w)
    assert seen.power_w == pytest.approx(alone.power_w, rel=1e-3)
    assert unseen.power_w == pytest.approx(alone.power_w)
    assert (seen.note, "not subtracted" in unseen.note) == ("", True)
    assert meter_sees_car(house.values + 8000, car_w) is False, "a house that always uses more than the car"
    assert meter_sees_car(house.values, 0 * car_w) is None


def heated_home():
    load_w = household(NOW + 2 * DAY_S, 42)
    temp_c = np.random.default_rng(1).uniform(0, 14, 42).repeat(48)
    temp_c[-4 * 48 :] = 7
    return SlotSeries(load_w.start_s, load_w.values + 80 * (15 - temp_c)), SlotSeries(load_w.start_s, temp_c)


def test_a_cold_day_ahead_raises_the_load_if_it_was_known():
    load_w, temp_c = heated_home()
    cold = {"temp_c": SlotSeries(NOW, np.full(96, -3.0))}
    runs = [
        Run("model", time_s, {"temp_c": temp_c.between(time_s, time_s + 3 * DAY_S)})
        for time_s in range(temp_c.start_s, NOW, DAY_S)
    ]
    usual, warned, late = (
        forecast(load_w, issued=IssuedForecasts(runs + more))
        for more in ([], [Run("model", NOW - 60, cold)], [Run("model", NOW + 60, cold)])
    )
    assert usual.uses_weather
    assert not forecast(load_w).uses_weather
    assert (warned.power_w - usual.power_w)[12:].mean() == pytest.approx(800, rel=0.35)
    assert (late.power_w == usual.power_w).all()


@pytest.mark.parametrize("hourly", [False, True])
def test_later_load_changes_nothing(hourly):
    issued_s, load_w = NOW + SLOT_S, household(NOW + DAY_S, 20)
    if hourly:
        load_w.values[1::2] = load_w.values[::2]
    before = forecast(load_w, issued_s)
    # The hour in progress is not known until it ends.
    load_w.values[-48 if hourly else -47 :] *= 9
    after = forecast(load_w, issued_s)
    assert (before.quantiles_w(PERCENTS) == after.quantiles_w(PERCENTS)).all()
    assert (before.power_w == after.power_w).all()


def test_the_record_is_calibrated_and_is_what_would_have_been_issued():
    home = HomeHistory(household(NOW, 70))
    (yesterday, today), record = day_ahead_record(SITE, NOW, home, NO_WEATHER)
    assert len(record.days) == 30
    assert 76 < record.coverage_pct < 84
    assert record.skill_pct > 25
    assert 19 <= sum(day.p10_kwh <= day.measured_kwh <= day.p90_kwh for day in record.days) <= 29
    assert today.power_w == pytest.approx(forecast(home.load_w).power_w[:48])
    assert yesterday.power_w == pytest.approx(forecast(home.load_w, NOW - DAY_S).power_w[:48], rel=0.03)


def test_old_readings_are_named_and_expire():
    assert "since 2026-06-04" in forecast(household(NOW - 5 * DAY_S)).note
    assert forecast(household(NOW - 91 * DAY_S)) is None


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    zone=st.sampled_from(["Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago", "Pacific/Kiritimati"]),
    issued_s=st.sampled_from([at("2026-04-05"), at("2026-09-06"), at("2026-10-04")]).flatmap(
        lambda time_s: st.integers(time_s - 2 * DAY_S, time_s + 2 * DAY_S)
    ),
    days=st.sampled_from([0.5, 1, 2, 9, 20]),
    scale=st.sampled_from([0, 1e-3, 1, 1e6]),
    spoil=st.sampled_from([np.nan, 0, -50, 1e9, np.inf]),
    spoilt=st.tuples(st.integers(0, 900), st.integers(0, 400), st.integers(1, 5)),
    slots=st.sampled_from([48, 96, 338]),
)
@pytest.mark.filterwarnings("error")
def test_any_history_gives_an_ordered_forecast(zone, issued_s, days, scale, spoil, spoilt, slots):
    site = Site("any", 0, 0, zone, 3000)
    load_w = household(issued_s, days, site)
    load_w.values[:] *= scale
    first, length, step = spoilt
    load_w.values[first : first + length : step] = spoil
    result = forecast(load_w, issued_s, site, slots)
    if result is None:
        assert np.isfinite(load_w.values).sum() < 13
        return
    assert len(result.power_w) == slots
    assert ((result.p10_w >= 0) & (result.p10_w <= result.power_w) & (result.power_w <= result.p90_w)).all()
    assert (np.diff(result.quantiles_w(PERCENTS), axis=0) >= 0).all()
    kwh, low, high = result.energy(issued_s, issued_s + DAY_S)
    assert 0 <= low <= kwh <= high < np.inf
