"""Discovery and names. tests/homeassistant holds the same against Home Assistant itself."""

import dataclasses
import json
import re
from urllib.parse import unquote

import jinja2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.config.outputs import Appliance, MqttConfig
from edge.publish.discovery import device
from edge.publish.names import Names, identifier
from edge.publish.payloads.feed import DAY_TOPICS, PayloadFeed
from edge.scoring.results import TrackRecord
from edge.sources.reading import Reading
from tests.support.snapshots import OUTSCORED, SOURCES, make_config, make_snapshot, with_sources
from trainer.sample import SITE

NAMES = st.text(st.sampled_from(" #+/%_-aAéü屋<>\0") | st.integers(0, 0xD7FF).map(chr), min_size=1).filter(
    str.strip
)


def names_of(name, base_topic=None):
    site = dataclasses.replace(SITE, name=name[:100])
    return Names.of(make_config(site=site, mqtt=MqttConfig(enabled=False, base_topic=base_topic)))


def shown(snapshot, template="value_template"):
    config = make_config(appliances=(Appliance("{{ 1 }} Wäsche", 900, 60),), sources=SOURCES)
    names, feed = Names.of(config), PayloadFeed(config, SteppedClock(0))
    retained = {names.topic(leaf): json.loads(data) for leaf, data in feed.update(snapshot).items()}
    message = device(config, names)
    render = jinja2.Environment(undefined=jinja2.StrictUndefined).from_string
    return {
        key: render(part[template]).render(
            value_json=retained[part.get("state_topic", message["state_topic"])]
        )
        for key, part in message["components"].items()
        if template in part
    }


def test_every_template_finds_a_value():
    snapshot = make_snapshot(days=7, track_record=OUTSCORED, unused_today_kwh=0.0)
    values = shown(with_sources(snapshot, Reading(900, "producing"), Reading(0, "fault", 'Code "7".')))
    assert (values["source_roof_power"], values["scoreboard"]) == ("900.0", OUTSCORED.scoreboard_verdict)
    assert float(values["week"]) == pytest.approx(sum(float(values[day]) for day in DAY_TOPICS))
    assert "None" not in values.values()
    assert [values[key] for key in ("model", "error", "under_production", "problems")] == [
        "mbb-sun",
        "14.3",
        "OFF",
        "OK",
    ]


def test_the_unknown_is_none_and_a_long_problem_is_cut():
    values = shown(
        make_snapshot(
            days=7,
            reading=Reading(None, "unreachable"),
            track_record=TrackRecord(under_producing=True),
            problems=("Trouble. " * 50,),
        )
    )
    assert (values["measured_power"], values["error"], values["under_production"]) == ("None", "None", "ON")
    assert len(values["problems"]) == 255


def test_an_ailing_source_shows_its_cause_and_a_weak_roof_is_not_ok():
    snapshot = make_snapshot(days=7, track_record=TrackRecord(under_producing=True))
    snapshot = with_sources(snapshot, Reading(None, "unreachable", 'No "reply".'), Reading(5, "producing"))
    values = shown(snapshot)
    assert (values["source_roof_power"], values["source_roof_state"]) == ("None", "unreachable")
    assert "below the forecast" in values["problems"]
    attributes = shown(snapshot, "json_attributes_template")
    assert json.loads(attributes["source_roof_state"]) == {"detail": 'No "reply".'}


def test_the_root_holds_no_key_that_would_void_the_message():
    config = make_config()
    allowed = {"device", "origin", "components", "availability_topic", "state_topic", "qos"}
    assert set(device(config, Names.of(config))) == allowed


@pytest.mark.parametrize(
    ("name", "base_topic", "device_id"),
    [
        ("roof", "morrowatt/roof", "morrowatt_roof"),
        ("Casa João", "morrowatt/Casa João", "morrowatt_casa_joao_[0-9a-f]{6}"),
        ("a/b #1+", "morrowatt/a%2Fb %231%2B", "morrowatt_a_b_1_[0-9a-f]{6}"),
        ("屋根", "morrowatt/屋根", "morrowatt_[0-9a-f]{6}"),
    ],
)
def test_names(name, base_topic, device_id):
    assert names_of(name).base_topic == base_topic
    assert re.fullmatch(device_id, names_of(name).device_id)


@given(NAMES)
def test_any_name_gives_one_level_that_names_it_and_a_valid_id(name):
    names = names_of(name)
    level = names.base_topic.removeprefix("morrowatt/")
    assert not set(level) & set("#+/\0")
    assert unquote(level) == name[:100]
    assert re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", names.device_id)


def test_near_twins_get_different_ids():
    twins = ["my roof", "my_roof", "my-roof", "My roof", "my/roof", "my+roof", "my#roof", "my röof", "#", "+"]
    assert len({identifier(name) for name in twins}) == len(twins)
    assert len({names_of("roof", base).device_id for base in (None, "house/pv", "barn/pv")}) == 3
    assert names_of("roof", "morrowatt/roof/") == names_of("roof")
