import itertools

import numpy as np
import pytest

from edge.planning.adviser import FILE_NAME, Adviser
from edge.planning.appliances import HOLD_S
from edge.planning.plan import make_plan
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S, local_date
from tests.support.plans import BATTERY, DAILY, FLAT, NIGHT, ZONE, appliance, at, config_of, known, shown

BY_SEVEN = 'finish_by = "07:00"'
PAUSING = "can_pause = true"


def runs(settings, *args, **more):
    return [
        booking.planned for booking in make_plan(config_of(settings), known(*args, **more)).bookings.values()
    ]


def offer(adviser, *args, **more):
    return next(iter(adviser.plan(known(*args, **more)).bookings.values())).planned


def test_the_solar_share_and_the_cost_come_after_the_houses_own_load():
    [run] = runs(FLAT + appliance(minutes=30), "01T07:00", 1000, load_w=600)
    assert run.solar_share == pytest.approx(0.4, abs=0.01)
    assert run.cost == pytest.approx(0.5 * (0.4 * 0.05 + 0.6 * 0.3), abs=0.001)


@pytest.mark.parametrize(("peak_w", "share", "price"), [(1500, 0, 0.3), (5000, 1, 0.05)])
def test_sun_that_the_battery_needs_is_not_spare(peak_w, share, price):
    [run] = runs(BATTERY + FLAT + appliance(), "01T07:00", peak_w, 500, charge_pct=0)
    assert (shown(run.start_s), run.solar_share) == ("01T11:00", pytest.approx(share))
    assert run.cost == pytest.approx(2 * price)


def test_two_appliances_do_not_take_the_same_sun():
    first, second = runs(appliance("a", 2000) + appliance("b", 1900), "01T07:00", 3000)
    assert not set(first.slots_s) & set(second.slots_s)
    assert first.solar_share == pytest.approx(1)


@pytest.mark.parametrize(("peak_w", "start"), [(4000, "02T11:00"), (600, "02T00:00")])
def test_cheap_hours_win_over_a_weak_sun(peak_w, start):
    assert shown(runs(NIGHT + appliance(), "01T21:00", peak_w)[0].start_s) == start


def test_a_run_that_can_pause_takes_the_cheapest_slots_and_is_offered_once():
    day = np.full(48, 0.3)
    day[[2, 3, 9, 30]] = [0.1, -0.1, 0.15, -0.5]
    more = {"prices": SlotSeries(at("01T00:00"), np.tile(day, 3))}
    adviser = Adviser(config_of(DAILY + appliance(minutes=80, more=f"{BY_SEVEN}\n{PAUSING}")))
    run = offer(adviser, "01T21:00", **more)
    assert [tuple(map(shown, span)) for span in run.spans_s] == [
        ("02T01:00", "02T02:00"),
        ("02T04:30", "02T04:50"),
    ]
    assert run.cost == pytest.approx(0.05 - 0.05 + 0.05)
    assert offer(adviser, "02T03:00", **more).slots_s == run.slots_s
    assert offer(adviser, "02T04:50", **more).start_s > at("02T07:00")


def test_a_deadline_holds_against_a_sunny_morning_and_moves_on_when_the_run_no_longer_fits():
    settings = FLAT + appliance(more=BY_SEVEN)
    assert shown(runs(settings, "01T21:00", 4000)[0].end_s) == "02T07:00"
    assert shown(runs(settings, "02T05:10", 4000)[0].start_s) == "02T11:00"


def test_in_full_sun_a_missed_start_is_followed_by_another_and_in_the_evening_by_tomorrows():
    adviser = Adviser(config_of(appliance()))
    times = ("01T07:00", "01T11:01", "01T11:03", "01T17:03")
    assert [shown(offer(adviser, now, 4000).start_s) for now in times] == [
        *("01T11:00", "01T11:00", "01T11:30", "02T11:00")
    ]
    assert shown(runs(appliance(), "01T11:03", 4000)[0].start_s) == "01T11:30"


@pytest.mark.parametrize("settings", ["", BATTERY + FLAT])
def test_every_day_has_a_steady_start_although_tomorrow_always_looks_better(settings):
    random, adviser = np.random.default_rng(0), Adviser(config_of(settings + appliance()))
    offers = []
    for now_s in range(at("01T00:03"), at("04T00:00"), 3 * SLOT_S):
        today = local_date(now_s, ZONE).day

        def peak_w(starts_s, today=today):
            return np.where(starts_s < at(f"{today + 1:02}T00:00"), 700, 3000) * random.normal(1, 0.05, 96)

        offers.append(offer(adviser, now_s, peak_w, slots=96, charge_pct=20))
    first = list(dict.fromkeys(shown(run.start_s) for run in offers if not run.is_repeat))
    assert [start[:2] for start in first] == ["01", "02", "03", "04"]
    assert all("10:00" <= start[3:] <= "12:30" for start in first)


def test_with_nothing_to_gain_a_day_has_one_start_and_with_no_sun_or_price_none():
    assert runs(appliance(), "01T09:10") == [None]
    adviser = Adviser(config_of(FLAT + appliance()))
    assert [shown(offer(adviser, now).start_s) for now in ("01T09:10", "01T09:33")] == [
        "01T09:30",
        "02T00:00",
    ]


def test_a_start_moves_for_a_clear_gain_but_not_just_before_it_or_just_after_a_restart(tmp_path):
    config = config_of(appliance(minutes=60))

    def afternoon(starts_s):
        return np.where((starts_s - at("01T14:00")) % DAY_S < 2 * HOUR_S, 4000, 300)

    before = offer(Adviser(config, tmp_path), "01T07:00", 4000)
    restarted = Adviser(config, tmp_path)
    assert offer(restarted, "01T08:10", afternoon).slots_s == before.slots_s
    late = make_plan(config, known("01T10:45", afternoon), restarted.plan(known("01T08:11", 4000)).bookings)
    assert late.bookings["dishwasher"].planned.slots_s == before.slots_s
    assert shown(offer(restarted, "01T08:30", afternoon).start_s) == "01T14:00"


@pytest.mark.parametrize("damage", [b"", b"[1]", b'{"format":1,"content":[{"appliance":3}]}', b"\xff" * 99])
def test_a_damaged_memory_or_a_clock_set_back_gives_a_fresh_start(tmp_path, damage):
    (tmp_path / FILE_NAME).write_bytes(damage)
    adviser = Adviser(config_of(appliance()), tmp_path)
    assert [shown(offer(adviser, now, 4000).start_s) for now in ("20T07:00", "01T07:00")] == [
        "20T11:00",
        "01T11:00",
    ]


@pytest.mark.parametrize("seed", range(6))
def test_every_run_is_whole_in_the_future_and_in_time_across_clock_changes(seed):
    random = np.random.default_rng(seed)
    deadline = f"{random.integers(24):02}:{random.choice([0, 15, 30]):02}"
    kinds = itertools.product(["", f'finish_by = "{deadline}"'], ["", PAUSING])
    minutes = random.choice([1, 45, 200, 600, 1440], 4)
    listed = (appliance(f"a{n}", 900, minutes[n], "\n".join(kind)) for n, kind in enumerate(kinds))
    adviser = Adviser(config_of(BATTERY, NIGHT, *listed))
    first_s, offered = at(random.choice(["2026-03-28", "2026-10-24"])), {}
    for now_s in np.sort(random.integers(first_s, first_s + 2 * DAY_S, 3)).tolist():
        for name, booking in adviser.plan(known(now_s, random.uniform(0, 4000, 2))).bookings.items():
            run, settings = booking.planned, booking.appliance
            assert sum(end - start for start, end in run.spans_s) == 60 * settings.duration_minutes
            assert all(start_s % SLOT_S == 0 for start_s in run.slots_s)
            assert all(start_s >= now_s or start_s in offered[name] for start_s in run.slots_s)
            assert settings.can_pause or (len(run.spans_s) == 1 and run.start_s > now_s - HOLD_S)
            assert run.window_s[0] <= run.start_s < run.end_s <= run.window_s[1]
            assert 0 <= run.solar_share <= 1
            if settings.finish_by:
                assert shown(run.window_s[1])[3:] in (deadline, deadline.replace("02:", "03:"))
                assert settings.duration_minutes == 1440 or run.end_s - run.start_s <= 25 * HOUR_S
            offered[name] = run.slots_s


def test_with_stale_or_missing_prices_a_car_does_not_charge_in_the_evening_peak_and_moves_when_they_come():
    config = config_of(DAILY + appliance(more=f"{BY_SEVEN}\n{PAUSING}"))
    day = np.repeat([0.3, 0.1, 0.3, 0.6, 0.3], [4, 4, 26, 6, 8])
    assert (
        shown(offer(Adviser(config), "03T17:10", prices=SlotSeries(at("01T00:00"), day)).start_s)
        == "04T02:00"
    )
    adviser = Adviser(config)
    assert shown(offer(adviser, "03T17:10").start_s) == "04T05:00"
    assert (
        shown(
            offer(adviser, "04T04:10", prices=SlotSeries(at("04T00:00"), day + 0.01 * np.arange(48))).start_s
        )
        == "04T04:30"
    )
