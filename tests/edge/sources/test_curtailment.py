"""Which readings are lower bounds, by a Growatt's registers and by a home's other signals."""

import pytest

from edge.clock import SteppedClock
from edge.config.inverter import SourceConfig
from edge.sources.reading import Reading
from edge.sources.signals import Signals
from edge.times import DAY_S
from firmware_bridge.modbus.frames import HOLDING
from firmware_bridge.simulator import Home
from tests.support.inverters import NOON_S, Rig
from trainer.sample import SITE

HYBRIDS = ["sph", "spf", "v2_3000"]


def hybrid(kind, sun_w=2500, settings=None, **home):
    rig = Rig(kind, battery=True, home=Home(**{"rated_w": 3000} | home), **settings or {})
    rig.power_w = sun_w
    return rig


def without_derating_code(rig):
    rig.inverter.inputs = {3086: 0}
    return rig


@pytest.mark.parametrize("kind", HYBRIDS)
def test_a_full_battery_with_no_export_is_limited_and_one_that_charges_is_not(kind):
    assert without_derating_code(hybrid(kind, charge_pct=100)).poll() == Reading(450, "limited")
    assert hybrid(kind, charge_pct=60).poll() == Reading(2500, "producing")


@pytest.mark.parametrize("kind", HYBRIDS)
def test_a_full_battery_that_helps_the_sun_is_not_limited(kind):
    assert hybrid(kind, sun_w=300, charge_pct=100).poll() == Reading(300, "producing")


@pytest.mark.parametrize("kind", ["sph", "v2_3000"])
@pytest.mark.parametrize(
    ("limit_w", "reading"),
    [(None, Reading(2500, "producing")), (2400, Reading(2500, "producing")), (900, Reading(1350, "limited"))],
)
def test_a_full_battery_limits_only_once_the_export_is_at_its_limit(kind, limit_w, reading):
    assert without_derating_code(hybrid(kind, charge_pct=100, export_limit_w=limit_w)).poll() == reading


def test_an_export_limit_shows_on_a_unit_with_a_meter_and_no_battery():
    rig = without_derating_code(Rig("v2_3000", home=Home(battery_kwh=0, export_limit_w=600, rated_w=3000)))
    assert rig.poll() == Reading(1050, "limited")


def test_a_battery_whose_charge_is_ended_early_counts_as_full():
    assert hybrid("sph", charge_pct=90, battery_kwh=0).poll().state == "limited"


def test_a_wild_rating_gives_way_to_the_capacity_and_the_config_to_neither():
    rig = hybrid("sph", charge_pct=100, export_limit_w=SITE.capacity_w / 2, rated_w=SITE.capacity_w)
    rig.inverter.holding |= {6: 0, 7: 10_000}
    assert rig.poll().state == "limited"
    rig = hybrid("sph", settings={"export_limit_w": 900}, charge_pct=100, export_limit_w=900)
    rig.inverter.holding[122] = 0
    assert rig.poll().state == "limited"


@pytest.mark.parametrize("kind", ["legacy", "spf"])
def test_protocol_ii_settings_are_never_asked_of_other_families(kind):
    rig = hybrid(kind, charge_pct=100)
    rig.inverter.derating = 7
    rig.powers(3)
    assert max(request.end for request in rig.requests if request.function == HOLDING) <= 90


def test_settings_are_read_seldom_and_only_when_they_matter():
    for charge_pct, reads in ((50, 1), (100, 3)):
        rig = hybrid("sph", charge_pct=charge_pct, battery_kwh=1000)
        rig.powers(50)
        assert sum(request.function == HOLDING for request in rig.requests) == reads


def test_clipping_at_the_capacity_is_no_limit():
    rig = Rig("v2_base")
    rig.power_w, rig.inverter.derating = SITE.capacity_w, 7
    assert rig.poll().state == "producing"


def test_a_cap_that_stands_for_a_day_is_a_ceiling_until_it_moves():
    rig = Rig("v2_base")
    rig.inverter.derating, rig.inverter.holding[3] = 7, 70
    states = []
    for wait_s, rig.inverter.holding[3] in ((0, 70), (DAY_S, 70), (600, 40)):
        rig.clock.sleep(wait_s)
        states.append(rig.poll().state)
    assert states == ["limited", "producing", "limited"]


class House:
    def __init__(self, **keys):
        self.clock, self.topics = SteppedClock(NOON_S), {}
        source = SourceConfig(name="", capacity_w=3000, topic="pv", **keys)
        self.signals = Signals(source, self.clock, self.topics.__setitem__, lambda _: lambda: 1.0)

    def state(self, reading=None, retained=False, **payloads):
        for topic, payload in payloads.items():
            self.topics[topic](payload.encode(), retained)
        return self.signals.applied(reading or Reading(800, "producing")).state


@pytest.mark.parametrize(
    ("keys", "payloads", "is_limited"),
    [
        *(({"limited_topic": "l"}, {"l": word}, True) for word in ("1", "ON", "true", '"yes"')),
        *(({"limited_topic": "l"}, {"l": word}, False) for word in ("0", "off", "unavailable", "7")),
        ({"limited_topic": "l", "limited_field": "a.b"}, {"l": '{"a": {"b": true}}'}, True),
        ({"limited_entity": "binary_sensor.held"}, {}, True),
        ({"battery_topic": "b"}, {"b": "100"}, True),
        ({"battery_topic": "b"}, {"b": "70"}, False),
        ({"battery_topic": "b"}, {"b": "550"}, False),
        ({"battery_topic": "b", "grid_topic": "g"}, {"b": "100", "g": "10"}, True),
        ({"battery_topic": "b", "grid_topic": "g"}, {"b": "100", "g": "-400"}, False),
        ({"battery_topic": "b", "grid_topic": "g"}, {"b": "100"}, False),
        ({"grid_topic": "g", "export_limit_w": 600}, {"g": "-600"}, True),
        ({"grid_topic": "g", "export_limit_w": 600}, {"g": "600"}, False),
        ({"grid_topic": "g", "export_limit_w": 600, "grid_scale": -1000}, {"g": "0.6"}, True),
    ],
)
def test_signals_on_topics(keys, payloads, is_limited):
    assert House(**keys).state(**payloads) == ("limited" if is_limited else "producing")


def test_a_grid_topic_beside_a_hybrid_heeds_the_hybrids_own_battery():
    house = House(grid_topic="g")
    assert house.state(Reading(800, "producing", battery_pct=40), g="0") == "producing"
    assert house.state(Reading(800, "producing", battery_pct=100), g="0") == "limited"


def test_a_state_may_come_retained_but_the_grids_power_may_not():
    assert House(limited_topic="l").state(retained=True, l="ON") == "limited"
    assert House(grid_topic="g").state(retained=True, g="0") == "producing"


def test_a_signal_that_ends_limits_nothing_and_is_missed():
    house = House(grid_topic="g")
    assert house.state(g="0") == "limited"
    for _ in range(3):
        house.clock.sleep(600)
        assert house.state() == "producing"
    assert "[inverter] grid_topic" in house.signals.problem
    house.state(g="500")
    assert house.signals.problem == ""
