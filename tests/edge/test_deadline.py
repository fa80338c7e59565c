import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from edge.config import Config
from edge.providers.open_meteo import client
from edge.providers.open_meteo.replies import WeatherError
from trainer.sample import SITE


@contextmanager
def trickling(start):
    """Serve one client: `start`, and then a byte every 10 ms, for five seconds at most."""

    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(start)
            for _ in range(500):
                connection.sendall(b" ")
                time.sleep(0.01)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize(
    "start",
    [b"HTTP/1.0 200 OK\r\nContent-Length: 30000\r\n\r\n", b"HTTP/1.0 200 OK\r\nServer:"],
    ids=["body", "headers"],
)
def test_a_server_that_trickles_is_given_up_on(monkeypatch, start):
    monkeypatch.setattr(client, "DEADLINE_S", 0.2)
    with trickling(start) as url, pytest.raises(WeatherError, match="takes too long"):
        client.request(Config(SITE), url, ["shortwave_radiation"], {})
