"""paho's MQTT client, limited to one connection, with a bound on the size of incoming messages."""

import socket
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

MAX_MESSAGE_BYTES = 2**20
"""The largest incoming payload: ten times a fortnight's forecast.

A longer one is cut short, but left longer than this, so that the receiver can tell.
"""
_MAX_HEAD_BYTES = 2**16 + 4
"""The most bytes that precede a payload: the topic, its length and the message's id."""
_READ_BYTES = 2**16


class OneConnectionClient(Client):
    """Calls `on_end` from the network thread when that stops, for whatever reason."""

    def __init__(self, client_id: str, userdata: object, on_end: Callable[[], None]) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2, client_id, userdata=userdata, reconnect_on_failure=False
        )
        self._on_end = on_end
        self.on_socket_open = _send_without_delay

    def loop_forever(self, timeout: float = 1.0, retry_first_connection: bool = False) -> MQTTErrorCode:
        try:
            return super().loop_forever(timeout, retry_first_connection)
        except Exception:  # noqa: BLE001 - paho raises on some replies that are not MQTT
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        finally:
            if connection := self.socket():
                connection.close()
            self._on_end()

    def _sock_recv(self, bufsize: int) -> bytes:
        # paho would gather all of a packet, up to 256 MB, and copy it twice. MQTT 3.1.1 cannot ask for
        # less, and hanging up would meet a retained message again at each return.
        del self._in_packet["packet"][MAX_MESSAGE_BYTES + _MAX_HEAD_BYTES :]
        return super()._sock_recv(min(bufsize, _READ_BYTES))


def _send_without_delay(_client: Client, _userdata: object, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
