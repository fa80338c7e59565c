"""Read one value from an MQTT message: the whole payload, or a field of its JSON."""

import json
import math
from typing import NamedTuple

MAX_PAYLOAD_BYTES = 65_536
"""The largest message that is parsed. Chosen, far above any inverter's message."""
_NO_VALUE = ("", "unavailable", "unknown", "none", "null", "nan", "offline")
_ANSWERS = {"yes": 1.0, "true": 1.0, "on": 1.0, "no": 0.0, "false": 0.0, "off": 0.0}


class NotOursError(ValueError):
    """The message is about something else, as a meter's is on a topic that it shares with the inverter."""


class ReplayError(NotOursError):
    """The message is an old record, which a data logger kept during an outage."""


class Found(NamedTuple):
    """The value that was found in a message, and who sent it."""

    value: object
    """None if the sender says that it has no value, as with `unavailable`."""
    device: str | None = None
    """The sender's serial number, in Grott's messages."""


def read_value(payload: bytes, field: str | None, device: str | None = None) -> Found:
    """Return the value at `field`, if the message is from `device`. Raises ValueError."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError("over 64 kB")
    text = payload.decode("utf-8-sig").strip()
    if text.lower() in _NO_VALUE:
        return Found(None)
    if field is None:
        return Found(text.strip('"'))
    try:
        return _read_json(json.loads(text), field, device)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    except json.JSONDecodeError:
        raise NotOursError("not JSON") from None


def as_number(value: object) -> float | None:
    """Return a finite number, or None for a word that stands for no value. Raises ValueError."""
    if value is None or str(value).strip().lower() in _NO_VALUE:
        return None
    if type(value) not in (int, float, str) or "_" in str(value):
        raise ValueError("not a number")
    if not math.isfinite(number := float(str(value))):
        raise ValueError("not a finite number")
    return number


def as_answer(value: object) -> float | None:
    """Return 1 for yes and 0 for no, in any of the usual spellings. Raises ValueError."""
    word = str(value).strip().lower()
    if (answer := _ANSWERS[word] if word in _ANSWERS else as_number(value)) not in (None, 0, 1):
        raise ValueError("neither yes nor no")
    return answer


def _read_json(document: object, field: str, device: str | None) -> Found:
    if type(document) in (int, float):
        raise ValueError("a plain number, so the sender's format has changed")
    marks = document if isinstance(document, dict) else {}
    sender = marks["device"] if isinstance(marks.get("device"), str) else None
    if device is not None and sender != device:
        raise NotOursError("from another device")
    value = _look_up(document, field)
    if str(marks.get("buffered")).lower() in ("yes", "true"):
        raise ReplayError("an old record")
    return Found(value, sender)


def _look_up(value: object, path: str) -> object:
    if isinstance(value, dict) and path in value:  # a key may itself hold dots
        return value[path]
    key, _, rest = path.partition(".")
    if isinstance(value, dict) and key in value:
        inner = value[key]
    elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
        inner = value[int(key)]
    else:
        raise NotOursError("no such field")
    return _look_up(inner, rest) if rest else inner
