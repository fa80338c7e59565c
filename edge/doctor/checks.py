"""The checks of `morrowatt doctor`: the state of each part of a site, and what is wrong with it."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.clock import Clock
from edge.config import Config, load_config
from edge.config.layers import Layers
from edge.config.loader import find_config
from edge.daemon.preflight import preflight
from edge.daemon.recording.clock_watch import timesyncd_last_sync
from edge.daemon.status.gather import gather
from edge.daemon.status.text import SILENT_S
from edge.doctor.feeds import examine_feeds
from edge.doctor.home import examine_home
from edge.doctor.overrides import override_lines
from edge.doctor.sources import diagnose_sources
from edge.doctor.storage import OF_THE_SERVICE, lost_history, storage_faults
from edge.errors import UserError
from edge.forecasting.bundle import load_bundle
from edge.history.findings import findings
from edge.history.view import read_view
from edge.issued import IssuedForecasts
from edge.place import PlaceDoubt, place_doubt
from edge.providers.open_meteo.live import check_weather
from edge.providers.past_weather import past_weather
from edge.publish.names import Names
from edge.publish.visit import try_broker
from edge.scoring.provider_faults import provider_faults
from edge.series import History, SlotSeries
from edge.service.ports import swappable_ports
from edge.times import HOUR_S, SLOTS_PER_DAY, iso, parse_time
from edge.web.server import listening_fault

_NEVER_SET_BEFORE_S = 946_684_800
"""The year 2000. A machine that has never been told the time starts in 1970."""
_SET_THE_CLOCK = "Run `sudo timedatectl set-ntp true` or, with no network, `sudo date -s 'YYYY-MM-DD HH:MM'`."
_AGAIN = "Then run `morrowatt doctor` again."
_RESTART = "The daemon reads its config when it starts: `sudo systemctl restart morrowatt`."
_NEXT_STEPS = {"sources": "`morrowatt probe` tests it again.", "daemon": _RESTART}


class Check(NamedTuple):
    """The result of checking one part of the site, such as the broker or the history."""

    subject: str
    state: str
    """What was seen, whether or not it is wrong."""
    findings: list[str]
    """Each is a cause, in one sentence, and its remedy."""


_Outcome = tuple[str, list[str]]


def examine(config_path: Path | None, clock: Clock, wait_s: float) -> Iterator[Check]:
    """Yield each check as it ends. A fault that shows in two parts is named in the first.

    Topics are listened to for `wait_s` at most.
    """
    try:
        path = find_config(config_path)
        config = load_config(path)
    except UserError as error:
        yield Check(
            "config", "cannot be used, so nothing else was checked", [_with_command(str(error), _AGAIN)]
        )
        return
    told: list[str] = []
    for subject, check in _Examination(config, path, clock, wait_s).parts().items():
        try:
            state, found = check()
        except UserError as error:
            state, found = "failed", [str(error)]
        except OSError as error:
            state, found = (
                "failed",
                [f"{error.filename} cannot be read ({error.strerror}). {OF_THE_SERVICE}"],
            )
        news = [text for text in dict.fromkeys(found) if not any(old in text or text in old for old in told)]
        told += news
        yield Check(
            subject,
            f"{state} (see above)" if found and not news else state,
            [_with_command(text, _NEXT_STEPS.get(subject, _AGAIN)) for text in news],
        )


def _with_command(finding: str, next_step: str) -> str:
    """Append `next_step` to a finding that names no command of its own."""
    return finding if re.search(r"`(morrowatt|sudo) ", finding) else f"{finding} {next_step}"


class _Examination:
    def __init__(self, config: Config, path: Path, clock: Clock, wait_s: float) -> None:
        self._config, self._path, self._clock, self._wait_s = config, path, clock, wait_s

    def parts(self) -> dict[str, Callable[[], _Outcome]]:
        """Return the checks in order. The place is first: a wrong one makes the others look wrong too."""
        return {
            "config": self._settings,
            "clock": self._time,
            "broker": self._broker,
            "homeassistant": self._home_assistant,
            "sources": self._sources,
            "weather": self._weather,
            "feeds": self._other_feeds,
            "history": self._stored_history,
            "load": lambda: examine_home(self._config, self._clock, self._wait_s),
            "model": self._model,
            "daemon": self._daemon,
        }

    @cached_property
    def _status(self) -> dict[str, Any]:
        return gather(self._config, self._clock.time())

    @cached_property
    def _history(self) -> History | None:
        try:
            return read_view(self._config)
        except UserError:  # which the history's own check reports
            return None

    @cached_property
    def _place_doubt(self) -> PlaceDoubt | None:
        history = self._history  # Only measured values are used: estimates assume the place is right.
        return place_doubt(self._config.site, history and SlotSeries(history.start_s, history.measured_w))

    @cached_property
    def _issued(self) -> IssuedForecasts:
        return past_weather(self._config, self._clock.time())

    def _settings(self) -> _Outcome:
        found = [str(self._place_doubt)] if self._place_doubt else []
        if found and self._config.storage.model_directory.is_dir():
            found[0] += " Then run `morrowatt train`."
        try:
            preflight(self._config)
        except UserError as error:
            found.append(str(error))
        state = "\n".join([str(self._path), *override_lines(Layers.read(self._path))])
        return state, [*found, *filter(None, [swappable_ports(self._config)])]

    def _time(self) -> _Outcome:
        now_s, zone = self._clock.time(), self._config.site.zone
        now = _minute(iso(now_s, zone))
        state = f"{now} in {zone.key}" + (", set from the network" if timesyncd_last_sync() else "")
        if now_s < _NEVER_SET_BEFORE_S:
            return state, [f"The clock has never been set: it says {now}. {_SET_THE_CLOCK}"]
        try:
            status = self._status
        except UserError:  # which the history's own check reports
            return state, []
        events = {
            "the daemon last reported": status["updated"],
            "the model was trained": status["model"] and status["model"]["trained"],
        }
        return state, [
            f"The clock says {now}, but {event} later, at {_minute(then)}. If it is behind: {_SET_THE_CLOCK}"
            for event, then in events.items()
            if then and parse_time(then, zone) > now_s + HOUR_S
        ][:1]

    def _broker(self) -> _Outcome:
        mqtt = self._config.mqtt
        if not mqtt.enabled:
            return "off", []
        try_broker(mqtt, Names.of(self._config).base_topic)
        return f"{mqtt.host}:{mqtt.port} accepts the login and what is published", []

    def _home_assistant(self) -> _Outcome:
        if self._config.homeassistant.url is None:
            return "not read from", []
        from edge.homeassistant.check import check_home_assistant

        found = check_home_assistant(self._config)
        return "failed" if found else "answers", found

    def _sources(self) -> _Outcome:
        config = self._config
        if not any(source.is_live for source in config.all_sources):
            return "none is live, so forecasts rest on imported history", []
        if self._status["running"]:  # The daemon holds the ports, and has listened for longer.
            return self._sources_as_the_daemon_sees_them()
        tried = diagnose_sources(config, config.all_sources, self._clock, self._wait_s)
        states = [_named(name, "failed" if d.problem else d.lines[0]) for name, d in tried.items()]
        found = [diagnosis.problem for diagnosis in tried.values() if diagnosis.problem]
        return "\n".join(states) or "as Home Assistant has them", found

    def _sources_as_the_daemon_sees_them(self) -> _Outcome:
        readings = self._status["sources"] or list(filter(None, [self._status["reading"]]))
        states = [_named(each.get("name", ""), f"{each['state']}, says the daemon") for each in readings]
        return "\n".join(states) or "the daemon has not reported yet", [
            _with_command(r["detail"], _RESTART) for r in readings if r["detail"]
        ]

    def _weather(self) -> _Outcome:
        if self._config.weather.provider == "none":
            return "off", []
        if found := check_weather(self._config, self._clock):
            off = 'To forecast without weather, set [weather] provider = "none".'
            return "failed", [*found[:-1], f"{found[-1]} {off}"]
        return f"Open-Meteo answers with {', '.join(self._config.weather.model_names)}", []

    def _other_feeds(self) -> _Outcome:
        config, now_s = self._config, self._clock.time()
        state, found = examine_feeds(config, self._clock, self._wait_s)
        if self._history is not None:
            found += provider_faults(config.site, now_s, self._history, self._issued).problems
        return state, found

    def _stored_history(self) -> _Outcome:
        directory = self._config.storage.directory
        config, now_s = self._config, self._clock.time()
        found = list(storage_faults(config, is_running=self._status["running"]))
        if self._history is not None:
            found += lost_history(config, self._history, now_s)
        try:
            found += map(str, findings(config, now_s, self._issued))
        except UserError as error:
            found.append(str(error))
        days = np.isfinite(self._history.measured_w).sum() / SLOTS_PER_DAY if self._history else 0
        return f"{days:,.1f} days in {directory}" + (
            "" if days else "; `morrowatt import` reads an export"
        ), found

    def _model(self) -> _Outcome:
        config = self._config
        directory = config.storage.model_directory
        if not (directory.is_dir() and any(directory.iterdir())):
            return "none yet; `morrowatt train` makes one from the history", []
        manifest = load_bundle(directory, config.site, config.forecast.runtime).manifest
        return f"{manifest.method}, trained {_minute(iso(manifest.trained_s, config.site.zone))}", []

    def _daemon(self) -> _Outcome:
        status = self._status
        found = list(status["problems"])
        if not status["running"]:
            address = self._config.web.address()
            found += filter(None, [listening_fault(address) if address else ""])
            return "not running; `morrowatt run` starts it", found
        if (
            status["updated"]
            and self._clock.time() - parse_time(status["updated"], self._config.site.zone) > SILENT_S
        ):
            found.append(
                f"The daemon last reported at {_minute(status['updated'])}. "
                "See `journalctl -u morrowatt`, then run `sudo systemctl restart morrowatt`."
            )
        return "running", found


def _minute(moment: str) -> str:
    return moment[:16].replace("T", " ")


def _named(name: str, text: str) -> str:
    return f"{name}: {text}" if name else text
