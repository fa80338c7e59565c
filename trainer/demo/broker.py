"""An MQTT broker inside this process, on loopback."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from amqtt.broker import Broker

from edge.config.outputs import LOOPBACK, MqttConfig

_PATIENCE_S = 30


@contextmanager
def embedded_broker() -> Iterator[MqttConfig]:
    """Run a broker on a free port, and yield how to reach it."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with socket.create_server((LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    listening, done = threading.Event(), threading.Event()

    async def serve() -> None:
        broker = Broker(settings)
        await broker.start()
        listening.set()
        await asyncio.to_thread(done.wait)
        await broker.shutdown()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="broker", daemon=True)
    thread.start()
    try:
        listening.wait(_PATIENCE_S)  # if it never does, its first client says so
        yield MqttConfig(host=LOOPBACK, port=port)
    finally:
        done.set()
        thread.join(_PATIENCE_S)
