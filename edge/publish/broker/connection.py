"""One connection to the broker that reconnects by itself and republishes what the broker may have lost."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from edge.config.outputs import MqttConfig
from edge.errors import ConfigError
from edge.publish.broker.client import MAX_MESSAGE_BYTES, OneConnectionClient
from edge.publish.broker.denials import Denials, Verdict, ask
from edge.publish.broker.login import (
    DROPPED,
    NO_GREETING,
    explain,
    explain_denial,
    explain_no_echo,
    explain_refusal,
    read_password,
    tls_context,
)
from edge.publish.broker.outbox import Message, Outbox

log = logging.getLogger(__name__)

Callback = Callable[[bytes, bool], None]
"""Takes a payload and whether it was retained. Runs in the network thread."""

CONNECTED = "connected"
CONNECTING = "connecting"
KEEPALIVE_S = 30
"""MQTT's keep-alive interval. The broker publishes our will after one and a half times this."""
FIRST_RETRY_S, LAST_RETRY_S = 0.25, 10.0
"""The shortest and the longest wait before reconnecting."""
STABLE_S = 60.0
"""A connection that lasts this long ends an outage: the next failure is logged again and retried at once."""
GOODBYE_S = 3.0
"""How long closing waits for the last messages to be acknowledged."""
MAX_IN_FLIGHT = 10
"""The most messages that may be sent and not yet acknowledged."""
OVERSIZE_SHOWN_S = 3600.0
"""How long a message that was dropped for its size is reported, unless a sound one follows it."""


@dataclass
class _Session:
    """One attempt to connect. Each has its own paho client, so nothing stale is sent after reconnecting."""

    accepted_s: float | None = None
    failure: str = ""
    in_flight: int = 0
    subscribed: int = 0
    denials: Denials = field(default_factory=Denials)

    @property
    def is_open(self) -> bool:
        return self.accepted_s is not None and not self.failure


class Connection:
    """Publishes retained at QoS 1. Only `flush` and `close` wait for the network.

    On the status topic, and on any other that is both published and subscribed to, a denial is noticed.
    """

    def __init__(
        self, config: MqttConfig, client_id: str, status_topic: str | None = None, *, quiet: bool = False
    ) -> None:
        """Raise ConfigError if the password or a certificate cannot be read. `quiet` logs nothing."""
        read_password(config)
        self.state = CONNECTING
        """`CONNECTING`, `CONNECTED`, or the last failure's cause and remedy."""
        self._config = config
        self._tls = tls_context(config)
        self._client_id = client_id
        self._status_topic = status_topic
        self._changed = threading.Condition()
        self._outbox = Outbox()
        self._session = _Session()
        self._subscriptions: list[tuple[str, Callback]] = []
        if status_topic:
            self.watch(status_topic)
        self._oversize: dict[str, float] = {}
        self._resend_at_s: float | None = None
        self._logged: set[str] = set()
        self._quiet = quiet
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def publish(self, topic: str, payload: bytes, *, keep: bool = False) -> None:
        """Send now or at the next connection. With `keep`, a slow broker gets it even once superseded."""
        with self._changed:
            sending = (self.state == CONNECTING or self._session.is_open) and not self._closing
            self._outbox.put(Message(topic, payload, keep), send=sending)
            if sending:
                self._changed.notify_all()

    def subscribe(self, topic: str, callback: Callback) -> None:
        """Subscribe now and after every reconnection, ahead of anything that is published then."""
        with self._changed:
            self._subscriptions.append((topic, callback))
            self._changed.notify_all()

    def watch(self, topic: str) -> None:
        """Notice if the broker denies what is published on this topic."""
        self.subscribe(topic, lambda _payload, _retained: None)

    @property
    def denial(self) -> str:
        """The watched topics that the broker denies, and the remedy; empty if there are none."""
        with self._changed:
            topics = self._session.denials.topics(Verdict.DENIED)
        return f"{self._broker} {explain_denial(topics)}" if topics else ""

    @property
    def problems(self) -> tuple[str, ...]:
        """What is wrong although `state` is `CONNECTED`."""
        with self._changed:
            if self.state != CONNECTED:
                return ()
            silent = self._session.denials.topics(Verdict.UNKNOWN)
            found = [self.denial, f"{self._broker} {explain_no_echo(silent)}" if silent else ""]
            found += [
                f"A message of over {MAX_MESSAGE_BYTES >> 20} MiB on {topic} was dropped. Check its sender."
                for topic, until_s in self._oversize.items()
                if time.monotonic() < until_s
            ]
        return tuple(filter(None, found))

    def resend(self, after_s: float) -> None:
        """Publish every topic again after this many real seconds."""
        with self._changed:
            self._resend_at_s = self._resend_at_s or time.monotonic() + after_s
            self._changed.notify_all()

    def flush(self, timeout_s: float) -> bool:
        """Wait until the broker has acknowledged everything. False at once while it is known to be down."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._delivered() or self.state not in (CONNECTING, CONNECTED), timeout_s
            )
            return self._delivered()

    def close(self) -> None:
        """Send what is waiting and `offline`, then disconnect; gives up after a few seconds."""
        if not self._thread.is_alive():
            return
        self.flush(GOODBYE_S / 3)
        with self._changed:
            self._closing = True
            self._queue_status(b"offline")
            self._changed.notify_all()
        self._thread.join(GOODBYE_S)

    def _drained(self) -> bool:
        return not self._outbox.waiting and not self._session.in_flight

    def _delivered(self) -> bool:
        return self.state == CONNECTED and self._drained() and self._session.denials.is_settled

    def _queue_status(self, payload: bytes) -> None:
        if self._status_topic:
            self._outbox.waiting.append(Message(self._status_topic, payload, keep=True))

    def _queue_everything(self) -> None:
        self._resend_at_s = None
        if not self._closing:
            self._outbox.queue_all()
            self._queue_status(b"online")  # last, so that nobody takes the old values for fresh ones

    def _run(self) -> None:
        delay_s = FIRST_RETRY_S
        while not self._closing:
            session = self._session = _Session(denials=Denials(self._session.denials))
            failure = self._attempt(session)
            if session.accepted_s is not None and time.monotonic() - session.accepted_s > STABLE_S:
                delay_s = FIRST_RETRY_S
                self._logged.clear()
            with self._changed:
                self.state = "closed" if self._closing else failure
                self._outbox.waiting.clear()
                self._changed.notify_all()
            if not self._closing:
                self._log_once(logging.WARNING, failure)
            with self._changed:
                self._changed.wait_for(lambda: self._closing, delay_s)
            delay_s = min(2 * delay_s, LAST_RETRY_S)

    def _attempt(self, session: _Session) -> str:
        """Connect, serve until the connection ends, and return why it did."""
        try:
            client = self._client(session)
            client.connect(self._config.host, self._config.port, KEEPALIVE_S)
            client.loop_start()
        except ConfigError as error:
            return str(error)
        except OSError as error:
            return f"{self._broker} {explain(error, self._config)}"
        except ValueError:
            return f"{self._broker} cannot be used. Check [mqtt] host and username."
        while (step := self._next_step(session)) is not None:
            if isinstance(step, str):
                client.subscribe(step, qos=1)
            elif isinstance(step, Message):
                client.publish(step.topic, step.payload, qos=1, retain=True)
            else:
                self._ask_about(step, session)
        client.disconnect()
        client.loop_stop()
        return f"{self._broker} {session.failure}"

    def _next_step(self, session: _Session) -> Message | str | list[Message] | None:
        """Wait for a message to send, a topic to subscribe to or messages to ask about; None to end."""
        with self._changed:
            while not session.failure:
                if self._closing and (session.accepted_s is None or self._drained()):
                    break
                if self._resend_at_s and time.monotonic() >= self._resend_at_s:
                    self._queue_everything()
                alarms_s = [self._resend_at_s]
                if session.accepted_s is not None:
                    if session.subscribed < len(self._subscriptions):
                        session.subscribed += 1
                        return self._subscriptions[session.subscribed - 1][0]
                    if self._outbox.waiting and session.in_flight < MAX_IN_FLIGHT:
                        return self._next_message(session)
                    if self._drained():
                        if overdue := session.denials.overdue():
                            return overdue
                        alarms_s.append(session.denials.due_s)
                alarm_s = min(filter(None, alarms_s), default=None)
                self._changed.wait(alarm_s and alarm_s - time.monotonic())
        return None

    def _next_message(self, session: _Session) -> Message:
        message = self._outbox.waiting.popleft()
        session.in_flight += 1
        if any(topic == message.topic for topic, _ in self._subscriptions):
            session.denials.expect(message)
        return message

    def _ask_about(self, messages: list[Message], session: _Session) -> None:
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False)
        try:
            verdicts = ask(self._with_login(client), self._config.host, self._config.port, messages)
        except ConfigError:
            verdicts = {}
        self._judge(session, {m.topic: verdicts.get(m.topic, Verdict.UNKNOWN) for m in messages})

    def _judge(self, session: _Session, verdicts: dict[str, Verdict]) -> None:
        with self._changed:
            before = dict(session.denials.verdicts)
            for topic, verdict in verdicts.items():
                if session.denials.judge(topic, verdict):
                    self._queue_everything()
            if session.denials.verdicts != before:
                self._update_state(session)

    def _update_state(self, session: _Session) -> None:
        """Report `CONNECTED` only once the broker has also accepted messages on the watched topics."""
        verdicts, status = session.denials.verdicts, self._status_topic
        own_topics = status and status.rpartition("/")[0] + "/"
        if own_topics and any(t.startswith(own_topics) for t in session.denials.topics(Verdict.DENIED)):
            self.state = self.denial
            self._log_once(logging.WARNING, self.state)
        elif status and status not in verdicts:
            self.state = CONNECTING
        elif self.state != CONNECTED:
            self.state = CONNECTED
            self._log_once(logging.INFO, f"{self._broker} is connected.")
        for problem in self.problems:
            self._log_once(logging.WARNING, problem)
        self._changed.notify_all()

    def _with_login(self, client: Client) -> Client:
        if self._config.username:
            # Read for each attempt, so that a corrected file needs no restart.
            client.username_pw_set(self._config.username, read_password(self._config))  # type: ignore[arg-type]
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _client(self, session: _Session) -> Client:
        client = self._with_login(
            OneConnectionClient(self._client_id, session, lambda: self._on_end(session))
        )
        if self._status_topic:
            client.will_set(self._status_topic, b"offline", qos=1, retain=True)
        client.on_connect = self._on_connect
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        return client

    def _on_connect(
        self, _client: Client, session: _Session, _flags: Any, reason: ReasonCode, _: Any
    ) -> None:
        with self._changed:
            if not reason.is_failure:
                session.accepted_s = time.monotonic()
                self._update_state(session)
                self._queue_everything()
            else:
                session.failure = explain_refusal(reason)
            self._changed.notify_all()

    def _on_end(self, session: _Session) -> None:
        with self._changed:
            session.failure = session.failure or (NO_GREETING if session.accepted_s is None else DROPPED)
            self._changed.notify_all()

    def _on_publish(self, _client: Client, session: _Session, *_: Any) -> None:
        with self._changed:
            session.in_flight -= 1
            self._changed.notify_all()

    def _on_message(self, _client: Client, session: _Session, message: MQTTMessage) -> None:
        for topic, callback in tuple(self._subscriptions):
            try:
                if topic_matches_sub(topic, message.topic) and self._admit(topic, message, session):
                    callback(bytes(message.payload), bool(message.retain))
            except Exception as error:  # noqa: BLE001 - it would end the network thread
                self._log_once(logging.ERROR, f"A message on {topic} was dropped: {type(error).__name__}.")

    def _admit(self, subscription: str, message: MQTTMessage, session: _Session) -> bool:
        """Note a message's arrival, and return whether it is whole."""
        with self._changed:
            if len(message.payload) > MAX_MESSAGE_BYTES:
                self._oversize[subscription] = time.monotonic() + OVERSIZE_SHOWN_S
                self._update_state(session)
                return False
            self._oversize.pop(subscription, None)
            if not message.retain:
                self._judge(session, {message.topic: Verdict.PASSED_ON})
        return True

    @property
    def _broker(self) -> str:
        host = self._config.host
        return f"The broker at {f'[{host}]' if ':' in host else host}:{self._config.port}"

    def _log_once(self, level: int, text: str) -> None:
        """Log each text once in an outage. A new failure lets the next success be logged too."""
        if text not in self._logged and not self._quiet:
            if level == logging.WARNING:
                self._logged.discard(f"{self._broker} is connected.")
            self._logged.add(text)
            log.log(level, "%s", text)
