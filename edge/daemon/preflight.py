"""Find out whether `morrowatt run` would start on a config, without starting it."""

from edge.clock import SystemClock
from edge.config import Config
from edge.daemon.loop import Daemon
from edge.daemon.store_buffer import StoreBuffer


def preflight(config: Config) -> None:
    """Raise the UserError with which `run` would refuse this config. Nothing is sent or written.

    Each part of the daemon checks its settings when it is made, so making a daemon checks them all.
    """
    clock = SystemClock()
    Daemon(config, clock)
    StoreBuffer(config, clock).refuse_foreign_file()
