import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.config import Config, load_config
from edge.config.inverter import InverterConfig
from edge.daemon.outputs import Outputs
from edge.sources.polling import open_source
from edge.sources.reading import Reading
from tests.support.brokers import Amqtt, Subscriber, wait_until
from tests.support.inverters import MIDNIGHT_S, NOON_S
from tests.support.sample import write_config
from trainer.sample import SITE


def topic_source(start_s=NOON_S, **settings):
    clock = SteppedClock(start_s)
    config = Config(SITE, InverterConfig(topic="pv/power", **settings))
    return open_source(config, clock, lambda *_: None), clock


@pytest.mark.parametrize(
    ("payload", "settings", "power_w"),
    [
        (b"1234.5", {}, 1234.5),
        (b' "1234"\r\n', {}, 1234),
        (b"1.5", {"unit": "kW"}, 1500),
        (b"-3", {}, 0),
        (b"-1200", {"scale": -1}, 1200),
        (b'{"ENERGY": {"Power": [7, "900"]}}', {"field": "ENERGY.Power.1"}, 900),
        (b'{"values": {"pv.out": 12000}}', {"field": "values.pv.out", "scale": 0.1}, 1200),
    ],
)
def test_numbers_and_json_fields(payload, settings, power_w):
    source, _ = topic_source(**settings)
    source.receive(payload, False)
    assert source.poll().power_w == power_w


@pytest.mark.parametrize(
    ("payload", "field"),
    [
        *(
            (text, None)
            for text in (b"unavailable", b"", b"NaN", b"inf", b"1,5", b"\xff", b'{"p": 1}', b"9e4")
        ),
        *((text, "p") for text in (b'{"p": null}', b'{"p": true}', b'{"p": {}}', b"12")),
        pytest.param(b"[" * 60_000, "p", id="deep"),
        pytest.param(b" " * 70_000 + b"1", None, id="large"),
    ],
)
def test_a_message_with_no_usable_number_ends_the_last_value(payload, field):
    source, _ = topic_source(field=field)
    source.receive(b'{"p": 500}' if field else b"500", False)
    assert source.poll().power_w == 500
    source.receive(payload, False)
    reading = source.poll()
    assert (reading.power_w, reading.state) == (None, "unreachable")
    assert "[inverter]" in reading.detail


@given(
    st.binary(max_size=40) | st.text('{}[]":,.-e019p ', max_size=20).map(str.encode),
    st.sampled_from([None, "p"]),
)
def test_any_payload_gives_a_bounded_reading(payload, field):
    source, _ = topic_source(field=field)
    source.receive(payload, False)
    assert 0 <= (source.poll().power_w or 0) <= 1.5 * SITE.capacity_w


@pytest.mark.parametrize(("start_s", "after"), [(NOON_S, None), (MIDNIGHT_S, 0)])
def test_a_value_expires_whatever_the_wall_clock_does(start_s, after):
    source, clock = topic_source(start_s, max_age_seconds=60)
    source.receive(b"500", False)
    clock.jump(-3600)
    clock.sleep(60)
    assert source.poll().power_w == 500
    clock.sleep(1)
    assert source.poll().power_w == after


def test_a_retained_message_from_a_real_broker_is_not_fresh_but_a_live_one_is(tmp_path):
    with Amqtt(tmp_path) as broker, Subscriber(broker) as meter:
        meter.publish("pv/power", "999", retain=True)
        config = load_config(write_config(tmp_path, f'[inverter]\ntopic = "pv/power"\n{broker.section()}'))
        clock, seen = SteppedClock(NOON_S), []
        outputs = Outputs(config, clock)

        def subscribe(topic, callback):
            outputs.subscribe(topic, lambda *message: (callback(*message), seen.append(message)))

        source = open_source(config, clock, subscribe)
        outputs.start()
        try:
            wait_until(lambda: seen)
            assert source.poll().power_w is None
            meter.publish("pv/power", "640", retain=True)
            assert wait_until(lambda: source.poll().power_w) == 640
        finally:
            outputs.close()


def test_with_no_port_and_no_topic_power_is_unknown():
    assert open_source(Config(SITE), SteppedClock(MIDNIGHT_S), None).poll() == Reading(None, "none")


def grott(power=None, device="INV1", buffered="no"):
    values = {"pos_act_power": 70} if power is None else {"pvpowerout": power}
    record = {"device": device, "time": "2012-06-21T12:00:00", "buffered": buffered, "values": values}
    return json.dumps(record).encode()


def heard(source, *payloads):
    for payload in payloads:
        source.receive(payload, False)
    return source.poll()


@pytest.mark.parametrize("other", [grott(device="METER"), grott(300, buffered="yes"), b"Online", b"[]"])
def test_other_records_on_the_topic_neither_end_nor_prolong_the_last_value(other):
    source, clock = topic_source(field="values.pvpowerout")
    assert heard(source, grott(1500), other) == Reading(1500, "producing")
    clock.sleep(361)
    assert "No fresh power" in heard(source, other).detail


@pytest.mark.parametrize(("start_s", "named"), [(NOON_S, True), (MIDNIGHT_S, False)])
def test_a_field_that_never_comes_is_named_but_not_while_the_inverter_may_sleep(start_s, named):
    source, _ = topic_source(start_s, field="values.pvpowerout")
    assert ("[inverter] field" in heard(source, grott(device="METER")).detail) == named


def test_inverters_that_share_a_topic_are_told_apart_by_device_and_never_mixed():
    turns = grott(1500), grott(200, "INV2"), grott(1500), grott(200, "INV2")
    assert heard(topic_source(field="values.pvpowerout", device="INV1")[0], *turns).power_w == 1500
    mixed = heard(topic_source(field="values.pvpowerout")[0], *turns)
    assert (mixed.power_w, "`device`" in mixed.detail) == (None, True)
    assert heard(topic_source(field="values.pvpowerout")[0], *turns[:2]).power_w == 200  # It was replaced.
