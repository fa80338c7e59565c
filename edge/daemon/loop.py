"""The daemon's loop: poll, record, forecast, publish, sleep."""

import logging
import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from edge.clock import Clock, SystemClock
from edge.config import Config
from edge.daemon.issuing.home_issuer import HomeIssuer
from edge.daemon.issuing.issuer import Issuer
from edge.daemon.issuing.model import LiveModel
from edge.daemon.issuing.plan_issuer import PlanIssuer
from edge.daemon.notices import Notices
from edge.daemon.notify import Notifier
from edge.daemon.outputs import Outputs
from edge.daemon.parts import Publisher, WeatherFeed, other_forecasts_sink, problems_of
from edge.daemon.recording.clock_watch import LastSync, timesyncd_last_sync
from edge.daemon.recording.recorder import Recorder
from edge.daemon.source_health import SourceHealth, last_status
from edge.daemon.status.live import news_of, status_of
from edge.daemon.store_buffer import StoreBuffer
from edge.history.curtailment.estimate import unused_kwh
from edge.history.home_advice import how_to_add_load
from edge.home import HomeNow
from edge.planning.plan import Known, Plan
from edge.problems import ProblemLog, TokenBucket
from edge.providers.service import ProviderService
from edge.publish.snapshot import Snapshot, SourceStatus
from edge.sources.home import HomeSignals
from edge.sources.polling import Sources, total
from edge.sources.reading import PowerSource, Reading
from edge.store.lock import DaemonLock
from edge.times import SLOT_S, day_span, local_date

if TYPE_CHECKING:
    from edge.homeassistant.link import Link

NAP_S = 0.5
"""Seconds between checks, while waiting to poll, for a stop, a reply, an import, a bundle or weather."""
FLUSH_S = 3.0
"""Seconds that the broker gets at shutdown to take the last messages. Chosen to fit a container's ten."""
LOST_POLL_S = 30
"""Seconds for which a source that has answered before may be silent before that is logged (chosen)."""

log = logging.getLogger(__name__)


class Daemon:
    """The long-running process for one site. Parts that are not given are made from the config.

    `source` replaces the first source, and `sources` any by name. `run` closes all parts. With a clock other
    than the system's, as in tests, polling happens on the thread that calls `run`, which sleeps once a poll.
    """

    def __init__(
        self,
        config: Config,
        clock: Clock,
        *,
        source: PowerSource | None = None,
        outputs: Publisher | None = None,
        weather: WeatherFeed | None = None,
        last_sync: LastSync | None = None,
        sources: Mapping[str, PowerSource] | None = None,
    ) -> None:
        is_real_time = isinstance(clock, SystemClock)
        self._config = config = config.as_of(clock.time())
        self._clock = clock
        self._nap_s = NAP_S if is_real_time else math.inf
        self._last_sync = last_sync or (timesyncd_last_sync if is_real_time else lambda: None)
        self._outputs = outputs or Outputs(config, clock)
        if weather is None:
            weather = ProviderService(config, clock)
            weather.listen(self._subscribe)
        self._weather = weather
        self._output_problems = problems_of(self._outputs)
        self._buffer = StoreBuffer(config, clock)
        self._link = self._home_assistant()
        given = {**({config.all_sources[0].name: source} if source else {}), **(sources or {})}
        self._sources = Sources(config, clock, self._subscribe, self._link, given)
        self._home_signals = HomeSignals(config, clock, self._subscribe, self._link)
        self._flows = HomeNow()
        self._lock = DaemonLock(config.storage.directory)
        self._model = LiveModel(
            config.storage.model_directory, config.site, clock, runtime=config.forecast.runtime
        )
        self._issuer = Issuer(config.site, self._buffer, days=config.forecast.days)
        self._home_issuer = HomeIssuer(config.site)
        self._plan_issuer = PlanIssuer(
            config, clock, self._subscribe, self._link.attributes if self._link else None
        )
        self._notices = Notices(config, self._buffer)
        self._notifier = Notifier()
        self._problem_log = ProblemLog(clock)
        # At a start, each source's first reading changes the status, and so causes an early save.
        self._early_saves = TokenBucket(burst=8 + 2 * len(config.all_sources), every_s=600)
        self._statuses = {
            each.name: SourceStatus(
                each.name,
                each.capacity_w,
                Reading(None, "waiting" if each.is_live or each.name in given else "none"),
                None,
            )
            for each in config.all_sources
        }
        self._health = {each.name: SourceHealth(config.site, each, clock) for each in config.all_sources}
        self._first_statuses = dict(self._statuses)
        self._reading = self._total()
        self._reading_time_s: float | None = None
        self._unused: tuple[object, float] = (None, 0.0)
        self._saved_state: tuple[object, ...] = ()
        self._stopping = False
        self._is_for_good = True
        self.snapshot: Snapshot | None = None
        """What was last published."""

    def run(self, until_s: float | None = None) -> None:
        """Run until `stop`, or until the clock shows `until_s`.

        Raises StoreError, having changed and published nothing, for a store that is in use or too new.
        """
        with ExitStack() as cleanup:
            cleanup.callback(self._lock.release)
            cleanup.callback(self._weather.close)
            cleanup.callback(self._sources.close)
            self._lock.acquire()
            self._buffer.refuse_foreign_file()
            self._resume_health()  # Before the recorder, which clears the last run's status.
            self._recorder = Recorder(self._config, self._clock, self._buffer, self._last_sync)
            self._outputs.start()
            cleanup.callback(self._outputs.close)
            cleanup.callback(self._outputs.flush, FLUSH_S)
            if self._link:
                self._link.start()
                cleanup.callback(self._link.close)
            self._notifier.send("READY=1")
            log.info("Started for %s, storing in %s.", self._config.site.name, self._config.storage.directory)
            self._recorder.advance()
            self._follow_the_site(self._recorder.now_s)
            self._publish()  # Before the first poll, which a silent inverter holds up.
            cleanup.callback(self._save_all)
            end_s = math.inf if until_s is None else until_s
            while not self._stopping and self._clock.time() < end_s:
                self._poll()
                self._publish()
                self._wait(end_s)
            if self._is_for_good:
                self._notifier.send("STOPPING=1")
        log.info("Stopped." if self._is_for_good else "Changing to new settings.")

    def stop(self, *, for_good: bool = True) -> None:
        """Make `run` save everything and return. Safe from any thread and from a signal handler.

        Without `for_good`, another daemon follows in this process, so systemd is not told of a stop.
        """
        self._is_for_good, self._stopping = for_good, True

    def _subscribe(self, topic: str, callback: Callable[[bytes, bool], None]) -> None:
        self._outputs.subscribe(topic, callback)

    def _home_assistant(self) -> "Link | None":
        if self._config.homeassistant.url is None:
            return None
        from edge.homeassistant.link import Link  # Only those who use it pay its memory.

        return Link(
            self._config, self._clock, other_forecasts_sink(self._weather), self._buffer.home_rows.offer
        )

    def _poll(self) -> None:
        readings = self._sources.poll()
        self._recorder.advance()
        now_s = self._recorder.now_s
        self._follow_the_site(now_s)
        for name, polled in readings.items():
            if name not in self._statuses:
                continue
            health = self._health[name]
            recorded = self._recorder.add(health.vetted(polled, self._outputs.broker_state), name)
            reading = health.shown(recorded, now_s)
            self._statuses[name] = SourceStatus(
                name, self._statuses[name].capacity_w, reading, health.heard_s
            )
        self._reading = self._total()
        latest = {name: status.reading for name, status in self._statuses.items()}
        sample = self._home_signals.sample(latest, had_battery=self._buffer.home_rows.had_battery)
        self._recorder.add_home(sample)
        self._flows = sample.now
        if self._reading.power_w is not None:
            self._reading_time_s = max(
                filter(None, (s.reading_time_s for s in self._statuses.values())), default=None
            )

    def _resume_health(self) -> None:
        status = last_status(self._config.storage.directory)
        for name, health in self._health.items():
            health.resume(status)
            self._statuses[name] = replace(self._statuses[name], reading_time_s=health.heard_s)
        if len(self._statuses) == 1:
            [self._reading_time_s] = (each.reading_time_s for each in self._statuses.values())

    def _follow_the_site(self, now_s: float) -> None:
        """Take up capacities that have grown, and let go of a source whose panels come down today."""
        if (config := self._buffer.config) is not self._config:
            self._config = config
            self._issuer = Issuer(config.site, self._buffer, days=config.forecast.days)
            self._notices = Notices(config, self._buffer)
            log.info("The guessed capacity has grown to %.0f W.", config.site.capacity_w)
        elif not any(source.until for source in config.sources):
            return
        # A clock that leaps ahead and back must not lose a source for good, so its status is made anew.
        self._statuses = {
            each.name: replace(
                self._statuses.get(each.name, self._first_statuses[each.name]), capacity_w=each.capacity_w
            )
            for each in config.sources_at(now_s)
            if each.name in self._first_statuses
        }

    def _total(self) -> Reading:
        return total({name: status.reading for name, status in self._statuses.items()})

    def _unused_today_kwh(self) -> float:
        history, zone = self._buffer.history, self._config.site.zone
        if self._unused[0] is not history:
            today = local_date(history.end_s + SLOT_S - 1, zone)
            self._unused = (history, unused_kwh(history, *day_span(today, zone)))
        return self._unused[1]

    def _publish(self) -> None:
        recorder, issuer = self._recorder, self._issuer
        self._model.look()
        issuer.refresh(
            recorder.now_s, self._model.bundle, self._weather.current(), keep=not recorder.doubts_clock
        )
        self._home_issuer.refresh(issuer.forecast, self._buffer.home, issuer.issued)
        self.snapshot = Snapshot(
            time_s=recorder.now_s,
            reading=self._reading,
            reading_time_s=self._reading_time_s,
            forecast=issuer.forecast,
            past_forecast=issuer.past_forecast,
            measured=issuer.measured,
            measured_today_kwh=recorder.today_kwh,
            track_record=issuer.track_record,
            home=self._home_issuer.forecast,
            past_load=self._home_issuer.past,
            load_advice=self._load_advice(),
            model_trained_s=self._model.bundle.manifest.trained_s if self._model.bundle else None,
            plan=self._plan(),
            problems=self._problems(),
            sources=tuple(self._statuses.values()) if self._config.sources else (),
            flows=self._flows,
            unused_today_kwh=None if self._reading.state == "none" else self._unused_today_kwh(),
        )
        self._checkpoint(after_poll=True)
        self._outputs.update(self.snapshot)
        self._notifier.ping()

    def _plan(self) -> Plan:
        known = Known(
            self._recorder.now_s,
            self._issuer.forecast,
            self._home_issuer.forecast,
            self._buffer.history,
            self._buffer.home,
            self._flows.battery_pct,
            doubts_clock=self._recorder.doubts_clock,
        )
        return self._plan_issuer.plan(known)

    def _load_advice(self) -> str:
        if self._home_issuer.forecast or self._home_issuer.problem:
            return ""
        if len(self._buffer.home.load_w):
            return "Load and surplus are forecast as soon as six hours of load have been measured."
        return how_to_add_load(self._config, self._buffer.home_rows.records)

    def _problems(self) -> tuple[str, ...]:
        """Log what changed, and return the problems that the snapshot has no other place for."""
        problems = {
            **self._notices.current(self._issuer.sick),  # First: a wrong place also looks like a wrong clock.
            "Store": self._buffer.problem,
            "Disk": self._recorder.disk_problem,
            "Clock": self._recorder.clock_problem,
            "Model": self._model.problem or self._issuer.problem,
            "Load forecast": self._home_issuer.problem,
            "Advice": self._plan_issuer.problem,
            "Weather": self._weather.problem,
            "Outside forecasts": self._issuer.provider_problem,
            "Home": self._home_signals.problem or self._buffer.home_rows.problem,
            "Home Assistant": self._link.problem if self._link else "",
            **{f"Signals {name}".strip(): self._sources.problems[name] for name in self._statuses},
        }
        for subject, problem in problems.items():
            self._problem_log.report(subject, problem)
        for name, status in self._statuses.items():
            # One lost poll is not logged, but an inverter that has never answered is logged at once.
            grace_s = LOST_POLL_S if self._health[name].has_answered else 0
            subject = f"Source {name}" if name else "Inverter"
            self._problem_log.report(subject, status.reading.detail, grace_s=grace_s)
        # These are logged already: as a source's detail, and by the outputs themselves.
        silent = (self._health[name].problem for name in self._statuses)
        doubted = (self._recorder.unit_problems[name] for name in self._statuses)
        logged = (*silent, *doubted, *self._output_problems())
        return tuple(filter(None, (*problems.values(), *logged)))

    def _checkpoint(self, *, after_poll: bool) -> None:
        """Write the checkpoint when it is due, or early if the state that `status` shows has changed."""
        assert self.snapshot is not None
        reading, broker = self._reading, self._outputs.broker_state
        state = news_of(self.snapshot, broker)
        if is_news := state != self._saved_state:
            self._recorder.save_soon()
        is_due = after_poll and self._recorder.save_is_due
        if not is_due and not (is_news and self._early_saves.take(self._clock.monotonic())):
            return
        self._saved_state = state
        self._lock.acquire()  # Only a full disk can have kept it from being taken at the start.
        self._recorder.save(status_of(self.snapshot, self._config.site, broker))
        self.snapshot = replace(self.snapshot, measured_today_kwh=self._recorder.today_kwh)
        if is_news:
            self._notifier.send(f"STATUS=Inverter: {reading.state}. Broker: {' '.join(broker.split())}")

    def _save_all(self) -> None:
        assert self.snapshot is not None
        self._recorder.close(status_of(self.snapshot, self._config.site, self._outputs.broker_state))
        if count := self._buffer.waiting_count:
            log.warning("%d slots are not stored yet. %s", count, self._buffer.problem)

    def _wait(self, end_s: float) -> None:
        """Sleep until the next poll, or until a reading, the store, the model or the weather changes."""
        now_s = self._clock.time()
        left_s = min(end_s, self._sources.next_poll_s(now_s)) - now_s
        wake = self._clock.monotonic() + left_s
        while left_s > self._nap_s and not self._stopping:
            self._clock.sleep(self._nap_s)
            self._notifier.ping()
            self._model.look()
            if self._sources.has_news or self._buffer.was_edited or self._buffer.home_rows.has_offers:
                return
            if self._issuer.is_outdated(self._model.bundle, self._weather.current()):
                return
            self._checkpoint(after_poll=False)
            left_s = wake - self._clock.monotonic()
        if not self._stopping:
            self._clock.sleep(max(left_s, 0.0))
