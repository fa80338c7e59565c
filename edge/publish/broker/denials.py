"""Notice a broker that takes messages and throws them away.

Under MQTT 3.1.1, which every broker speaks, a message that the access list denies is acknowledged like
any other. So a message on a topic that we also subscribe to must come back. If it does not, it is sent
once more under MQTT 5, whose acknowledgement tells a denial from a topic that we merely may not read.
"""

import enum
import time
from collections.abc import Iterable

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from edge.publish.broker.outbox import Message

ECHO_S = 1.0
"""How long to wait for our own message to come back. A short wait costs only a needless MQTT 5 check."""
ANSWER_S = 3.0
"""How long to wait for the broker during the MQTT 5 check."""
ASK_AGAIN_S = 30.0
"""How often a denied topic is tried again, so that a corrected access list is noticed."""


class Verdict(enum.Enum):
    """What becomes of messages on a topic."""

    PASSED_ON = enum.auto()
    WRITE_ONLY = enum.auto()
    DENIED = enum.auto()
    UNKNOWN = enum.auto()
    """They do not come back, and the broker speaks no MQTT 5."""


class Denials:
    """What the broker does with each watched topic, as found on one connection. Not thread-safe."""

    def __init__(self, before: "Denials | None" = None) -> None:
        """Do not ask about a write-only topic again: some brokers allow a user only one connection."""
        known = before.topics(Verdict.WRITE_ONLY) if before else ()
        self.verdicts = dict.fromkeys(known, Verdict.WRITE_ONLY)
        self._unheard: dict[str, tuple[Message, float]] = {}

    def topics(self, verdict: Verdict) -> list[str]:
        return [topic for topic, found in self.verdicts.items() if found is verdict]

    @property
    def is_settled(self) -> bool:
        """Whether every topic that was sent to has a verdict."""
        return self._unheard.keys() <= self.verdicts.keys()

    @property
    def due_s(self) -> float | None:
        return min((due_s for _, due_s in self._unheard.values()), default=None)

    def expect(self, message: Message) -> None:
        """Note a message that should come back."""
        if self.verdicts.get(message.topic) not in (Verdict.WRITE_ONLY, Verdict.UNKNOWN):
            _, due_s = self._unheard.get(message.topic, (None, time.monotonic() + ECHO_S))
            self._unheard[message.topic] = message, due_s

    def overdue(self) -> list[Message]:
        return [message for message, due_s in self._unheard.values() if due_s <= time.monotonic()]

    def judge(self, topic: str, verdict: Verdict) -> bool:
        """Record an awaited verdict, or a late echo. Return whether it ends a denial."""
        before, unheard = self.verdicts.get(topic), self._unheard.pop(topic, None)
        if not unheard and not (before and verdict is Verdict.PASSED_ON):
            return False
        if before is Verdict.DENIED and verdict is Verdict.UNKNOWN:  # this time it gave no answer
            verdict = before
        self.verdicts[topic] = verdict
        if unheard and verdict is Verdict.DENIED:
            self._unheard[topic] = unheard[0], time.monotonic() + ASK_AGAIN_S
        return before is Verdict.DENIED and verdict is not before


def ask(client: Client, host: str, port: int, messages: Iterable[Message]) -> dict[str, Verdict]:
    """Publish these through an MQTT 5 client, and return what the broker says of each topic."""
    answers: dict[int, ReasonCode] = {}
    topics: dict[int, str] = {}

    def send(*_: object) -> None:
        topics.update({client.publish(m.topic, m.payload, qos=1, retain=True).mid: m.topic for m in messages})

    client.on_connect = send
    client.on_publish = lambda _client, _data, mid, reason, _more: answers.update({mid: reason})
    deadline_s = time.monotonic() + ANSWER_S
    try:
        client.connect(host, port)
        while time.monotonic() < deadline_s and not (topics and len(answers) == len(topics)):
            if client.loop(timeout=0.1):
                break
        client.disconnect()
    except Exception:  # noqa: BLE001 - paho raises all kinds of error on an older broker's reply
        return {}
    finally:
        if connection := client.socket():
            connection.close()
    return {
        topics[mid]: Verdict.DENIED if reason.is_failure else Verdict.WRITE_ONLY
        for mid, reason in answers.items()
    }
