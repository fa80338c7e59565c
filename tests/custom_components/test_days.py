"""The part of the component that needs no Home Assistant. tests/homeassistant runs the rest."""

import json
import runpy
from importlib.metadata import version
from pathlib import Path

import pytest

from edge.clock import SteppedClock
from edge.publish.payloads.feed import PayloadFeed
from tests.support.snapshots import make_config, make_snapshot

COMPONENT = Path(__file__).parents[2] / "custom_components" / "morrowatt"
Days = runpy.run_path(str(COMPONENT / "days.py"))["Days"]


def today(when):
    return PayloadFeed(make_config(), SteppedClock(0)).update(make_snapshot(when))["today"]


def test_a_long_day_keeps_its_repeated_hour_and_its_energy():
    days, payload = Days(), today("2026-11-01T12:00")
    days.read(payload)
    assert len(days.wh_hours()) == 50
    assert sum(days.wh_hours().values()) == pytest.approx(1000 * json.loads(payload)["estimate"], abs=1)


def test_only_recent_days_are_kept_and_an_empty_message_clears_them():
    days = Days()
    for day in range(10, 30):
        days.read(today(f"2026-06-{day}T12:00"))
    assert {start[8:10] for start in days.wh_hours()} == {str(day) for day in range(16, 30)}
    days.read("")
    assert not days.wh_hours()


def test_the_week_is_given_and_a_shortened_forecast_takes_only_its_last_day_away():
    days, payloads = Days(), PayloadFeed(make_config(), SteppedClock(0)).update(make_snapshot(days=7))
    for topic in runpy.run_path(str(COMPONENT / "const.py"))["DAY_TOPICS"]:
        days.read(payloads[topic], f"morrowatt/roof/{topic}")
    week_kwh = sum(day["kwh"] for day in json.loads(payloads["week"])["days"])
    assert sum(days.wh_hours().values()) == pytest.approx(1000 * week_kwh, abs=7)
    days.read("", "morrowatt/roof/day_7")
    assert len(days.wh_hours()) == 6 * 48


@pytest.mark.parametrize("payload", ["online", "[]", "{}", '{"date": "2026-06-01", "detailedForecast": [1]}'])
def test_another_payload_changes_nothing(payload):
    days = Days()
    days.read(today("2026-06-01T12:00"))
    with pytest.raises(ValueError):  # noqa: PT011
        days.read(payload)
    assert len(days.wh_hours()) == 48


def test_the_component_has_the_projects_version():
    assert json.loads((COMPONENT / "manifest.json").read_text())["version"] == version("morrowatt")
