import dataclasses
import json
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.config import Site
from edge.config.outputs import Appliance
from edge.publish.payloads.feed import DAY_TOPICS, TOPICS, PayloadFeed
from edge.publish.snapshot import PastForecast
from edge.scoring.results import TrackRecord
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.times import SLOT_S, day_span, local_date
from tests.support.sample import at
from tests.support.snapshots import make_config, make_snapshot
from trainer.sample import SITE

SCHEMAS = Path(__file__).parents[3] / "docs" / "schemas"
SVALBARD = Site("polar", 78.2, 15.6, "Arctic/Longyearbyen", 3000)
NEPAL = Site("nepal", 27.7, 85.3, "Asia/Kathmandu", 3000)
SITES = [
    *(SITE, SVALBARD, NEPAL),
    Site("midnight-change", -33.4, -70.7, "America/Santiago", 5e6),
    Site("half-hour-change", -31.5, 159.1, "Australia/Lord_Howe", 60),
]


def payloads(snapshot, site=SITE):
    feed = PayloadFeed(
        make_config(site=site, appliances=(Appliance("Wäsche #1", 900, 100),)), SteppedClock(0)
    )
    return {topic: json.loads(data) for topic, data in feed.update(snapshot).items()}


def check_schema(topic, payload):
    name = "day" if topic in DAY_TOPICS else topic
    jsonschema.validate(payload, json.loads((SCHEMAS / f"{name}.json").read_text()))


def column(day, name="pv_estimate"):
    return [row[name] for row in day["detailedForecast"]]


def starts_s(day):
    return [
        datetime.strptime(text, "%Y-%m-%dT%H:%M:%S%z").timestamp() for text in column(day, "period_start")
    ]


def predbat_factor(today):
    rows, state = round(sum(column(today)), 2), round(today["estimate"], 2)
    return round(rows / state, 1) if rows and state else 1


@pytest.mark.parametrize(
    "snapshot",
    [
        make_snapshot(),
        make_snapshot("2026-11-01T00:00", brightness=0),
        make_snapshot(reading=Reading(None, "none"), track_record=TrackRecord(), model_trained_s=None),
        make_snapshot(
            track_record=TrackRecord(error_pct=float("nan"), skill_pct=-250), problems=("A.", "B.")
        ),
        make_snapshot(forecast=dataclasses.replace(make_snapshot().forecast, uses_weather=True)),
    ],
)
def test_every_payload_follows_its_schema(snapshot):
    published = payloads(snapshot)
    assert set(published) == set(TOPICS)
    for topic, payload in published.items():
        check_schema(topic, payload)


def test_one_slot_in_each_consumers_unit():
    snapshot = make_snapshot("2026-06-01T10:10", brightness=0)
    for watts, value in zip(("p10_w", "power_w", "p90_w"), (700, 1200, 1600), strict=True):
        getattr(snapshot.forecast, watts)[0] = value
    published = payloads(snapshot)
    assert published["evcc"][0] == {
        "start": "2026-06-01T16:00:00Z",
        "end": "2026-06-01T16:30:00Z",
        "value": 1200,
    }
    assert published["emhass"]["pv_power_forecast"]["2026-06-01T16:00:00+00:00"] == 1200
    assert published["today"]["detailedForecast"][20] == {
        "period_start": "2026-06-01T10:00:00-06:00",
        "pv_estimate": 1.2,
        "pv_estimate10": 0.7,
        "pv_estimate90": 1.6,
    }
    expected = {
        "today_kwh": 0.6,
        "today_p10_kwh": 0.35,
        "today_p90_kwh": 0.8,
        "remaining_kwh": 0.4,
        "this_hour_kwh": 0.6,
        "next_hour_kwh": 0,
        "forecast_now_w": 1200,
        "tomorrow_kwh": 0,
        "peak_today_w": 1200,
        "peak_today_time": "2026-06-01T10:00:00-06:00",
        "peak_tomorrow_time": None,
    }
    assert {key: published["state"][key] for key in expected} == expected


def test_a_days_band_is_the_forecasts_own_not_the_sum_of_its_slots():
    snapshot = make_snapshot()
    tomorrow = payloads(snapshot)["tomorrow"]
    energy = snapshot.forecast.energy(at("2026-06-02"), at("2026-06-03"))
    assert [tomorrow[key] for key in ("estimate", "estimate10", "estimate90")] == pytest.approx(
        energy, abs=2e-3
    )
    assert tomorrow["estimate10"] > 1.2 * 0.5 * sum(column(tomorrow, "pv_estimate10"))


@pytest.mark.parametrize(
    ("when", "rows"),
    [
        ("2026-03-07T23:59", (48, 46)),
        ("2026-03-08T12:00", (46, 48)),
        ("2026-10-31T00:00", (48, 50)),
        ("2026-11-01T01:30-07:00", (50, 48)),
    ],
)
def test_dst_days_have_46_or_50_rows(when, rows):
    published = payloads(make_snapshot(when))
    assert (len(column(published["today"])), len(column(published["tomorrow"]))) == rows


@given(
    site=st.sampled_from(SITES),
    day=st.sampled_from(["01-01", "03-28", "04-04", "06-21", "09-05", "10-03", "10-24", "10-31"]),
    offset_s=st.integers(0, 2 * 86400),
    brightness=st.sampled_from([0, 1e-5, 0.001, 0.013, 0.03, 0.8]),
)
def test_whole_days_that_predbat_reads_as_kw(site, day, offset_s, brightness):
    published = payloads(make_snapshot(at(f"2026-{day}") + offset_s, site, brightness), site)
    today, tomorrow = published["today"], published["tomorrow"]
    assert predbat_factor(today) == 2
    assert {later - earlier for earlier, later in pairwise(starts_s(today) + starts_s(tomorrow))} == {SLOT_S}
    for name, payload in (("today", today), ("tomorrow", tomorrow)):
        assert {start[:10] for start in column(payload, "period_start")} == {payload["date"]}
        assert payload["estimate"] == pytest.approx(0.5 * sum(column(payload)), abs=6e-4)
        assert payload["estimate10"] <= payload["estimate"] == published["state"][f"{name}_kwh"]
        assert payload["estimate"] <= payload["estimate90"]
        assert all(
            r["pv_estimate10"] <= r["pv_estimate"] <= r["pv_estimate90"] for r in payload["detailedForecast"]
        )
        assert len(json.dumps(payload)) < 16384


@pytest.mark.parametrize("past_is_known", [True, False])
def test_a_first_start_after_sunset_still_has_a_whole_today(past_is_known):
    snapshot = make_snapshot("2026-06-01T22:40", measured=SlotSeries.empty(), measured_today_kwh=0)
    if not past_is_known:
        snapshot = dataclasses.replace(snapshot, past_forecast=PastForecast(*[SlotSeries.empty()] * 3))
    published = payloads(snapshot)
    assert published["today"]["estimate"] == pytest.approx(published["tomorrow"]["estimate"], rel=0.01)
    assert published["state"]["remaining_kwh"] == 0


def test_rows_start_at_midnight_where_it_is_off_the_slot_grid():
    snapshot = make_snapshot("2026-06-01T00:05", NEPAL)
    today = payloads(snapshot, NEPAL)["today"]
    assert column(today, "period_start")[0] == "2026-06-01T00:00:00+05:45"
    span_s = day_span(local_date(snapshot.time_s, NEPAL.zone), NEPAL.zone)
    assert today["estimate"] == pytest.approx(snapshot.forecast.energy(*span_s).kwh, abs=2e-3)


def test_the_midnight_sun_shines_past_the_horizon_of_a_long_day():
    site = dataclasses.replace(SVALBARD, latitude=-85)
    assert np.min(column(payloads(make_snapshot("2026-10-24T00:00", site), site)["tomorrow"])) > 0


def polls(snapshot, reading_at):
    """The topics that each poll of ten minutes publishes, after the first."""
    clock = SteppedClock(snapshot.time_s)
    feed = PayloadFeed(make_config(), clock)
    published = []
    for poll in range(61):
        published += feed.update(dataclasses.replace(snapshot, time_s=clock.time(), reading=reading_at(poll)))
        clock.sleep(10)
    return published[len(TOPICS) :]


def test_a_night_publishes_only_a_heartbeat():
    assert polls(make_snapshot("2026-06-01T01:00"), lambda _: Reading(0, "asleep")) == ["power"] * 10


def test_a_day_publishes_each_reading_and_the_state_once_a_minute():
    published = polls(make_snapshot("2026-06-01T12:00"), lambda poll: Reading(2000 + poll, "producing"))
    assert (published.count("power"), published.count("state"), len(published)) == (60, 10, 70)


def test_a_change_of_health_is_published_at_once():
    feed, snapshot = PayloadFeed(make_config(), SteppedClock(0)), make_snapshot()
    feed.update(snapshot)
    changed = feed.update(dataclasses.replace(snapshot, reading=Reading(None, "unreachable", "Silent.")))
    assert set(changed) == {"power", "state"}
    assert json.loads(changed["power"])["power_w"] is None
    assert json.loads(changed["state"])["inverter_detail"] == "Silent."
