import contextlib
import dataclasses
import json
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from edge.config import Config
from edge.config.layers import Layers
from edge.config.loader import config_of
from edge.setup.fields import form_fields
from edge.setup.form import drafted, values_of
from edge.setup.mistakes import FormError
from tests.support.sample import write_config

FULL = """
[[sources]]
name = "old"
capacity_w = 3400
[[sources]]
name = "shed"
capacity_w = 500
until = 2020-05-03
[[sources]]
name = "new"
capacity_w = 3390.125
replaces = "old"
port = "/tmp/the-simulator"
address = 1
[mqtt]
username = "me"
password = "hunter2"
[weather]
url = "https://127.0.0.1/?apikey=hunter2"
[tariff]
price = 0.3
[[tariff.periods]]
from = "00:00"
to = "06:00"
price = 0.1
"""
DISHWASHER = {"name": "dishwasher", "power_w": "1.2 kW", "duration_minutes": "120"}
NIGHT = {"from": "00:00", "to": "06:00", "price": "0,1"}


@pytest.fixture
def layers(tmp_path):
    return Layers.read(
        write_config(tmp_path, '[inverter]\ntopic = "pv"\n[mqtt]\nusername = "me"\npassword = "p"')
    )


def draft(layers, **sections):
    values = values_of(layers.tables)
    for name, change in sections.items():
        values[name] = values.get(name, {}) | change if isinstance(change, dict) else change
    return drafted(layers, values)


def mistakes(layers, **sections):
    with pytest.raises(FormError) as raised:
        draft(layers, **sections)
    return {"/".join(map(str, place)): text for place, text in raised.value.mistakes}


def test_an_untouched_form_overrides_nothing_and_shows_no_secret(tmp_path):
    layers = Layers.read(write_config(tmp_path, FULL))
    assert draft(layers).overlay.changes == {}
    assert config_of(draft(layers)) == config_of(layers)
    assert "hunter2" not in json.dumps(values_of(layers.tables))


def test_numbers_are_read_as_people_type_them(layers):
    config = config_of(
        draft(
            layers,
            site={"latitude": "52.52, 13.40", "longitude": "", "timezone": "Europe/Berlin"},
            sources=[{"capacity_w": "5.200", "topic": " pv "}],
            appliances=[DISHWASHER],
            battery={"capacity_kwh": "9,6 kWh"},
            tariff={"price": "0,30", "periods": [NIGHT]},
        )
    )
    assert (config.site.longitude, config.site.capacity_w, config.inverter.topic) == (13.4, 5200, "pv")
    assert (config.appliances[0].power_w, config.battery.capacity_kwh) == (1200, 9.6)
    assert config.tariff.periods[0].price == 0.1


def test_a_replaced_inverter_counts_once_and_a_further_one_adds_up(layers):
    old, new = {"name": "old", "capacity_w": 3400}, {"name": "new", "capacity_w": 3400, "topic": "pv"}
    swapped = draft(layers, sources=[old, new | {"replaces": ["old"]}])
    assert (config_of(swapped).site.capacity_w, len(config_of(swapped).all_sources)) == (3400, 1)
    assert config_of(draft(swapped, sources=[old, new])).site.capacity_w == 6800
    assert draft(swapped, sources=values_of(layers.file)["sources"]).overlay.changes == {}


@pytest.mark.parametrize(
    ("change", "places"),
    [
        (
            {"site": {"latitude": "north"}, "battery": {"reserve_pct": "x"}},
            "site/latitude battery/reserve_pct",
        ),
        ({"site": {"timezone": "Berlin"}, "forecast": {"days": "99"}}, "site/timezone forecast/days"),
        ({"sources": [{"capacity_w": "5.2"}]}, "sources/0/capacity_w"),
        ({"sources": [{"capacity_w": 900, "topic": "a/#"}]}, "sources/0/topic"),
        ({"sources": [{"capacity_w": 900, "entity": "sensor.pv"}]}, "sources/0/entity"),
        ({"sources": [{"capacity_w": 900}, {"name": "b", "capacity_w": 900}]}, "sources/0/name"),
        ({"sources": [{"name": n, "capacity_w": 900, "topic": "pv"} for n in "ab"]}, "sources/1/topic"),
        ({"sources": []}, "sources"),
        (
            {"appliances": [DISHWASHER, DISHWASHER | {"name": "b", "finish_by": "7"}]},
            "appliances/1/finish_by",
        ),
        ({"appliances": [{"name": "kiln", "power_w": 900}]}, "appliances/0/duration_minutes"),
        ({"tariff": {"price": 1, "periods": [NIGHT, NIGHT | {"to": "late"}]}}, "tariff/periods/1/to"),
        ({"tariff": {"periods": [NIGHT]}}, "tariff/price"),
        ({"mqtt": {"host": "127.0.0.3"}}, "mqtt/password"),
        ({"homeassistant": {"url": "http://127.0.0.3"}}, "homeassistant/token"),
    ],
)
def test_a_mistake_stands_beside_its_field(layers, change, places):
    assert set(mistakes(layers, **change)) == set(places.split())


def test_no_field_names_a_file_or_decides_whom_the_page_trusts(layers):
    paths = [
        (section, key)
        for section, hint in get_type_hints(Config).items()
        if dataclasses.is_dataclass(hint)
        for key, kind in get_type_hints(hint).items()
        if Path in (kind, *get_args(kind))
    ]
    assert ("mqtt", "password_file") in paths
    for section, key in [*paths, ("web", "ingress"), ("web", "listen"), ("web", "clients")]:
        if section == "storage":
            assert draft(layers, storage={key: "elsewhere"}).overlay.changes == {}
        else:
            assert "cannot set" in mistakes(layers, **{section: {key: "elsewhere"}})[section]


def test_a_port_must_be_a_serial_port_or_a_gateway(layers, tmp_path):
    own = str(tmp_path / "morrowatt.toml")
    for port in (
        own,
        f"/dev/..{own}",
        f"/dev/serial/by-id/../../..{own}",
        "/dev/null",
        "/dev/tty1",
        "spy://x",
    ):
        assert (
            "not a serial port"
            in mistakes(layers, sources=[{"capacity_w": 900, "port": port}])["sources/0/port"]
        )
    for port in ("/dev/ttyUSB7", "/dev/serial/by-id/usb-unplugged", "tcp://127.0.0.1:502"):
        assert config_of(draft(layers, sources=[{"capacity_w": 900, "port": port}])).inverter.port == port


def test_a_typed_secret_stays_until_it_is_replaced_or_its_address_changes(layers):
    moved = draft(layers, mqtt={"host": "127.0.0.3", "password": "new"})
    assert config_of(draft(moved, forecast={"days": 3})).mqtt.password == "new"
    assert "mqtt/password" in mistakes(moved, mqtt={"port": 1884})
    assert config_of(draft(moved, mqtt={"port": 1884, "password": None})).mqtt.password == ""
    assert config_of(draft(moved, mqtt={"host": ""})).mqtt.password == "p"
    assert config_of(draft(layers, mqtt={"username": ""})).mqtt.password == ""


PLACES = [(section.key, field.key) for section in form_fields() for field in section.fields]
JUNK = st.sampled_from([None, True, -1, 1e999, 10**400, "", "x", "\0", "\ud800", [], [None], [{}], {}, ["x"]])


@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(PLACES), JUNK)
def test_any_value_is_taken_or_named_as_a_mistake(layers, place, junk):
    lists = {"appliances": [dict(DISHWASHER)], "other_forecasts": [{"name": "x", "topic": "x"}]}
    values = values_of(layers.tables) | lists
    section = values[place[0]]
    (section[0] if isinstance(section, list) else section)[place[1]] = junk
    with contextlib.suppress(FormError):
        assert config_of(drafted(layers, values)).site.name
