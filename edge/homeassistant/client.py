"""One connection to Home Assistant's WebSocket API. It can only read."""

import json
import re
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, Self
from urllib.parse import urlsplit

import websocket

from edge.config.homeassistant import PORT_ADVICE, socket_url
from edge.errors import ConfigError, UserError
from edge.homeassistant.login import HOW_TO_GET_A_TOKEN, Login

Command = Literal[
    "config/auth/list",
    "config/entity_registry/get_entries",
    "config_entries/get",
    "energy/get_prefs",
    "energy/solar_forecast",
    "get_config",
    "ping",
    "recorder/get_statistics_metadata",
    "recorder/list_statistic_ids",
    "recorder/statistics_during_period",
    "subscribe_entities",
]
"""The only commands that are sent. None changes anything, or makes Home Assistant call a forecast provider.
"""

CONNECT_S = 10.0
"""The seconds allowed for connecting, for the handshake and for the login (chosen)."""
REPLY_S = 120.0
"""The seconds allowed for a reply. A page of statistics is slow from a large database on an SD card."""
MAX_MESSAGE_BYTES = 4_000_000
"""The limit on one message. The largest real reply is Solcast's: 1 MB, with two years of past values."""
_CHECK_URL = f"Check [homeassistant] url. {PORT_ADVICE}"


class HomeAssistantError(UserError):
    """Home Assistant cannot be reached or understood. The text stays the same while the cause does."""


class TokenError(HomeAssistantError):
    """The token is wrong or revoked."""


class RefusedError(HomeAssistantError):
    """One command failed. The connection is still good."""


class _TooLargeError(Exception):
    pass


class _Bounded:
    """A socket that limits the bytes and the seconds for one message, which websocket-client does not."""

    def __init__(self, plain: socket.socket) -> None:
        self._plain = plain
        self._bytes = 0
        self.deadline = time.monotonic() + CONNECT_S

    def recv(self, size: int) -> bytes:
        if (left_s := self.deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self._plain.settimeout(left_s)
        data = self._plain.recv(size)
        self._plain.settimeout(CONNECT_S)
        self._bytes += len(data)
        if self._bytes > MAX_MESSAGE_BYTES:
            raise _TooLargeError
        return data

    def next_message(self) -> None:
        self._bytes = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)


class Client:
    """A logged-in connection. Use it from one thread; only `interrupt` may be called from another."""

    def __init__(self, login: Login, on_event: Callable[[Any], None] = lambda _: None) -> None:
        self.place = login.place
        self._on_event = on_event
        self._last_id = 0
        self.version = (0, 0)
        """The year and month of Home Assistant's release; zeros if it does not say."""
        url = socket_url(login.url)
        # Given a socket of ours, the library cannot take a proxy from the environment.
        self._socket = _Bounded(self._open(url, login))
        self._stream = websocket.WebSocket(skip_utf8_validation=True)  # `json` validates, and far faster.
        try:
            self._upgrade(url)
            self._log_in(login.token)
        except BaseException:
            self._socket.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError, websocket.WebSocketException):
            self._stream.send_close()
        self._socket.close()

    def interrupt(self) -> None:
        """Make whatever waits for Home Assistant fail at once."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def ask(self, command: Command, *, within_s: float = REPLY_S, **fields: object) -> Any:
        """Send a command and return its result. Events that arrive meanwhile go to `on_event`."""
        self._last_id += 1
        self._send({"id": self._last_id, "type": command} | fields)
        deadline = time.monotonic() + within_s
        while (reply := self._receive(deadline)) is not None:
            if reply.get("id") != self._last_id or reply.get("type") == "event":
                continue
            if reply.get("success", True):
                return reply.get("result")
            raise RefusedError(
                f"{self.place} refused the command {command}",
                "Check that it has finished starting, and that its recorder and Energy dashboard are set up.",
            )
        raise self._silent()

    def ask_or(self, default: Any, command: Command, **fields: object) -> Any:
        """Like `ask`, but return `default` if the command is refused or its result is empty."""
        try:
            return self.ask(command, within_s=REPLY_S, **fields) or default
        except RefusedError:
            return default

    def listen(self, seconds: float) -> None:
        """Pass incoming events to `on_event` for this many seconds."""
        deadline = time.monotonic() + seconds
        while self._receive(deadline) is not None:
            pass

    def _open(self, url: str, login: Login) -> socket.socket:
        parts = urlsplit(url)
        context = _tls_context(login) if parts.scheme == "wss" else None
        try:
            plain = socket.create_connection(
                (parts.hostname, parts.port or (443 if context else 80)), CONNECT_S
            )
            return context.wrap_socket(plain, server_hostname=parts.hostname) if context else plain
        except ssl.SSLCertVerificationError as error:
            cause = f"has a certificate that is not trusted ({error.verify_message.rstrip('.')})"
            remedy = (
                "Use the name on the certificate in [homeassistant] url, and name its authority in ca_file."
            )
        except ssl.SSLError:
            cause, remedy = "did not complete a TLS handshake", "Try http:// in [homeassistant] url."
        except socket.gaierror:
            cause, remedy = (
                "has a name that cannot be looked up",
                "Try its IP address in [homeassistant] url.",
            )
        except OSError as error:
            cause = f"cannot be reached ({error.strerror or 'no answer'})"
            remedy = f"It may be restarting. If this lasts, check [homeassistant] url. {PORT_ADVICE}"
        raise HomeAssistantError(f"{self.place} {cause}", remedy)

    def _upgrade(self, url: str) -> None:
        try:
            self._stream.connect(url, socket=self._socket, redirect_limit=0, suppress_origin=True)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, websocket.WebSocketException, _TooLargeError) as error:
            status = getattr(error, "status_code", None) or self._stream.getstatus()
        else:
            status = self._stream.getstatus()
        if status == 101:
            return
        if status is None:
            cause, remedy = "did not answer in HTTP", "It may be restarting, or its url may need https://."
        elif 300 <= status < 400:
            cause = "redirects to another address, and the token does not follow"
            remedy = "Put the address that the browser ends at in [homeassistant] url."
        elif status == 403:
            cause, remedy = "has banned this machine", "Remove it from ip_bans.yaml there, and restart."
        elif status >= 500:
            cause, remedy = f"is not ready (HTTP {status})", "It may be restarting."
        else:
            cause, remedy = f"has no WebSocket API there (HTTP {status})", _CHECK_URL
        raise HomeAssistantError(f"{self.place} {cause}", remedy)

    def _log_in(self, token: str) -> None:
        deadline = time.monotonic() + CONNECT_S
        greeting = self._receive(deadline) or {}
        if greeting.get("type") != "auth_required":
            raise self._not_understood()
        self._send({"type": "auth", "access_token": token})
        reply = greeting | {"type": None} | (self._receive(deadline) or {})
        answer = reply["type"]
        if answer == "auth_invalid":
            raise TokenError(
                f"{self.place} refused the token: it is wrong or revoked",
                f"{HOW_TO_GET_A_TOKEN}, and save it in the token file.",
            )
        if answer != "auth_ok":
            raise self._silent()
        if release := re.match(r"([0-9]{1,4})\.([0-9]{1,3})", str(reply.get("ha_version"))):
            self.version = (int(release[1]), int(release[2]))

    def _send(self, message: dict[str, object]) -> None:
        try:
            self._stream.send(json.dumps(message))
        except (OSError, websocket.WebSocketException):
            raise self._dropped() from None

    def _receive(self, deadline: float) -> dict[str, Any] | None:
        """Return the next message, or None at the deadline. Part of one is kept for the next call."""
        self._socket.deadline = deadline
        try:
            kind, data = self._stream.recv_data()
        except websocket.WebSocketTimeoutException:
            return None
        except _TooLargeError:
            raise HomeAssistantError(
                f"{self.place} sent a message of over {MAX_MESSAGE_BYTES // 10**6} MB",
                "Look for a forecast or an entity there that has grown out of bounds.",
            ) from None
        except (OSError, websocket.WebSocketException):
            raise self._dropped() from None
        self._socket.next_message()
        if kind == websocket.ABNF.OPCODE_CLOSE:
            raise self._dropped()
        try:
            message = json.loads(data)
        except (ValueError, RecursionError):
            raise self._not_understood() from None
        if not isinstance(message, dict):
            raise self._not_understood()
        if message.get("type") == "event":
            self._on_event(message.get("event"))
        return message

    def _dropped(self) -> HomeAssistantError:
        return HomeAssistantError(f"{self.place} closed the connection", "It may be restarting.")

    def _silent(self) -> HomeAssistantError:
        return HomeAssistantError(
            f"{self.place} has stopped answering", "Check that it runs, and the network."
        )

    def _not_understood(self) -> HomeAssistantError:
        return HomeAssistantError(f"{self.place} does not answer as Home Assistant does", _CHECK_URL)


def _tls_context(login: Login) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=login.ca_file)
    except OSError:
        raise ConfigError(
            f"[homeassistant] ca_file cannot be used ({login.ca_file})", "Name a readable PEM file."
        ) from None
