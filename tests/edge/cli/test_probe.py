import threading
from contextlib import closing, contextmanager

import pytest

from edge.clock import SteppedClock
from edge.config.inverter import InverterConfig
from edge.sources.diagnosis import diagnose
from firmware_bridge import ports
from firmware_bridge.simulator import Fault, PtyServer, TcpServer
from tests.support.brokers import Mosquitto, Subscriber
from tests.support.inverters import MIDNIGHT_S, NOON_S, Rig
from tests.support.sample import morrowatt, write_config
from trainer.sample import SITE


def told(port, start_s=NOON_S, timeout_s=10):
    diagnosis = diagnose(
        InverterConfig(port=str(port), timeout_seconds=timeout_s), SITE, SteppedClock(start_s)
    )
    assert not diagnosis.good
    return "\n".join(diagnosis.lines)


def test_a_good_reply_names_the_family_and_the_generation(tmp_path):
    with PtyServer(Rig("sph").inverter) as server:
        config = write_config(tmp_path, f'[inverter]\nport = "{server.port}"\ntimeout_seconds = 10\n')
        result = morrowatt("probe", "--config", config)
    assert result.exit_code == 0
    for words in ("Good reply", "sph", "Generation: 1500.0 W (PV power", "AC output: 450.0 W", "3601"):
        assert words in result.stdout


def test_a_missing_port_fails_and_needs_no_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = morrowatt("probe", "--port", tmp_path / "ttyUSB0")
    assert result.exit_code == 1
    assert "does not exist" in result.stdout


@pytest.mark.parametrize(("options", "named"), [((), "--port"), (("--source", "barn"), "[[sources]]")])
def test_with_nothing_to_probe_it_says_what_to_do(tmp_path, options, named):
    result = morrowatt("probe", "--config", write_config(tmp_path), *options)
    assert result.exit_code == 1
    assert named in result.stderr


def test_an_adapter_on_usb_with_no_port_points_at_the_driver(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "serial_ports", list)
    monkeypatch.setattr(ports, "usb_adapters", lambda: ["Exar XR21V1410"])
    assert "no driver" in told(tmp_path / "ttyUSB0")


def test_a_busy_port_points_at_the_service():
    rig = Rig()
    with PtyServer(rig.inverter) as server:
        rig.connect(server.port)
        with closing(rig.source):
            rig.poll()
            assert "systemctl stop" in told(server.port)


def test_silence_lists_the_likely_causes_with_night_first():
    rig = Rig()
    rig.power_w = None
    with PtyServer(rig.inverter) as server:
        by_day, by_night = (told(server.port, start_s, 0.05) for start_s in (NOON_S, MIDNIGHT_S))
    for words in ("Silence", "swap A and B", "Shine stick", "cloud feed", "older than Modbus"):
        assert words in by_day
    assert "sun is down" not in by_day
    assert "1. The sun is down" in by_night


def test_garbage_from_a_gateway_suggests_the_other_framing():
    rig = Rig()
    rig.inverter.inject(Fault.GARBAGE)
    with TcpServer(rig.inverter) as server:
        text = told(server.port)
    assert text.startswith("Garbage")
    assert f"try rtu+{server.port}" in text


def test_a_valid_reply_with_an_impossible_power_is_not_called_good():
    rig = Rig()
    rig.power_w = 50_000
    with PtyServer(rig.inverter) as server:
        assert "capacity_w" in told(server.port)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as running:
        yield running


@contextmanager
def sending(broker, *messages):
    done = threading.Event()

    def repeat():
        while not done.wait(0.02):
            for topic, payload in messages:
                sender.publish(topic, payload)

    with Subscriber(broker, "nothing") as sender:
        thread = threading.Thread(target=repeat)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@pytest.fixture
def probe(tmp_path, broker, monkeypatch):
    def run(sections, *options, at_s=NOON_S):
        monkeypatch.setattr("edge.cli.probe.SystemClock", lambda: SteppedClock(at_s))
        return morrowatt("probe", "--config", write_config(tmp_path, broker.section() + sections), *options)

    return run


@pytest.mark.parametrize(
    ("payload", "keys", "status", "words"),
    [
        ("2400", "", 0, "Generation: 2400.0 W"),
        ("2.4", 'unit = "kW"', 0, "Generation: 2400.0 W"),
        ("2.4", "", 1, 'unit = "kW"'),
        ("-2400", "", 1, "scale = -1"),
        ("2400", 'unit = "kW"', 1, "far beyond the capacity"),
        ('{"Time": 5, "ENERGY": {"Power": 9}}', "", 1, 'numbers at "ENERGY.Power", "Time"'),
    ],
)
def test_a_topic_is_judged_as_the_daemon_would(broker, probe, payload, keys, status, words):
    with sending(broker, ("pv", payload)):
        result = probe(f'[inverter]\ntopic = "pv"\n{keys}')
    assert (result.exit_code, words in result.stdout) == (status, True)


def test_a_few_watts_at_night_are_only_worth_a_word(broker, probe):
    with sending(broker, ("pv", "2.4")):
        result = probe("", "--topic", "pv", at_s=MIDNIGHT_S)
    assert result.exit_code == 0
    assert "By day that would be wrong" in result.stdout


def test_silence_and_a_retained_message_are_no_good_reply(broker, probe):
    assert "Nothing came on the topic old" in probe("", "--topic", "old", "--wait", 0.05).stdout
    with Subscriber(broker) as sender:
        sender.publish("old", "900", retain=True)
    result = probe("", "--topic", "old", "--wait", 1.5)
    assert result.exit_code == 1
    assert "Only a retained message" in result.stdout


def test_each_of_several_sources_is_tried_with_its_signals(broker, probe):
    messages = [("soc", "full"), ("grott", '{"meter": 1}'), ("grott", '{"values": {"pv": 310}}')]
    with PtyServer(Rig().inverter) as server, sending(broker, *messages):
        with Subscriber(broker) as sender:
            sender.publish("soc", "full", retain=True)
        sections = (
            f'[[sources]]\nname = "roof"\ncapacity_w = 2600\nport = "{server.port}"\ntimeout_seconds = 10\n'
            '[[sources]]\nname = "garage"\ncapacity_w = 800\ntopic = "grott"\nfield = "values.pv"\n'
            'battery_topic = "soc"\n'
        )
        both, one = probe(sections), probe(sections, "--source", "roof")
    assert (both.exit_code, one.exit_code) == (1, 0)
    for words in ("roof:\n  Good reply", "garage:\n  Good message", "310.0 W", "Check battery_field"):
        assert words in both.stdout
    assert "garage" not in one.stdout
