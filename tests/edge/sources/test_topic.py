import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.config import Config, load_config
from edge.config.inverter import InverterConfig
from edge.publish.outputs import Outputs
from edge.sources.factory import open_source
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
