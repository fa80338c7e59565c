"""The topics and sensors of a home with load, and that a home without has none."""

import contextlib
import json
from datetime import datetime
from pathlib import Path

import jinja2
import jsonschema
import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.config import Site
from edge.daemon.outputs import Outputs
from edge.publish.discovery import HOME, device
from edge.publish.names import Names
from edge.publish.payloads.feed import PayloadFeed
from edge.publish.payloads.home import HOME_TOPICS
from tests.support.brokers import Mosquitto, Subscriber
from tests.support.loads import household, with_load
from tests.support.snapshots import make_config, make_snapshot
from trainer.sample import SITE

DOCS = Path(__file__).parents[3] / "docs"
NAMES = Names.of(make_config())


@pytest.fixture(scope="module")
def snapshot():
    return with_load(make_snapshot("2026-06-01T10:10", days=7))


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def payloads(snapshot, site=SITE, feed=None):
    changed = (feed or PayloadFeed(make_config(site=site), SteppedClock(0))).update(snapshot)
    published = {
        topic: json.loads(data) if data else None for topic, data in changed.items() if topic in HOME_TOPICS
    }
    for topic, payload in published.items():
        if payload:
            jsonschema.validate(payload, json.loads((DOCS / "schemas" / f"{topic}.json").read_text()))
    return published


def test_only_a_home_with_load_has_its_topics_and_the_manual_names_them(snapshot):
    assert payloads(make_snapshot()) == {}
    assert set(payloads(snapshot)) == set(HOME_TOPICS)
    assert all(f"`{topic}`" in (DOCS / "mqtt.md").read_text() for topic in HOME_TOPICS)


def test_today_is_what_was_measured_and_what_remains(snapshot):
    published = payloads(snapshot)
    home, slots_w = published["home"], [slot["power_w"] for slot in published["load"]["slots"]]
    so_far_w = snapshot.past_load.measured_w.values[-20:]
    assert home["load_today_kwh"] == pytest.approx((so_far_w.sum() + sum(slots_w[:28])) / 2000, abs=0.002)
    assert home["load_remaining_kwh"] == pytest.approx((sum(slots_w[:28]) - slots_w[0] / 3) / 2000, abs=0.002)
    assert home["load_tomorrow_kwh"] == pytest.approx(sum(slots_w[28:76]) / 2000, abs=0.002)
    spare_kwh = np.maximum(snapshot.measured.values[-20:] - so_far_w, 0).sum() / 2000
    coming_kwh = sum(slot["power_w"] for slot in published["surplus"]["slots"][:28]) / 2000
    assert home["surplus_today_kwh"] == pytest.approx(spare_kwh + coming_kwh, abs=0.002)
    assert len(home["days"]) == 7


def test_a_gap_in_todays_load_is_no_zero(snapshot):
    load_w = household(snapshot.time_s, 12)
    load_w.values[-20:-2] = np.nan
    whole, with_gap = (payloads(each)["home"] for each in (snapshot, with_load(snapshot, load_w)))
    assert with_gap["load_today_kwh"] == pytest.approx(whole["load_today_kwh"], rel=0.05)


@pytest.mark.parametrize(
    ("site", "when"),
    [
        (SITE, "2026-06-01T23:45"),
        (Site("berlin", 52.5, 13.4, "Europe/Berlin", 3000), "2026-10-24T00:00"),
        (Site("nepal", 27.7, 85.3, "Asia/Kathmandu", 3000), "2026-06-01T00:05"),
    ],
)
def test_each_planner_gets_the_same_energy_in_its_own_form(site, when):
    published = payloads(with_load(make_snapshot(when, site, days=7), site=site), site)
    today, tomorrow = published["home"]["days"][:2]
    running = published["predbat_load"]["load_forecast"]
    midnights = [kwh for stamp, kwh in running.items() if "T00:00:00" in stamp]
    assert midnights[:3] == pytest.approx(
        [0, today["load_kwh"], today["load_kwh"] + tomorrow["load_kwh"]], abs=0.003
    )
    assert list(running.values()) == sorted(running.values())
    assert len(json.dumps(published["predbat_load"])) < 16_000, "Home Assistant records no more"

    eos = published["eos_load"]
    assert datetime.fromisoformat(eos["start_datetime"]) == datetime.fromisoformat(next(iter(running)))
    assert sum(eos["loadforecast_power_w"][:24]) / 1000 == pytest.approx(today["load_kwh"], abs=0.003)

    emhass = published["emhass_home"]
    assert (
        list(emhass["load_power_forecast"])
        == list(emhass["pv_power_forecast"])
        == list(emhass["pv_power_forecast_p10"])
    )
    assert list(emhass["load_power_forecast"].values())[:96] == [
        s["power_w"] for s in published["load"]["slots"]
    ]


def test_load_that_is_measured_only_by_day_gives_a_surplus_but_no_totals(snapshot):
    load_w = household(snapshot.time_s, 12)
    load_w.values.reshape(-1, 48)[:, 20:40] = np.nan
    published = payloads(with_load(snapshot, load_w))
    assert published["home"]["surplus_tomorrow_kwh"] > 0
    assert published["home"]["load_tomorrow_kwh"] is published["emhass_home"] is published["eos_load"] is None
    assert published["predbat_load"]["load_forecast"] == {}
    assert "only a guess" in published["load"]["note"]


def test_sensors_show_values_and_become_unknown_when_load_ends(snapshot):
    config = make_config()
    feed, plain = PayloadFeed(config, SteppedClock(0)), device(config, NAMES)["components"]
    sensors = {
        key: part for key, part in device(config, NAMES, [HOME])["components"].items() if key not in plain
    }
    render = jinja2.Environment(undefined=jinja2.StrictUndefined).from_string

    def shown(published):
        return {
            key: render(part["value_template"]).render(
                value_json=published[part["state_topic"].split("/")[-1]]
            )
            for key, part in sensors.items()
        }

    values = shown(payloads(snapshot, feed=feed))
    for what in ("load", "surplus"):
        assert all(float(values[f"{what}_{span}"]) > 0 for span in ("today", "remaining", "tomorrow"))
    ended = payloads(make_snapshot(days=7), feed=feed)
    assert set(shown(ended).values()) == {"None"}
    assert ended["load"] is ended["surplus"] is ended["emhass_home"] is None
    assert "load" not in feed.payloads


def test_a_restart_keeps_the_sensors_and_clears_a_forecast_that_it_cannot_renew(mosquitto, snapshot):
    def running():
        outputs = Outputs(make_config(mosquitto), SteppedClock(0))
        outputs.start()
        return contextlib.closing(outputs)

    def has_load(message):
        return "load_today" in message.json["components"]

    with Subscriber(mosquitto) as subscriber, running() as outputs:
        outputs.update(make_snapshot())
        assert not has_load(subscriber.wait_for(NAMES.discovery_topic))
        outputs.update(snapshot)
        subscriber.wait_for(NAMES.discovery_topic, has_load)
        subscriber.wait_for(NAMES.topic("load"))
    with Subscriber(mosquitto) as subscriber, running() as outputs:
        subscriber.wait_for(NAMES.discovery_topic, lambda m: not m.retained and has_load(m))
        outputs.update(make_snapshot())
        subscriber.wait_for(NAMES.topic("load"), lambda m: not m.payload)
        assert all(
            len(p) > 1 for m in subscriber.on(NAMES.discovery_topic) for p in m.json["components"].values()
        )
