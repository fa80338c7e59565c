"""Real brokers on loopback, and a subscriber that records what they deliver.

    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        config = write_config(tmp_path, broker.section())
        ...
        subscriber.wait_for("morrowatt/golden/forecast").json

`BROKERS` holds both kinds, for `parametrize`. Mosquitto skips the test where it is not installed.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from typing import NamedTuple

import pytest
from paho.mqtt.client import Client, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

PATIENCE_S = 60


def free_port():
    """A loopback port on which nothing listens."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """Return the first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


class Broker:
    """A broker process that forgets its retained messages when stopped, and restarts on the same port."""

    def __init__(self, folder, *, login=None):
        self.port = free_port()
        self.login = login
        """(username, password), or None to let anybody in. Read at each start."""
        self.folder = folder / f"broker-{self.port}"
        self.folder.mkdir()
        self._process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def section(self, extra=""):
        """The `[mqtt]` section for this broker, without the login."""
        return f'[mqtt]\nhost = "127.0.0.1"\nport = {self.port}\n{extra}\n'

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(self._command(), stdout=log, stderr=log)
        wait_until(self._listening, "the broker to listen")
        return self

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def freeze(self):
        """Keep connections open but answer nothing, until `thaw`."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def _listening(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Mosquitto(Broker):
    """`tls_settings`, lines of mosquitto.conf, add a second listener on `tls_port`. `acl` is its ACL."""

    def __init__(self, folder, *, login=None, tls_settings="", acl=None):
        self._program = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
        if not self._program:
            pytest.skip("Mosquitto is not installed")
        super().__init__(folder, login=login)
        self.tls_port = free_port()
        self._tls_settings = tls_settings
        self._acl = acl

    def change_acl(self, acl):
        (self.folder / "acl").write_text(f"{acl}\n")
        self._process.send_signal(signal.SIGHUP)

    def _command(self):
        # As root it would otherwise become a user that cannot read the test's folder.
        lines = ["user root", "set_tcp_nodelay true", "max_queued_messages 1000000"]
        lines.append(f"allow_anonymous {'false' if self.login else 'true'}")
        if self.login:
            passwords = self.folder / "passwords"
            subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, *self.login], check=True)
            lines.append(f"password_file {passwords}")
        if self._acl is not None:
            (self.folder / "acl").write_text(f"{self._acl}\n")
            lines.append(f"acl_file {self.folder / 'acl'}")
        if self._tls_settings:
            lines += [f"listener {self.tls_port} 127.0.0.1", self._tls_settings]
        lines.append(f"listener {self.port} 127.0.0.1")
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, ""]))
        return [self._program, "-c", self.folder / "mosquitto.conf"]


_AMQTT = """
import asyncio, json, sys
from amqtt.broker import Broker

async def serve():
    await Broker(json.loads(sys.argv[1])).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


class Amqtt(Broker):
    """Needs no system package."""

    def _command(self):
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        if self.login:
            from argon2 import PasswordHasher

            hashed = PasswordHasher(time_cost=1, memory_cost=64, parallelism=1).hash(self.login[1])
            passwords = self.folder / "passwords"
            passwords.write_text(f"{self.login[0]}:{hashed}\n")
            plugins = {"amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(passwords)}}
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}}
        return [sys.executable, "-c", _AMQTT, json.dumps({"listeners": listeners, "plugins": plugins})]


BROKERS = (Amqtt, Mosquitto)


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    qos: int

    @property
    def json(self):
        return json.loads(self.payload)


class Subscriber:
    """Records every message on `topic` from the moment it is made. It does not outlive a broker's restart."""

    def __init__(self, broker, topic="#"):
        self.messages = []
        subscribed = threading.Event()
        self._client = Client(
            CallbackAPIVersion.VERSION2, f"test-{os.urandom(6).hex()}", reconnect_on_failure=False
        )
        if broker.login:
            self._client.username_pw_set(*broker.login)
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda _client, _data, m: self.messages.append(
            Received(m.topic, m.payload, bool(m.retain), m.qos)
        )
        self._client.connect("127.0.0.1", broker.port)
        self._client.loop_start()
        assert subscribed.wait(PATIENCE_S), "the broker did not accept the subscription"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def on(self, topic):
        """The messages so far on a topic, which may hold wildcards."""
        return [message for message in list(self.messages) if topic_matches_sub(topic, message.topic)]

    def wait_for(self, topic, condition=lambda message: True):
        """The newest message on a topic that meets the condition, once there is one."""
        return wait_until(lambda: [m for m in self.on(topic) if condition(m)], f"a message on {topic}")[-1]

    def publish(self, topic, payload, *, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def settle(self):
        """Wait for all that the broker had for this subscriber. Needs the subscription `#`."""
        token = os.urandom(8).hex().encode()
        self.publish("test/settle", token)
        self.messages.remove(self.wait_for("test/settle", lambda message: message.payload == token))
