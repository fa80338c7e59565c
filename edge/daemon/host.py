"""The process around the daemon. It keeps the page's server up, and builds a new daemon for new settings.

A daemon saves its slot in progress when it stops and the next one resumes it, so a change loses nothing.
"""

import gc
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from edge.clock import SystemClock
from edge.config import Config, load_config
from edge.config.layers import Layers
from edge.config.loader import config_of
from edge.config.outputs import WebConfig
from edge.daemon.loop import Daemon
from edge.daemon.notify import Notifier
from edge.daemon.outputs import Outputs
from edge.errors import ConfigError, UserError
from edge.memory import release_freed
from edge.publish.snapshot import Snapshot
from edge.store.lock import DaemonLock, StoreInUseError
from edge.web.front import Front, can_be_changed
from edge.web.server import HttpServer
from edge.web.site import StatusSite

log = logging.getLogger(__name__)

WATCH_S = 1.0
"""Seconds between looks at the settings, which `morrowatt setup` or the app may change. Chosen."""
NOTICES_VARIABLE = "MORROWATT_NOTICES"
"""Names a file in which the app's entry point lists what it could not do, one problem to a line."""
_NAP_S = 0.1


@dataclass
class _Order:
    """A request from another thread to go on with another config."""

    config: Config
    done: threading.Event = field(default_factory=threading.Event)
    error: UserError | None = None


class _HostedOutputs(Outputs):
    """Outputs whose page is served by the host, and which tell it when their daemon is up."""

    def __init__(self, config: Config, host: "Host") -> None:
        super().__init__(config, SystemClock(), listens=False)
        self._host = host
        self.on_first_update: Callable[[], None] | None = None

    def update(self, snapshot: Snapshot) -> None:
        super().update(snapshot)
        if callback := self.on_first_update:
            self.on_first_update = None
            callback()

    @property
    def problems(self) -> tuple[str, ...]:
        return (*super().problems, *self._host.problems)


class Host:
    """Runs one site until `stop`. Raises UserError for settings that the page has no way to mend."""

    def __init__(self, config_path: Path, *, retrain: bool = False) -> None:
        self.config_path = config_path.absolute()
        self.config: Config | None = None
        """The last good settings. None while the site waits to be set up or mended."""
        self.site: StatusSite | None = None
        self.changing_turn = threading.Semaphore()
        """Held by whichever child process is changing the store or the model."""
        self.on_listening: Callable[[HttpServer], None] = lambda _: None
        self._problem = ""
        self._notices: tuple[str, ...] = ()
        self._retrains = retrain
        self._retrainer = ExitStack()
        self._retrainer_zone: tzinfo | None = None
        self._front = Front(self)
        self._server: HttpServer | None = None
        self._daemon: Daemon | None = None
        self._order: _Order | None = None
        self._switching = threading.RLock()
        self._stopping = False
        self._ended = threading.Event()
        layers = Layers.read(config_path)
        self.directory = layers.directory
        self._overlay_path = layers.overlay_path
        try:
            self.config = load_config(config_path)
            self.web = self.config.web
        except ConfigError as error:
            self.web = WebConfig()
            with suppress(ConfigError):
                self.web = layers.section(WebConfig, "web")
            if not self._can_be_mended:
                raise
            self._wait_for_mending("" if _is_unfinished(layers) else str(error))
        self._seen = self._signature()

    @property
    def problems(self) -> tuple[str, ...]:
        """What is wrong outside the daemon, each with its remedy."""
        server = self._server
        return tuple(filter(None, (*self._notices, self._problem, server.problem if server else "")))

    def run(self) -> None:
        self._read_notices()
        watcher = threading.Thread(target=self._watch, name="settings", daemon=True)
        watcher.start()
        try:
            while not self._stopping:
                order, self._order = self._order, None
                if config := order.config if order else self.config:
                    self._run_daemon(config, order)
                else:
                    self._idle()
        finally:
            self._ended.set()
            if self._server:
                self._server.close()
            self._front.close()
            self._retrainer.close()

    def stop(self) -> None:
        """Make `run` save everything and return. Safe from any thread and from a signal handler."""
        self._stopping = True
        if daemon := self._daemon:
            daemon.stop()

    def switch_to(self, layers: Layers, keep: Callable[[], None]) -> None:
        """Go on with these settings, and call `keep` once they run. Call it from another thread than `run`.

        Raises UserError, with the last good settings running again, if they or `keep` fail.
        """
        with self._switching:
            before, config = self.config, config_of(layers)
            if layers.directory != self.directory:
                raise ConfigError("[storage] directory has changed", "Restart morrowatt to use it.")
            if config != before:
                self._restart(config)
            try:
                keep()
            except UserError:
                if before and config != before:
                    self._restart(before)
                raise
            self._problem, self._seen = "", self._signature()

    @property
    def _can_be_mended(self) -> bool:
        return self.web.listen is not None and can_be_changed(self.web, self.directory)

    def _wait_for_mending(self, problem: str) -> None:
        self.config, self.site, self._problem = None, None, problem
        if problem:
            log.error("Nothing is measured or forecast until this is mended: %s", problem)

    def _restart(self, config: Config) -> None:
        self._order = order = _Order(config)
        while not order.done.wait(_NAP_S):
            if self._order is order and (daemon := self._daemon):
                daemon.stop(for_good=self._stopping)
            if self._ended.is_set():
                raise UserError("morrowatt is stopping", "Try again once it has started.")
        if order.error:
            raise order.error

    def _run_daemon(self, config: Config, order: _Order | None) -> None:
        """Run a daemon until it is stopped. One that cannot start leaves `self.config` as it was."""
        has_started = False

        def on_start() -> None:
            nonlocal has_started
            has_started, self.config, self.web, self.site = True, config, config.web, outputs.site
            self._serve()
            self._keep_retraining(config)
            if order:
                order.done.set()

        try:
            outputs = _HostedOutputs(config, self)
            outputs.on_first_update = on_start
            self._daemon = Daemon(config, SystemClock(), outputs=outputs)
            if not self._stopping:
                self._daemon.run()
        except Exception as error:
            if has_started:
                raise
            if order:
                order.error = _as_refusal(error)
                order.done.set()
            elif (
                isinstance(error, UserError)
                and not isinstance(error, StoreInUseError)
                and self._can_be_mended
            ):
                self._wait_for_mending(str(error))
            else:
                raise
        finally:
            self._daemon = None
            gc.collect()
            release_freed()

    def _idle(self) -> None:
        """Serve the page alone, until there are settings to run."""
        lock, notifier = DaemonLock(self.directory), Notifier()
        lock.acquire()
        try:
            self._serve()
            notifier.send("READY=1\nSTATUS=Waiting to be set up in the browser.")
            while not (self._stopping or self._order):
                notifier.ping()
                self._serve()
                time.sleep(_NAP_S)
        finally:
            lock.release()
        if self._stopping:
            log.info("Stopped.")

    def _serve(self) -> None:
        """Listen where the settings say, keeping the present server if it does."""
        address = self.web.address()
        if self._server and self._server.address != address:
            self._server.close()
            self._server = None
        if address and not self._server:
            self._server = HttpServer(address, self._front.handle)
            self._server.start()
            self.on_listening(self._server)

    def _keep_retraining(self, config: Config) -> None:
        if self._retrains and self._retrainer_zone != config.site.zone:
            from edge.daemon.retrainer import Retrainer, retrain_command

            self._retrainer.close()
            self._retrainer_zone = config.site.zone
            command = retrain_command(self.config_path)
            self._retrainer.enter_context(Retrainer(command, config.site.zone, self.changing_turn))

    def _signature(self) -> tuple[object, ...]:
        """Return a mark that changes with the overlay and, where the app writes it, with the config file."""
        is_watched = self.config is None or NOTICES_VARIABLE in os.environ
        return _changed_at(self._overlay_path), _changed_at(self.config_path) if is_watched else None

    def _watch(self) -> None:
        while not self._ended.wait(WATCH_S):
            self._read_notices()
            with self._switching:
                if self._signature() == self._seen:
                    continue
                try:
                    layers = Layers.read(self.config_path)
                    if self.config is None and _is_unfinished(layers):
                        self.web, self._seen = layers.section(WebConfig, "web"), self._signature()
                    else:
                        self.switch_to(layers, lambda: None)
                except UserError as error:
                    self._problem = f"The changed settings are not in use: {error}"
                    self._seen = self._signature()
                    log.warning("%s", self._problem)

    def _read_notices(self) -> None:
        if path := os.environ.get(NOTICES_VARIABLE):
            with suppress(OSError):
                self._notices = tuple(Path(path).read_text(encoding="utf-8", errors="replace").splitlines())


def _is_unfinished(layers: Layers) -> bool:
    """Return whether the settings lack only what the guided set-up asks for, which is no fault."""
    site = layers.tables.get("site", {})
    return (
        isinstance(site, dict)
        and "capacity_w" not in site
        and not layers.overlay.guided
        and ("site" not in layers.file or NOTICES_VARIABLE in os.environ)
    )


def _changed_at(path: Path) -> tuple[int, int] | None:
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_ino, facts.st_mtime_ns


def _as_refusal(error: Exception) -> UserError:
    if isinstance(error, UserError):
        return error
    log.error("The daemon did not start on the new settings.", exc_info=error)
    return UserError("The daemon did not start on these settings", "The log has the cause.")
