"""Short visits to the broker, for the commands that set a site up, check it and remove it."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from edge.config.outputs import MqttConfig
from edge.errors import UserError
from edge.publish.broker.connection import CONNECTED, CONNECTING, Connection

PATIENCE_S = 10.0


class Heard(NamedTuple):
    """One message."""

    payload: bytes
    retained: bool


@contextmanager
def _visiting(mqtt: MqttConfig) -> Iterator[Connection]:
    # An id of its own, so that a running daemon keeps its connection.
    with closing(Connection(mqtt, f"morrowattvisit{os.urandom(4).hex()}", quiet=True)) as connection:
        connection.start()
        _wait_for_broker(connection)
        yield connection


def _wait_for_broker(connection: Connection) -> None:
    if connection.flush(PATIENCE_S):
        failure = connection.denial
    elif (failure := connection.state) in (CONNECTED, CONNECTING):
        failure = "The broker did not answer. Check [mqtt] host, port and tls, then try again."
    if failure:
        cause, _, remedy = failure.partition(". ")
        raise UserError(cause, remedy)


def clear(mqtt: MqttConfig, topics: Iterable[str]) -> None:
    """Delete what is retained on these topics. Raises UserError if the broker is absent or denies it."""
    with _visiting(mqtt) as connection:
        for topic in topics:
            connection.watch(topic)
            connection.publish(topic, b"")
        _wait_for_broker(connection)


def try_broker(mqtt: MqttConfig, base_topic: str | None = None) -> None:
    """Log in and, given a base topic, publish an empty message under it. Raises UserError."""
    clear(mqtt, [f"{base_topic}/check"] if base_topic else [])


def listen(mqtt: MqttConfig, topic: str, seconds: float, enough: int = 20) -> list[Heard]:
    """Return what arrives on a topic in this time, or the first `enough` messages. Raises UserError."""
    heard: list[Heard] = []
    done = threading.Event()

    def keep(payload: bytes, retained: bool) -> None:
        if not done.is_set():
            heard.append(Heard(payload, retained))
        if len(heard) >= enough:
            done.set()

    with _visiting(mqtt) as connection:
        connection.subscribe(topic, keep)
        done.wait(seconds)
    return heard
