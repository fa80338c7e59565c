"""Short visits to the broker, for the commands that set a site up and check it."""

import os
import threading
from collections.abc import Iterator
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
def visiting(mqtt: MqttConfig) -> Iterator[Connection]:
    """Yield an open connection. Raises UserError with cause and remedy if there is none to be had."""
    # An id of its own, so that a running daemon keeps its connection.
    with closing(Connection(mqtt, f"morrowattvisit{os.urandom(4).hex()}", quiet=True)) as connection:
        connection.start()
        wait_for_broker(connection)
        yield connection


def wait_for_broker(connection: Connection) -> None:
    """Wait until the broker has acknowledged everything. Raises UserError."""
    if connection.flush(PATIENCE_S):
        return
    state = connection.state
    if state in (CONNECTED, CONNECTING):
        raise UserError("The broker did not answer", "Check [mqtt] host, port and tls, then try again.")
    cause, _, remedy = state.partition(". ")
    raise UserError(cause, remedy)


def try_broker(mqtt: MqttConfig, base_topic: str | None = None) -> None:
    """Log in and, given a base topic, ask whether it may be published to. Raises UserError."""
    with visiting(mqtt):
        pass


def listen(mqtt: MqttConfig, topic: str, seconds: float, enough: int = 20) -> list[Heard]:
    """Return what arrives on a topic in this time, or the first `enough` messages. Raises UserError."""
    heard: list[Heard] = []
    done = threading.Event()

    def keep(payload: bytes, retained: bool) -> None:
        if not done.is_set():
            heard.append(Heard(payload, retained))
        if len(heard) >= enough:
            done.set()

    with visiting(mqtt) as connection:
        connection.subscribe(topic, keep)
        done.wait(seconds)
    return heard
