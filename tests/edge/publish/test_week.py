"""The payloads past tomorrow, today's best guess, the sources and the scoreboard."""

import dataclasses
import json
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.publish.payloads.feed import DAY_TOPICS, TOPICS, PayloadFeed
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.times import KWH_PER_SLOT_W, SLOT_S
from tests.edge.publish.test_payloads import SITES, check_schema, column, payloads, starts_s
from tests.support.sample import at
from tests.support.snapshots import OUTSCORED, held_back, make_config, make_snapshot, with_sources


@pytest.mark.parametrize("days", [3, 14])
def test_a_longer_forecast_adds_topics_and_leaves_the_released_ones_as_they_are(days):
    snapshot = make_snapshot(days=days, track_record=OUTSCORED)
    published = payloads(with_sources(snapshot, Reading(9, "producing"), Reading(None, "fault", "Code 7.")))
    assert set(published) == {*TOPICS, *DAY_TOPICS[:days]}
    for topic, payload in published.items():
        check_schema(topic, payload)
    short = payloads(make_snapshot(track_record=OUTSCORED))
    for topic in ("forecast", "today", "tomorrow", "evcc", "emhass", "state"):
        assert published[topic] == short[topic]
    assert len(published["week"]["days"]) == days


@settings(max_examples=25)
@given(
    site=st.sampled_from(SITES),
    day=st.sampled_from(["03-24", "03-30", "06-21", "09-01", "10-19", "10-26"]),
    offset_s=st.sampled_from([0, 8 * 3600]) | st.integers(0, 86400),
)
def test_the_days_are_whole_consecutive_and_small_enough_to_record(site, day, offset_s):
    published = payloads(make_snapshot(at(f"2026-{day}") + offset_s, site, days=7), site)
    days = [published[topic] for topic in DAY_TOPICS]
    assert set(np.diff([start_s for day in days for start_s in starts_s(day)])) == {SLOT_S}
    first = date.fromisoformat(days[0]["date"])
    for offset, (day, total) in enumerate(zip(days, published["week"]["days"], strict=True)):
        assert total["date"] == day["date"] == str(first + timedelta(offset))
        assert total["p10_kwh"] <= total["kwh"] == day["estimate"] <= total["p90_kwh"]
        assert day["estimate"] == pytest.approx(0.5 * sum(column(day)), abs=6e-4)
        assert len(json.dumps(day)) < 16384


@pytest.mark.parametrize(
    ("uses_weather", "usual_from", "first_usual"),
    [(False, "03T15:00", 2), (True, "04T10:00", 3), (True, "04T15:00", 4)],
)
def test_days_that_no_outside_forecast_reaches_are_marked_as_usual(uses_weather, usual_from, first_usual):
    snapshot = make_snapshot("2026-06-01T15:00", days=5)
    assert not any(day["usual"] for day in payloads(snapshot)["week"]["days"])
    changes = {"uses_weather": uses_weather, "usual_from_s": at(f"2026-06-{usual_from}")}
    published = payloads(
        dataclasses.replace(snapshot, forecast=dataclasses.replace(snapshot.forecast, **changes))
    )
    assert [day["usual"] for day in published["week"]["days"]] == [day >= first_usual for day in range(5)]
    assert published["forecast_week"]["usual_from"] == f"2026-06-{usual_from}:00-06:00"
    assert ("attribution" in published["week"]) == uses_weather


def test_the_median_stands_beside_the_mean():
    snapshot = make_snapshot(days=7)
    slots = payloads(snapshot)["forecast_week"]["slots"]
    assert [slot["median_w"] for slot in slots] == pytest.approx(snapshot.forecast.median_w, abs=0.06)
    assert [slot["power_w"] for slot in slots] == pytest.approx(snapshot.forecast.power_w, abs=0.06)


def test_quarter_hours_keep_each_slots_energy_and_follow_the_sun():
    published = payloads(make_snapshot("2026-06-01T07:20", days=7))
    halves, quarters = ([s["power_w"] for s in published[t]["slots"]] for t in ("forecast", "forecast_15min"))
    assert np.reshape(quarters, (96, 2)).mean(axis=1) == pytest.approx(halves, abs=0.11)
    assert quarters[0] < halves[0] < quarters[1]
    assert published["forecast_15min"]["slots"][1]["start"] == "2026-06-01T07:15:00-06:00"


def test_emhass_gets_the_week_and_is_left_holding_zero():
    *_, last, closing = payloads(make_snapshot(days=7))["emhass_week"]["pv_power_forecast"].items()
    assert last[1] > 1000
    assert (last[0], closing) == ("2026-06-08T15:30:00+00:00", ("2026-06-08T16:00:00+00:00", 0))


def measuring(snapshot, values_w, extra_kwh=0.0):
    measured = SlotSeries(snapshot.measured.start_s, values_w)
    total_kwh = float(np.nansum(values_w[48:])) * KWH_PER_SLOT_W + extra_kwh
    return dataclasses.replace(snapshot, measured=measured, measured_today_kwh=total_kwh)


def test_after_a_dark_morning_the_best_guess_is_low_and_within_its_range():
    snapshot = make_snapshot("2026-06-01T13:10")
    state = payloads(measuring(snapshot, 0.1 * snapshot.measured.values, 0.02))["state"]
    for part in ("kwh", "p10_kwh", "p90_kwh"):
        expected = state["measured_today_kwh"] + state[f"remaining_{part}"]
        assert state[f"expected_today_{part}"] == pytest.approx(expected, abs=2e-3)
    assert state["expected_today_p90_kwh"] < state["today_kwh"]
    assert state["unmeasured_today_kwh"] == 0


@pytest.mark.parametrize("scraps", [0, 0.4])
def test_an_unmeasured_morning_is_no_dark_one(scraps):
    snapshot = make_snapshot("2026-06-01T13:00")
    values_w = np.full(len(snapshot.measured), np.nan)
    state = payloads(measuring(snapshot, values_w, scraps * snapshot.measured_today_kwh))["state"]
    assert state["expected_today_kwh"] == pytest.approx(state["today_kwh"], abs=0.01)
    parts = (state[f"{part}_kwh"] for part in ("measured_today", "unmeasured_today", "remaining"))
    assert state["expected_today_kwh"] == pytest.approx(sum(parts), abs=2e-3)


@pytest.mark.parametrize("state", ["none", "unreachable"])
def test_with_no_reading_the_best_guess_is_the_forecast(state):
    blank = {"measured": SlotSeries.empty(), "measured_today_kwh": 0, "reading_time_s": None}
    state = payloads(make_snapshot("2026-06-01T13:25", reading=Reading(None, state), **blank))["state"]
    assert state["expected_today_kwh"] == pytest.approx(state["today_kwh"], abs=0.01)


def test_a_silent_source_counts_for_today_but_unused_energy_does_not():
    snapshot = make_snapshot("2026-06-01T13:00")
    whole_kwh = payloads(snapshot)["state"]["expected_today_kwh"]
    limited = held_back(snapshot, 800)
    state = payloads(limited)["state"]
    assert state["unused_today_kwh"] > 3
    assert state["expected_today_kwh"] == pytest.approx(whole_kwh - state["unused_today_kwh"], abs=0.01)
    silent = dataclasses.replace(limited.measured, limited=np.zeros(len(limited.measured), bool))
    state = payloads(dataclasses.replace(limited, measured=silent))["state"]
    assert state["expected_today_kwh"] == pytest.approx(whole_kwh, abs=0.01)


def test_state_stays_flat_and_names_the_rivals():
    state = payloads(make_snapshot(track_record=OUTSCORED))["state"]
    assert not [value for value in state.values() if isinstance(value, list | dict)]
    assert state["scoreboard"] == OUTSCORED.scoreboard_verdict
    assert (state["weather_icon_seamless_error_pct"], state["weather_icon_seamless_our_error_pct"]) == (
        17.5,
        13.9,
    )


def test_a_source_is_published_at_once_while_the_total_stays_unknown():
    feed, snapshot = (
        PayloadFeed(make_config(), SteppedClock(0)),
        make_snapshot(reading=Reading(None, "unreachable")),
    )
    silent = Reading(None, "unreachable", "No reply.")
    feed.update(with_sources(snapshot, Reading(900, "producing"), silent))
    changed = feed.update(with_sources(snapshot, Reading(950, "producing"), silent))
    roof, garage = json.loads(changed.pop("sources"))["sources"].values()
    assert (roof["power_w"], garage["power_w"], garage["detail"], changed) == (950, None, "No reply.", {})
    assert garage["last_reading"] == "2026-06-01T09:10:00-06:00"
