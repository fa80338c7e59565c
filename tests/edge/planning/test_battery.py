import numpy as np
import pytest

from edge.planning.battery import Battery, Scenarios, by_slot, in_total, simulate
from edge.planning.tariff import Prices


def scenarios(need_w, now_s=0, **more):
    slots = np.shape(need_w)[1]
    prices = Prices(0, np.full(slots, 0.3), np.full(slots, 0.05), np.ones(slots, bool))
    return Scenarios(now_s, np.array(need_w, dtype=float), prices, **more)


def test_a_day_worked_by_hand():
    battery = Battery(1000, reserve_pct=10, round_trip=0.64, max_charge_w=1000)
    day = scenarios([[200, -3000, -3000, 4000]], export_limit_w=1000)
    course = by_slot(simulate(battery, day, 100, np.array([300.0, 0, 0, 0])))
    assert course.stored_wh[0] == pytest.approx([300, 700, 1000, 100])
    assert course.import_wh[0] == pytest.approx([100 + 200 / 0.8, 0, 0, 2000 - 900 * 0.8])
    assert course.export_wh[0] == pytest.approx([0, 500, 500, 0])
    assert course.lost_wh[0] == pytest.approx([0, 500, 625, 0])
    assert course.cost.sum() == pytest.approx(1.63 * 0.3 - 0.05)


@pytest.mark.parametrize("seed", range(40))
def test_energy_balances_and_every_limit_holds(seed):
    random = np.random.default_rng(seed)
    battery = Battery(*random.uniform([500, 0, 0.5, 100, 100], [20000, 60, 1, 8000, 8000]))
    limit_w = random.choice([0, 800, np.inf])
    days = scenarios(random.normal(0, 3000, (5, 60)), random.uniform(0, 1799), export_limit_w=limit_w)
    start_wh = random.uniform(0, battery.capacity_wh)
    target_wh = np.repeat(random.uniform(0, battery.capacity_wh, 10) * (random.random(10) < 0.3), 6)
    course = by_slot(simulate(battery, days, start_wh, target_wh))
    before_wh = np.insert(course.stored_wh[:, :-1], 0, start_wh, axis=1)
    gained_wh = np.maximum(course.stored_wh - before_wh, 0)
    in_wh, out_wh = gained_wh / battery.one_way, np.maximum(before_wh - course.stored_wh, 0) * battery.one_way
    need_wh, tiny = days.need_w * days.hours, 1e-6

    assert course.import_wh + out_wh == pytest.approx(
        need_wh + in_wh + course.export_wh + course.lost_wh, abs=tiny
    )
    assert min(part.min() for part in course[:4]) >= -tiny
    assert (course.stored_wh <= battery.capacity_wh + tiny).all()
    assert (course.stored_wh >= np.minimum(before_wh, np.maximum(battery.reserve_wh, target_wh)) - tiny).all()
    assert (in_wh <= battery.max_charge_w * days.hours + tiny).all()
    assert (out_wh <= np.minimum(battery.max_discharge_w * days.hours, np.maximum(need_wh, 0)) + tiny).all()
    assert (course.export_wh <= limit_w * days.hours + tiny).all()
    assert (in_wh <= np.maximum(-need_wh, 0) + tiny)[:, target_wh == 0].all()
    assert in_total(simulate(battery, days, start_wh, target_wh)).cost == pytest.approx(
        course.cost.sum(axis=1)
    )
