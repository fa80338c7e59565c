"""Listen to the sources' topics for a moment, and judge what comes as the daemon would."""

import json
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.publish.visit import visiting
from edge.sources.diagnosis import Diagnosis
from edge.sources.payload import MAX_PAYLOAD_BYTES, NotOursError, as_answer, as_number, read_value
from edge.sources.silence import is_daylight
from edge.sources.topic import TopicSource
from edge.sources.unit_check import UnitCheck
from edge.store.records import NO_ROWS, Records, SlotRows
from edge.sun import HIGH_SUN_DEG, elevation_deg

_SIGNALS = ("battery", "battery_power", "grid", "limited")
_SHOWN_FIELDS, _FIELD_DEPTH, _SHOWN_CHARACTERS = 12, 4, 60


class _Heard(NamedTuple):
    payload: bytes
    retained: bool


class Overheard(NamedTuple):
    """What came on a topic."""

    value: object
    """None if no message had a value."""
    fields: str
    """A sentence that names the numbers in the last message, or ""."""


class _Past(NamedTuple):
    is_proven: bool
    rows: SlotRows


class _Ear:
    """Keeps a topic's last message that has our field and device, and the last that has not."""

    def __init__(self, field: str | None, device: str | None) -> None:
        self.field, self._device = field, device
        self.ours: _Heard | None = None
        self.foreign: _Heard | None = None
        self.heard_live = threading.Event()

    def receive(self, payload: bytes, retained: bool) -> None:
        try:
            read_value(payload, self.field, self._device)
        except NotOursError:
            self.foreign = _Heard(payload, retained)
            return
        except ValueError:
            pass  # It is ours but malformed, which `_judged` reports.
        self.ours = _Heard(payload, retained)
        if not retained:
            self.heard_live.set()


def diagnose_topics(
    config: Config,
    sources: Sequence[SourceConfig],
    clock: Clock,
    wait_s: float,
    proven: Collection[str],
    records: Records | None = None,
) -> list[Diagnosis]:
    """Wait until each source has sent once, or for `wait_s` in all. Raises UserError if the broker fails.

    `proven` names the sources that have given real power before. A few watts from those mean snow or dusk,
    and not a wrong unit. The stored `records` can show the same of a source that is new.
    """
    power = [_Ear(source.field, source.device) for source in sources]
    signals = [
        {kind: _Ear(getattr(s, f"{kind}_field"), None) for kind in _SIGNALS if getattr(s, f"{kind}_topic")}
        for s in sources
    ]
    with visiting(config.mqtt) as connection:
        for source, ear, others in zip(sources, power, signals, strict=True):
            for kind, other in others.items():
                connection.subscribe(getattr(source, f"{kind}_topic"), other.receive)
            connection.subscribe(source.topic or "", ear.receive)
        deadline = time.monotonic() + wait_s
        for ear in power:
            ear.heard_live.wait(max(deadline - time.monotonic(), 0))
    pasts = {s.name: _Past(s.name in proven, (records or {}).get(s.name, NO_ROWS)) for s in sources}
    return [
        _with_signals(_judged(config, source, ear, clock, wait_s, pasts[source.name]), source, others)
        for source, ear, others in zip(sources, power, signals, strict=True)
    ]


def listened_to(
    config: Config, topics: Mapping[str, tuple[str, str | None]], wait_s: float
) -> dict[str, Overheard]:
    """Listen until the first of these topics and fields has sent, or for `wait_s`. Raises UserError."""
    ears = {name: _Ear(field, None) for name, (_, field) in topics.items()}
    with visiting(config.mqtt) as connection:
        for name, ear in reversed(ears.items()):
            connection.subscribe(topics[name][0], ear.receive)
        next(iter(ears.values())).heard_live.wait(wait_s)
    heard = {}
    for name, ear in ears.items():
        last, value = ear.ours or ear.foreign, None
        if ear.ours:
            try:
                value = read_value(ear.ours.payload, ear.field).value
            except ValueError:
                value = "unreadable"
        heard[name] = Overheard(value, _fields_in(last.payload) if last else "")
    return heard


def _judged(
    config: Config, source: SourceConfig, ear: _Ear, clock: Clock, wait_s: float, past: _Past
) -> Diagnosis:
    longer = f"For a slow sender: `morrowatt probe --wait {source.max_age_seconds:g}`, and doctor likewise."
    if ear.ours is None:
        if ear.foreign is None:
            cause = f"Nothing came on the topic {source.topic} in {wait_s:g} s"
            remedy = f"Check the sender, {source.section} topic and that this user may read it."
        else:
            cause = f'No message on {source.topic} had a fresh "{source.field}"' + (
                f" from {source.device}" if source.device else ""
            )
            remedy = f"Check {source.section} field.{_fields_in(ear.foreign.payload)}"
        problem = f"{cause}. {remedy} {longer}"
        if is_daylight(config.site, clock.time()):
            return Diagnosis(False, [problem], problem)
        return Diagnosis(False, [f"{cause}, but the sun is down.", f"If it sends at night too: {remedy}"])

    listener = TopicSource(config, clock, source=source)
    listener.receive(ear.ours.payload, False)
    reading = listener.poll()
    if reading.state not in ("producing", "waiting"):
        if not reading.detail:
            return Diagnosis(False, [f"The sender on {source.topic} has no value, but the sun is down."])
        problem = reading.detail + (_fields_in(ear.ours.payload) if source.field is None else "")
        return Diagnosis(False, [problem], problem)
    value = f"Generation: {reading.reported_w or reading.power_w:.1f} W"
    sun_deg = float(elevation_deg(config.site, clock.time()))
    # Under a low sun a few watts may be true, so they get a note and not a finding.
    now, at_noon = (
        _unit_check(config, source, past).judge(reading, deg, 0, clock.time())[0].detail
        for deg in (sun_deg, HIGH_SUN_DEG)
    )
    if now:
        return Diagnosis(False, [now, value], now)
    doubt = [f"By day that would be wrong: {at_noon}"] if at_noon else []
    if ear.ours.retained:
        only = (
            f"Only a retained message came on {source.topic}. Its age is unknown, so the daemon ignores it."
        )
        return Diagnosis(False, [f"{only} {longer}", value, *doubt])
    return Diagnosis(True, [f"Good message on {source.topic}.", value, *doubt])


def _unit_check(config: Config, source: SourceConfig, past: _Past) -> UnitCheck:
    check = UnitCheck(source, replace(config.site, capacity_w=source.capacity_w))
    check.is_proven = past.is_proven
    check.remember(past.rows)
    return check


def _with_signals(diagnosis: Diagnosis, source: SourceConfig, signals: dict[str, _Ear]) -> Diagnosis:
    lines, problem = list(diagnosis.lines), diagnosis.problem
    for kind, ear in signals.items():
        topic = f"{source.section} {kind}_topic"
        if ear.ours is None:
            lines.append(f"No value has come on {topic} yet.")
            continue
        try:
            found = read_value(ear.ours.payload, ear.field).value
            value = (as_answer if kind == "limited" else as_number)(found)
            lines.append(f"{kind.capitalize().replace('_', ' ')}: {value}")
        except ValueError as error:
            lines.append(
                f"What comes on {topic} is {error}. Check {kind}_field.{_fields_in(ear.ours.payload)}"
            )
            problem = problem or lines[-1]
    return Diagnosis(diagnosis.good and not problem, lines, problem)


def _fields_in(payload: bytes) -> str:
    """Name the numbers in a JSON message, those that sound like power first."""
    try:
        paths = list(_number_paths(json.loads(payload[:MAX_PAYLOAD_BYTES]), ()))
    except (ValueError, RecursionError):
        return ""
    paths.sort(key=lambda path: "power" not in path.lower())
    shown = ", ".join(json.dumps(path[:_SHOWN_CHARACTERS]) for path in paths[:_SHOWN_FIELDS])
    return f" The last message has numbers at {shown}." if shown else ""


def _number_paths(value: object, path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(value, dict) and len(path) < _FIELD_DEPTH:
        for key, inner in value.items():
            yield from _number_paths(inner, (*path, key))
    elif type(value) in (int, float) and path:
        yield ".".join(path)
