import numpy as np
import pytest
from edge.publish.payloads.appliances import HOLD_S, Planner, planners

from edge.config.outputs import Appliance
from edge.errors import ConfigError
from edge.forecast import Forecast
from edge.publish.payloads.state import state
from edge.publish.payloads.timeline import timeline
from edge.times import SLOT_S, iso
from tests.support.sample import at
from tests.support.snapshots import make_snapshot
from trainer.sample import SITE

NOW_S = at("2026-06-01T06:10")


def forecast(watts_at):
    """Watts at some times of 2026-06, such as {"01T12:00": 900}; 0 elsewhere."""
    watts = np.zeros(96)
    for when, value in watts_at.items():
        watts[(at(f"2026-06-{when}") - at("2026-06-01T06:00")) // SLOT_S] = value
    return Forecast(NOW_S, "test", watts, watts, watts)


def planned(watts_at, minutes=30, planner=None, now_s=NOW_S):
    planner = planner or Planner(Appliance("load", 1000, minutes), SITE.zone)
    planner.update(forecast(watts_at), now_s)
    return planner.start and (iso(planner.start.time_s, SITE.zone)[8:16], round(planner.start.solar_share, 2))


def test_power_beyond_the_load_does_not_count():
    assert planned({"01T09:00": 3000, "01T14:00": 800, "01T14:30": 800}, 60) == ("01T14:00", 0.8)


def test_the_last_slot_counts_in_part():
    assert planned({"01T09:00": 1000, "01T09:30": 400}, 45) == ("01T09:00", 0.8)


def test_only_a_coming_start_today_or_tomorrow_is_offered():
    assert planned({"01T06:00": 1000, "01T09:00": 100, "03T01:00": 1000}) == ("01T09:00", 0.1)
    assert planned({}) is None


def test_tomorrow_must_be_better_than_today():
    assert planned({"01T12:00": 890, "02T12:00": 900})[0] == "01T12:00"
    assert planned({"01T12:00": 500, "02T12:00": 900})[0] == "02T12:00"


def test_a_start_moves_only_for_a_clear_gain():
    planner = Planner(Appliance("load", 1000, 30), SITE.zone)
    for rival_w, expected in ((700, "01T11:00"), (825, "01T11:00"), (950, "01T14:00"), (780, "01T14:00")):
        assert planned({"01T11:00": 800, "01T14:00": rival_w}, planner=planner)[0] == expected


def test_a_start_outlasts_its_own_trigger_and_returns_when_the_clock_is_set_back():
    planner, sun = Planner(Appliance("load", 1000, 30), SITE.zone), {"01T11:00": 900, "02T11:00": 900}
    start_s = at("2026-06-01T11:00")
    times_s = (NOW_S, start_s + 5, start_s + HOLD_S, NOW_S)
    starts = [planned(sun, planner=planner, now_s=time_s)[0] for time_s in times_s[:3]]
    assert starts == ["01T11:00", "01T11:00", "02T11:00"]
    assert planned({"01T11:00": 900}, planner=planner, now_s=times_s[3])[0] == "01T11:00"


@pytest.mark.parametrize("power_w", [300, 2000, 11000])
def test_noisy_forecasts_of_like_days_give_one_start_a_day_near_noon(power_w):
    random = np.random.default_rng(0)
    planner, starts = Planner(Appliance("load", power_w, 120), SITE.zone), []
    for time_s in range(at("2026-06-01T00:05"), at("2026-06-04T00:05"), SLOT_S):
        snapshot = make_snapshot(time_s, brightness=lambda times: 0.8 + random.normal(0, 0.01, len(times)))
        planner.update(snapshot.forecast, time_s)
        assert planner.start.time_s > time_s
        starts.append(iso(planner.start.time_s, SITE.zone))
    distinct = list(dict.fromkeys(starts))
    assert [start[8:10] for start in distinct] == ["01", "02", "03", "04"]
    assert all("11:00" <= start[11:16] <= "13:00" for start in distinct)


@pytest.mark.parametrize("names", [["kiln", "kiln"], [str(number) for number in range(51)]])
def test_twins_and_crowds_are_refused(names):
    with pytest.raises(ConfigError):
        planners(tuple(Appliance(name, 100, 60) for name in names), SITE.zone)


def test_the_released_state_takes_planners():
    snapshot, planner = make_snapshot(NOW_S), Planner(Appliance("load", 1000, 30), SITE.zone)
    planned({"01T11:00": 900}, planner=planner)
    fields = state(snapshot, timeline(snapshot, SITE.zone), {}, [planner], SITE.zone)
    assert (fields["best_start_load"][8:16], fields["solar_share_load_pct"]) == ("01T11:00", 90)
