"""The daemon's outputs against real brokers."""

import contextlib
import dataclasses
import logging
import socket
import subprocess
import sys

import pytest
import trustme

from edge.clock import SteppedClock
from edge.config.forecast import ForecastConfig
from edge.config.outputs import Appliance, HomeAssistantConfig, MqttConfig
from edge.daemon.outputs import Outputs
from edge.errors import ConfigError
from edge.publish import discovery
from edge.publish.broker import connection, outbox
from edge.publish.payloads.feed import TOPICS
from edge.sources.reading import Reading
from edge.times import SLOT_S, iso
from tests.support.brokers import BROKERS, PATIENCE_S, Mosquitto, Subscriber, free_port, wait_until
from tests.support.sample import at, morrowatt, write_config
from tests.support.snapshots import SOURCES, make_config, make_snapshot
from trainer.sample import SITE

BASE = "morrowatt/golden"
DEVICE = "homeassistant/device/morrowatt_golden/config"
EVERYTHING = {DEVICE, *(f"{BASE}/{leaf}" for leaf in (*TOPICS, "status"))}
LOGIN = ("solar", "pässword with spaces")


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.05)
    monkeypatch.setattr(discovery, "BIRTH_DELAY_S", 0.05)


@pytest.fixture(params=BROKERS)
def kind(request):
    return request.param


@pytest.fixture
def broker(kind, tmp_path):
    with kind(tmp_path) as broker:
        yield broker


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@contextlib.contextmanager
def running(config):
    with contextlib.closing(Outputs(config, SteppedClock(0))) as outputs:
        outputs.start()
        outputs.update(make_snapshot(site=config.site))
        yield outputs


def with_mqtt(broker, **keys):
    return make_config(mqtt=MqttConfig(**{"host": "127.0.0.1", "port": broker.port} | keys))


def delivered(outputs):
    wait_until(lambda: outputs.flush(1), "the broker to acknowledge everything")


def retained(broker):
    with Subscriber(broker) as late:
        late.settle()
        return {message.topic: message for message in late.messages if message.retained}


def count_attempts(monkeypatch):
    attempts = []
    connect = connection.Client.connect
    monkeypatch.setattr(connection.Client, "connect", lambda *a: attempts.append(1) or connect(*a))
    return attempts


def test_every_topic_is_retained_and_a_clean_stop_says_offline(broker):
    with running(make_config(broker)) as outputs:
        delivered(outputs)
        messages = retained(broker)
        assert outputs.broker_state == "connected"
    assert set(messages) == EVERYTHING
    assert {message.qos for message in messages.values()} == {1}
    assert messages[f"{BASE}/status"].payload == b"online"
    assert len(messages[f"{BASE}/forecast"].json["slots"]) == 96
    assert retained(broker)[f"{BASE}/status"].payload == b"offline"


def test_a_killed_process_leaves_its_will(broker):
    script = (
        "import sys; from edge.config.outputs import MqttConfig\n"
        "from edge.publish.broker.connection import Connection\n"
        f"Connection(MqttConfig('127.0.0.1', {broker.port}), 'doomed', 'site/status').start(); input()"
    )
    with Subscriber(broker) as subscriber:
        with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as process:
            subscriber.wait_for("site/status", lambda m: m.payload == b"online")
            process.kill()
        subscriber.wait_for("site/status", lambda m: m.payload == b"offline")
    wait_until(lambda: retained(broker)["site/status"].payload == b"offline")


def test_a_late_broker_gets_the_newest_and_the_log_one_line(kind, tmp_path, caplog, monkeypatch):
    broker, attempts = kind(tmp_path), count_attempts(monkeypatch)
    with running(make_config(broker)) as outputs:
        wait_until(lambda: len(attempts) > 3)
        assert "cannot be reached" in outputs.broker_state
        assert not outputs.flush(PATIENCE_S)
        for slot in range(20):
            outputs.update(make_snapshot(at("2026-06-02") + slot * SLOT_S))
        assert not outputs._connection._outbox.waiting
        with broker:
            delivered(outputs)
            messages = retained(broker)
            assert [r.levelname for r in caplog.records if r.levelno > logging.INFO] == ["WARNING"]
    assert set(messages) == EVERYTHING
    assert messages[f"{BASE}/forecast"].json["issued"] == "2026-06-02T09:30:00-06:00"


def test_a_restarted_broker_gets_its_messages_and_subscriptions_back(broker):
    heard = []
    with running(make_config(broker)) as outputs:
        outputs.subscribe("meter/+/power", lambda *message: heard.append(message))
        delivered(outputs)
        before = retained(broker)
        broker.stop()
        wait_until(lambda: outputs.broker_state != "connected")
        broker.start()
        delivered(outputs)
        assert retained(broker) == before
        with Subscriber(broker) as other:
            other.publish("meter/1/power", b"12")
        assert wait_until(lambda: heard) == [(b"12", False)]


def test_a_refused_password_is_named_once_never_shown_and_mended_without_a_restart(
    kind, tmp_path, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG)
    attempts, file = count_attempts(monkeypatch), tmp_path / "password"
    file.write_text("hunter2\n")
    with (
        kind(tmp_path, login=LOGIN) as broker,
        running(with_mqtt(broker, username=LOGIN[0], password_file=file)) as outputs,
    ):
        wait_until(lambda: len(attempts) > 3)
        assert "password" in outputs.broker_state
        file.write_text(f"{LOGIN[1]}\r\n", encoding="utf-8-sig")
        delivered(outputs)
        assert set(retained(broker)) == EVERYTHING
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]
    assert "hunter2" not in caplog.text
    assert LOGIN[1] not in caplog.text


@pytest.mark.parametrize("source", ["config", "credential"])
def test_other_sources_of_the_password(source, tmp_path, monkeypatch):
    keys = {"password": LOGIN[1]}
    if source == "credential":
        (tmp_path / "mqtt").write_text(LOGIN[1], encoding="utf-8")
        monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
        keys = {"password_file": tmp_path / "only-root-may-read"}
    with (
        Mosquitto(tmp_path, login=LOGIN) as broker,
        running(with_mqtt(broker, username=LOGIN[0], **keys)) as outputs,
    ):
        assert outputs.flush(PATIENCE_S)


@pytest.mark.parametrize("key", ["password_file", "ca_file", "cert_file"])
def test_a_missing_secret_is_refused_at_the_start(key, tmp_path):
    mqtt = MqttConfig(port=free_port(), username="solar", tls=True, **{key: tmp_path / "absent"})
    with pytest.raises(ConfigError, match=key):
        Outputs(make_config(mqtt=mqtt), SteppedClock(0))


def test_tls_checks_the_broker_and_shows_a_client_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        own := tmp_path / "own.pem"
    )
    settings = f"cafile {ca}\ncertfile {own}\nkeyfile {own}\nrequire_certificate true"
    with Mosquitto(tmp_path, tls_settings=settings) as broker:
        good = {"port": broker.tls_port, "tls": True, "ca_file": ca, "cert_file": own}
        for change, expected in [
            ({"ca_file": None}, "not trusted"),
            ({"host": "localhost"}, "not trusted"),
            ({"port": broker.port}, "TLS"),
            ({"tls": False, "ca_file": None, "cert_file": None}, "tls"),
        ]:
            with running(with_mqtt(broker, **good | change)) as outputs:
                assert not outputs.flush(PATIENCE_S)
                assert expected in outputs.broker_state
        assert not retained(broker)
        with running(with_mqtt(broker, **good)) as outputs:
            assert outputs.flush(PATIENCE_S)
            assert set(retained(broker)) == EVERYTHING


@pytest.mark.parametrize(
    "reply", [b"", b"HTTP/1.1 400 Bad Request\r\n" * 9, b"\x20\x02\x00\x63", b"\x30\x00"]
)
def test_a_port_that_does_not_speak_mqtt_is_named_and_tried_again(reply):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE_S)
        with running(make_config(mqtt=MqttConfig(*listener.getsockname()))) as outputs:
            for _ in range(3):
                with listener.accept()[0] as caller:
                    caller.recv(1000)
                    caller.sendall(reply)
            assert outputs.broker_state.startswith("The broker at")


def test_a_fast_clock_loses_no_forecast(broker):
    times_s = [at("2026-06-01T10:30") + slot * SLOT_S for slot in range(60)]
    with Subscriber(broker, f"{BASE}/forecast") as subscriber, running(make_config(broker)) as outputs:
        for time_s in times_s:
            outputs.update(make_snapshot(time_s))
        assert outputs.flush(PATIENCE_S)
        wait_until(lambda: len(subscriber.messages) > len(times_s))
    assert [m.json["issued"] for m in subscriber.messages[1:]] == [iso(t, SITE.zone) for t in times_s]


def test_a_frozen_broker_neither_blocks_nor_fills_memory(mosquitto):
    snapshot = make_snapshot()
    with running(make_config(mosquitto)) as outputs:
        delivered(outputs)
        mosquitto.freeze()
        for watts in range(1, 3001):
            outputs.update(dataclasses.replace(snapshot, reading=Reading(watts, "producing")))
        assert len(outputs._connection._outbox.waiting) <= outbox.MAX_WAITING
        assert not outputs.flush(0.05)
        mosquitto.thaw()
        delivered(outputs)
        assert retained(mosquitto)[f"{BASE}/power"].json["power_w"] == 3000


def test_a_failing_callback_or_snapshot_stops_nothing(mosquitto, caplog):
    heard = []
    with Subscriber(mosquitto) as other, running(make_config(mosquitto)) as outputs:
        other.publish("meter", b"7", retain=True)
        outputs.subscribe("meter", lambda *_: 1 / 0)
        outputs.subscribe("meter", lambda *message: heard.append(message))
        assert wait_until(lambda: heard)[0] == (b"7", True)
        for _ in range(3):
            outputs.update(make_snapshot(past_forecast=None))
        outputs.update(make_snapshot("2026-06-03T12:00"))
        other.wait_for(f"{BASE}/state", lambda m: m.json["issued"].startswith("2026-06-03"))
    assert [record.levelname for record in caplog.records] == ["ERROR", "ERROR"]


def test_home_assistants_birth_brings_discovery_and_state_again(broker):
    config = make_config(broker, homeassistant=HomeAssistantConfig(prefix="ha/test"))
    device = DEVICE.replace("homeassistant", "ha/test")
    with Subscriber(broker) as subscriber, running(config) as outputs:
        delivered(outputs)
        subscriber.wait_for(f"{BASE}/state")
        subscriber.publish("ha/test/status", b"online")
        for topic in (device, f"{BASE}/state", f"{BASE}/today", f"{BASE}/status"):
            wait_until(lambda topic=topic: len(subscriber.on(topic)) == 2, topic)
        assert not subscriber.on("homeassistant/#")


def test_discovery_can_be_off(mosquitto):
    with running(make_config(mosquitto, homeassistant=HomeAssistantConfig(discovery=False))) as outputs:
        delivered(outputs)
    assert set(retained(mosquitto)) == EVERYTHING - {DEVICE}


def test_the_sensor_of_a_dropped_appliance_is_deleted(mosquitto):
    with running(make_config(mosquitto, appliances=(Appliance("kiln", 2000, 60),))) as outputs:
        delivered(outputs)
    with Subscriber(mosquitto) as subscriber, running(make_config(mosquitto)) as outputs:
        subscriber.wait_for(
            DEVICE, lambda m: m.json["components"].get("best_start_kiln") == {"platform": "sensor"}
        )
        delivered(outputs)
    assert "best_start_kiln" not in retained(mosquitto)[DEVICE].json["components"]


def test_a_removed_source_and_a_shortened_forecast_leave_nothing_behind(mosquitto):
    with running(make_config(mosquitto, sources=SOURCES)) as outputs:
        outputs.update(make_snapshot(days=7))
        delivered(outputs)
    assert f"{BASE}/day_7" in retained(mosquitto)
    with Subscriber(mosquitto) as subscriber, running(make_config(mosquitto, forecast=ForecastConfig(2))):
        farewell = subscriber.wait_for(
            DEVICE, lambda m: {"platform": "sensor"} in m.json["components"].values()
        )
        wait_until(lambda: set(retained(mosquitto)) == EVERYTHING)
    gone = {key for key, part in farewell.json["components"].items() if len(part) == 1}
    assert {"source_roof_power", "source_roof_state", "day_3", "day_7"} <= gone


def test_sites_with_awkward_and_nearly_equal_names_share_a_broker(broker):
    names = ["Süd #1/+ <script>", "Sud +1/# <script>", "屋根", "屋上"]
    with contextlib.ExitStack() as stack:
        for name in names:
            delivered(stack.enter_context(running(make_config(broker, dataclasses.replace(SITE, name=name)))))
        messages = retained(broker)
    assert len(messages) == len(names) * len(EVERYTHING)
    assert [m.payload for m in messages.values() if m.topic.endswith("/status")] == [b"online"] * len(names)


def test_remove_device_clears_discovery_and_on_request_the_topics(broker, tmp_path):
    with running(make_config(broker)) as outputs:
        delivered(outputs)
    config = write_config(tmp_path, broker.section())
    assert morrowatt("remove-device", "--config", config).exit_code == 0
    assert set(retained(broker)) == EVERYTHING - {DEVICE}
    assert morrowatt("remove-device", "--config", config, "--topics").exit_code == 0
    assert not retained(broker)


def test_remove_device_fails_without_a_broker(tmp_path):
    config = write_config(tmp_path, f'[mqtt]\nhost = "127.0.0.1"\nport = {free_port()}\n')
    result = morrowatt("remove-device", "--config", config)
    assert result.exit_code == 1
    assert "cannot be reached" in result.stderr
