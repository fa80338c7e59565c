"""Brokers that seem well and are not: access lists, strict certificate checks and huge messages."""

import shutil
import socket
import subprocess
import sys
import tracemalloc

import pytest

from edge.config.outputs import MqttConfig
from edge.errors import UserError
from edge.publish.broker import denials
from edge.publish.broker.client import MAX_MESSAGE_BYTES
from edge.publish.visit import remove, try_broker
from edge.sources.reading import Reading
from tests.edge.publish.test_outputs import BASE, DEVICE, EVERYTHING, delivered, retained, running, with_mqtt
from tests.support.brokers import PATIENCE_S, Amqtt, Mosquitto, Subscriber, free_port, wait_until
from tests.support.snapshots import make_config, make_snapshot

ALL = "topic readwrite #"
READ_ONLY = "topic read #"


@pytest.fixture(autouse=True)
def _quick_questions(monkeypatch):
    monkeypatch.setattr(denials, "ECHO_S", 0.05)
    monkeypatch.setattr(denials, "ASK_AGAIN_S", 0.1)
    monkeypatch.setattr(denials, "ANSWER_S", PATIENCE_S)


@pytest.mark.parametrize("acl", [READ_ONLY, "topic readwrite other/#"])
def test_a_broker_that_denies_everything_is_never_called_connected_until_it_is_mended(tmp_path, acl, caplog):
    with Mosquitto(tmp_path, acl=acl) as broker, running(make_config(broker)) as outputs:
        assert not outputs.flush(PATIENCE_S)
        assert "denies publishing to" in outputs.broker_state
        assert "ACL" in caplog.text
        broker.change_acl(ALL)
        wait_until(lambda: outputs.flush(1) and not outputs.problems)
        assert set(retained(broker)) == EVERYTHING


def test_an_access_list_that_changes_later_is_noticed(tmp_path):
    with Mosquitto(tmp_path, acl=ALL) as broker, running(make_config(broker)) as outputs:
        delivered(outputs)
        broker.change_acl(READ_ONLY)
        times_s = iter(range(1_780_330_000, 1_780_340_000))
        wait_until(lambda: outputs.update(make_snapshot(next(times_s))) or "denies" in outputs.broker_state)


def test_a_denied_discovery_topic_is_a_problem_of_its_own(tmp_path):
    with Mosquitto(tmp_path, acl=f"topic readwrite {BASE}/#") as broker, running(make_config(broker)) as out:
        delivered(out)
        assert out.broker_state == "connected"
        (problem,) = out.problems
        assert f"denies publishing to {DEVICE}." in problem


def test_permission_to_write_is_enough(tmp_path):
    with Mosquitto(tmp_path, acl="topic write #") as broker, running(make_config(broker)) as outputs:
        delivered(outputs)
        assert (outputs.broker_state, outputs.problems) == ("connected", ())


def test_asking_does_not_keep_ousting_a_user_who_may_have_one_connection(tmp_path):
    login, acl = ("solar", "secret"), "user solar\ntopic write #"
    with Mosquitto(tmp_path, login=login, acl=acl, tls_settings="use_username_as_clientid true") as broker:
        config = with_mqtt(broker, port=broker.tls_port, username=login[0], password=login[1])
        with running(config) as outputs:
            wait_until(lambda: "closing old connection" in (broker.folder / "log").read_text())
            for watts in range(900, 920):
                outputs.update(make_snapshot(reading=Reading(watts, "producing")))
                delivered(outputs)
            assert (broker.folder / "log").read_text().count("(p5,") <= 3


def test_a_broker_without_mqtt_5_that_passes_nothing_on_is_doubted(tmp_path, monkeypatch):
    monkeypatch.setattr(denials, "ANSWER_S", 0.3)
    monkeypatch.setattr("paho.mqtt.client.Client.subscribe", lambda *_, **__: None)
    with Amqtt(tmp_path) as broker, running(make_config(broker)) as outputs:
        delivered(outputs)
        assert "may be denying" in outputs.problems[0]


def test_the_commands_visits_name_a_denial_and_a_wrong_login(tmp_path):
    with Mosquitto(tmp_path, acl=f"{READ_ONLY}\ntopic write open/#") as broker:
        config = make_config(broker)
        try_broker(config.mqtt)
        try_broker(config.mqtt, "open/roof")
        with pytest.raises(UserError, match="denies publishing to morrowatt/golden/"):
            try_broker(config.mqtt, BASE)
        with pytest.raises(UserError, match="denies"):
            remove(config, with_payloads=False)
    with Mosquitto(tmp_path, login=("solar", "right")) as broker, pytest.raises(UserError) as refusal:
        try_broker(MqttConfig("127.0.0.1", broker.port, username="solar", password="wrong"))
    assert refusal.value.cause.endswith("refused the login")
    assert "password" in refusal.value.remedy


def test_a_refusal_by_another_machine_hints_at_mosquittos_listener(monkeypatch):
    def refuse(*_, **__):
        raise ConnectionRefusedError(111, "Connection refused")

    monkeypatch.setattr(socket, "create_connection", refuse)
    with pytest.raises(UserError, match="`listener 1883`"):
        try_broker(MqttConfig("broker.invalid"))
    with pytest.raises(UserError) as local:
        try_broker(MqttConfig(port=free_port()))
    assert "listener" not in str(local.value)


def plain_certificates(folder):
    """An authority and a broker's certificate with no more extensions than openssl adds by itself."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder.mkdir()
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for command in (
        f"req -new -x509 -days 9 -extensions v3_ca {key} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"req -new {key} -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 9",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


def test_strict_checks_are_named_and_their_remedy_still_verifies(tmp_path):
    own, foreign = plain_certificates(tmp_path / "own"), plain_certificates(tmp_path / "foreign")
    settings = f"cafile {own}/ca.crt\ncertfile {own}/server.crt\nkeyfile {own}/server.key"
    with Mosquitto(tmp_path, tls_settings=settings) as broker:

        def attempt(**changes):
            keys = {"host": "localhost", "port": broker.tls_port, "tls": True, "ca_file": own / "ca.crt"}
            try_broker(with_mqtt(broker, **keys | changes).mqtt)

        with pytest.raises(UserError, match=r"Python 3\.13.*strict_certificates = false"):
            attempt(strict_certificates=None if sys.version_info >= (3, 13) else True)
        attempt(strict_certificates=False)
        for wrong in ({"ca_file": foreign / "ca.crt"}, {"host": "127.0.0.1"}):
            with pytest.raises(UserError, match="not trusted"):
                attempt(strict_certificates=False, **wrong)


def test_a_huge_message_is_dropped_in_little_memory_and_the_next_one_arrives(tmp_path):
    heard, largest = [], b"7" * MAX_MESSAGE_BYTES
    with Mosquitto(tmp_path) as broker, Subscriber(broker, "unused") as sender:
        sender.publish("meter", bytes(20 * MAX_MESSAGE_BYTES), retain=True)
        with running(make_config(broker)) as outputs:
            delivered(outputs)
            tracemalloc.start()
            try:
                outputs.subscribe("meter", lambda payload, _: heard.append(payload))
                assert "on meter was dropped" in wait_until(lambda: outputs.problems)[0]
                assert tracemalloc.get_traced_memory()[1] < 6 * MAX_MESSAGE_BYTES
            finally:
                tracemalloc.stop()
            sender.publish("meter", largest)
            assert wait_until(lambda: heard) == [largest]
            assert (outputs.broker_state, outputs.problems) == ("connected", ())
