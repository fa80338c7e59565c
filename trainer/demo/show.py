"""Train, wire the parts together, and run the daemon through the days."""

import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import click
import numpy as np

from edge.clock import SteppedClock
from edge.config import Config
from edge.config.inverter import InverterConfig
from edge.config.outputs import HomeAssistantConfig, MqttConfig, WebConfig
from edge.config.storage import StorageConfig
from edge.console import note
from edge.daemon.loop import Daemon
from edge.daemon.outputs import Outputs
from edge.errors import UserError
from edge.forecasting.forecaster import Forecaster
from edge.home import HomeHistory
from edge.publish.visit import remove
from edge.series import SlotSeries
from edge.store.history import Store
from edge.store.imports import home_batches, store_site_import
from edge.times import DAY_S, HOUR_S, day_span
from firmware_bridge.simulator import Home, PtyServer, SimulatedInverter
from trainer.demo import drawing, household
from trainer.demo.broker import embedded_broker
from trainer.demo.months import months_report
from trainer.demo.subscriber import PATIENCE_S, Day, Subscriber
from trainer.playback import power_at
from trainer.reading import read_history
from trainer.sample import HISTORY_FILE, SITE
from trainer.training import TrainOptions, train_bundle

FIRST_DAY = date(2013, 6, 16)
"""The start of the sample's last fifth, which the benchmarks hold out too."""
TRAINING_DAYS = 365
MEMBERS = 30
"""Networks to train. `train` fits 100, which would take the demo past a minute on a small machine."""
POLL_S = 600
_SERVING_SPEED = 60
_SERVING_FROM_S = 11 * HOUR_S
"""The page is shown from this long after the last midnight, since it looks best with the sun up."""
_EVENING_S = 3 * HOUR_S
"""The closing advice is the one that came this long before the last midnight."""


@dataclass(frozen=True)
class DemoOptions:
    """The demo's settings. With no `broker` an embedded one is used; with no `listen`, no page is served."""

    days: int
    members: int | None
    broker: MqttConfig | None
    listen: str | None
    months: int = 6
    """How many months the forecast and the advice are scored on."""


class _HookedClock(SteppedClock):
    """A stepped clock that calls `before_sleep(seconds)` whenever the daemon sleeps, so the demo can draw."""

    before_sleep: Callable[[float], None]

    def sleep(self, seconds: float) -> None:
        self.before_sleep(seconds)
        super().sleep(seconds)


def run_demo(options: DemoOptions) -> None:
    """Run the demo in a temporary folder, under a topic of its own, and leave nothing behind."""
    with ExitStack() as stack:
        stack.callback(
            signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
        )
        config = Config(
            SITE,
            mqtt=replace(
                options.broker or stack.enter_context(embedded_broker()),
                base_topic=f"morrowatt/demo-{os.urandom(3).hex()}",
            ),
            homeassistant=HomeAssistantConfig(discovery=False),
            web=WebConfig(options.listen),
            appliances=household.APPLIANCES,
            battery=household.BATTERY,
            tariff=household.TARIFF,
            storage=StorageConfig(
                Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="morrowatt-")))
            ),
        )
        subscriber = Subscriber(config)
        stack.callback(subscriber.close)
        subscriber.connect()  # before training, so that a wrong address costs no wait

        note(household.CREDIT)
        history = read_history([HISTORY_FILE], SITE).series
        start_s = day_span(FIRST_DAY, SITE.zone)[0]
        home = HomeHistory.of(household.household_load())
        past_s = start_s - TRAINING_DAYS * DAY_S, start_s
        forecaster = _prepare(config, history.between(*past_s), home.between(*past_s), options.members)

        clock = _HookedClock(start_s)
        inverter = _hybrid(history, home.load_w, clock)
        port = stack.enter_context(PtyServer(inverter)).port
        config = replace(config, inverter=InverterConfig(port=port, poll_seconds=POLL_S))
        if options.broker:
            stack.callback(_clear_topics, config)
        note(f"Inverter    a simulated Growatt hybrid on {port}")
        note(f"Broker      {config.mqtt.host}:{config.mqtt.port}, topics {config.mqtt.base_topic}/#\n")
        months = partial(months_report, config, forecaster, history, home, FIRST_DAY, options.months)
        _Show(config, clock, subscriber, options, months).run()


def _hybrid(pv_w: SlotSeries, load_w: SlotSeries, clock: SteppedClock) -> SimulatedInverter:
    """Return an inverter with the demo's battery, which plays back this sun and this load."""
    usual_w = float(np.nanmean(load_w.values))
    capacity_kwh = household.BATTERY.capacity_kwh or 0
    house = Home(lambda: power_at(load_w, clock.time()) or usual_w, capacity_kwh, export_limit_w=None)
    return SimulatedInverter(lambda: power_at(pv_w, clock.time()), family="sph", timer=clock, home=house)


def _prepare(config: Config, past: SlotSeries, home: HomeHistory, members: int | None) -> Forecaster:
    """Train the live model and store the past, as an owner would have. Return the model's forecaster."""
    note(f"Training on the year before {FIRST_DAY}...")
    began_s = time.monotonic()
    bundle = train_bundle(
        SITE, past, None, TrainOptions(members=members or MEMBERS, progress=True), validate=False
    )
    bundle.write(config.storage.model_directory)
    with Store(config.storage.directory) as store:
        store.import_series(past)
        with store.changing() as tables:
            store_site_import(tables, (), home_batches(home), replace="imported", label=None)
    model = bundle.manifest.models[0]
    note(
        f"Model       {model.method}, {model.members} networks, trained in {time.monotonic() - began_s:.0f} s"
    )
    return bundle.forecaster()


def _clear_topics(config: Config) -> None:
    try:
        remove(config, with_payloads=True)
    except UserError:
        note(f"The broker has gone, and may still hold retained messages under {config.mqtt.base_topic}.")


class _Show:
    """The running demo: it drives the daemon and draws each day as it ends, on the daemon's thread."""

    def __init__(
        self,
        config: Config,
        clock: _HookedClock,
        subscriber: Subscriber,
        options: DemoOptions,
        months: Callable[[], str],
    ) -> None:
        self._months = months
        self._clock = clock
        self._subscriber = subscriber
        self._options = options
        self._outputs = Outputs(config, clock)
        self._daemon = Daemon(config, clock, outputs=self._outputs)
        self._glyphs = drawing.glyphs_for(sys.stdout.encoding)
        self._days: list[Day] = []
        self._end_s = day_span(FIRST_DAY + timedelta(options.days), SITE.zone)[0]
        self._serving = False
        self._failure: UserError | None = None
        clock.before_sleep = self._take_turn

    def run(self) -> None:
        click.echo(drawing.legend(self._glyphs))
        try:
            self._daemon.run()
        except KeyboardInterrupt:
            if not self._serving:
                raise
        if self._failure:
            raise self._failure

    def _take_turn(self, seconds: float) -> None:
        try:
            self._outputs.flush(PATIENCE_S)  # or a newer power would replace one that is still waiting
            if len(self._days) < self._options.days:
                self._draw_finished_day()
            elif self._clock.time() >= self._end_s + _SERVING_FROM_S:
                self._serve(seconds)
        except UserError as error:  # the daemon would take it for a fault of the inverter, and go on
            self._failure = self._failure or error
            self._clock.before_sleep = lambda _: None
            self._daemon.stop()

    def _draw_finished_day(self) -> None:
        day = FIRST_DAY + timedelta(len(self._days))
        start_s, end_s = day_span(day, SITE.zone)
        self._subscriber.wait_for_forecast(start_s)
        if self._clock.time() < end_s + POLL_S:
            return
        self._subscriber.wait_for_forecast(end_s)
        self._days.append(self._subscriber.day(day))
        click.echo(f"\n{drawing.chart(self._days[-1], SITE.capacity_w, self._glyphs)}")
        if len(self._days) == self._options.days:
            click.echo(f"\n{drawing.summary(self._days)}")
            click.echo(f"\n{drawing.week(self._subscriber.week(day + timedelta(1)), self._glyphs)}")
            click.echo(f"\n{self._months()}")
            click.echo(f"\n{drawing.plan(self._subscriber.plan(end_s - _EVENING_S), self._glyphs)}\n")
            note(f"The subscriber received {self._subscriber.messages:,} messages.")
            if self._options.listen is None:
                note("Add --serve to see the status page. For your own roof, start with `morrowatt setup`.")
                self._daemon.stop()

    def _serve(self, seconds: float) -> None:
        if not self._serving:
            if self._outputs.page_url is None:
                raise UserError(
                    f"The page cannot be served on {self._options.listen}", "Give --listen a free port."
                )
            self._serving = True
            click.echo(f"\nThe status page is at {self._outputs.page_url} (Ctrl-C ends the demo).")
        time.sleep(seconds / _SERVING_SPEED)
