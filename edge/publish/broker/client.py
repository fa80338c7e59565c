"""paho's client, held to a single connection whose end is always reported."""

import socket
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode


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


def _send_without_delay(_client: Client, _userdata: object, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
